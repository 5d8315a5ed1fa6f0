"""A problem's two forms, each of which is compiled when it is first needed.

The exact form keeps every convex term as cones, for block steps, named solvers and proofs. The smooth form
has functions in their place, on which Newton steps are quicker and surer. Most problems have no such term,
and then the two are one.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import cvxpy as cp

from biconvex.driver.assembly import Assembly
from biconvex.driver.sensitivity import Solution
from biconvex.driver.starts import Starts
from biconvex.modelling import partition
from biconvex.modelling.assumptions import on_infinities
from biconvex.modelling.blocks import Consensus
from biconvex.modelling.model import Model, exact_form, mended, smooth_form
from biconvex.modelling.rewrites.smoothing import has_smooth_form
from biconvex.modelling.trees import walk
from biconvex.runs.inputs import Options
from biconvex.solvers.own import default


class Forms:
    """Raises NotBiconvexError at once if the problem has no form. See `Problem` for the arguments."""

    def __init__(
        self,
        statements: Sequence[Any],
        variables: Sequence[cp.Variable],
        parameters: Sequence[cp.Parameter],
        nodes: Sequence[Any],
        blocks: Any,
        stop: Consensus | None,
        closing: str | None,
    ) -> None:
        self._blocks = None if blocks is None else partition.complete(blocks, variables, nodes)
        self._stop = stop
        self._closing = closing
        self._infinities = list(map(on_infinities, parameters))
        self._mended = mended(statements, variables, nodes)
        self._models: dict[bool, Model] = {}
        self._assemblies: dict[Model, Assembly] = {}
        self._starts: Starts | None = None
        self.solution: Solution | None = None
        self._assembly(smooth=self._blocks is None)

    def __getstate__(self) -> dict[str, Any]:
        """An assembly knows objects by their `id()`, which a copy does not keep. The copy makes its own."""
        return self.__dict__ | {"_assemblies": {}, "_starts": None, "solution": None}

    @property
    def exact(self) -> Assembly:
        return self._assembly(smooth=False)

    def chosen(self, options: Options) -> Assembly:
        """The form that a solve begins with."""
        return self._assembly(smooth=options.method == "auto" and options.solver is default)

    def starts_of(self, assembly: Assembly) -> Starts:
        """They go on from the last solve, whichever form that had."""
        if self._starts is not None and self._starts is not assembly.starts:
            assembly.starts.take_over(self._starts.memory())
        self._starts = assembly.starts
        return assembly.starts

    def follow_parameters(self) -> None:
        """Make the forms again if the parameters' values are no longer as they assume."""
        if not all(each.holds() for each in self._infinities):
            self._infinities = [on_infinities(each.parameter) for each in self._infinities]
            self._assemblies.clear()
        if not all(each.holds() for each in self._mended.assumptions):
            typed = self._mended.typed
            self._mended = mended(typed, self._mended.variables, list(walk(typed)))
        for smooth, old in list(self._models.items()):
            if not all(each.holds() for each in old.assumptions):
                self._models.pop(smooth, None)
                self._renew(old, self._model(smooth))

    def _renew(self, old: Model, new: Model) -> None:
        """A compiled form stays if neither model relies on a value."""
        assembly = self._assemblies.pop(old, None)
        is_reliant = any(each.is_relied_on for each in (*old.assumptions, *new.assumptions))
        if assembly is not None and not is_reliant:
            self._assemblies[new] = assembly

    def _assembly(self, smooth: bool) -> Assembly:
        model = self._model(smooth)
        if model not in self._assemblies:
            has_infinities = any(each.found for each in self._infinities)
            self._assemblies[model] = Assembly(model, self._stop, self._closing, has_infinities)
        return self._assemblies[model]

    def _model(self, smooth: bool) -> Model:
        smooth = smooth and self._has_two
        if smooth not in self._models:
            self._models[smooth] = self._smooth() if smooth else self._exact()
        return self._models[smooth]

    @cached_property
    def _has_two(self) -> bool:
        """A closing step, which ends every method, is a block's."""
        return self._closing is None and has_smooth_form(self._mended.nodes)

    def _exact(self) -> Model:
        other = self._models.get(True)
        if other is not None and self._blocks is None and self._is_exact_too(other):
            return other
        return exact_form(self._mended, self._blocks)

    def _smooth(self) -> Model:
        if self._blocks is None:
            return smooth_form(self._mended)
        exact = self._model(smooth=False)
        model = smooth_form(self._mended, exact.expanded)
        return model if model.smoothed else exact

    @staticmethod
    def _is_exact_too(model: Model) -> bool:
        return not model.smoothed and all(each.holds() for each in model.assumptions)
