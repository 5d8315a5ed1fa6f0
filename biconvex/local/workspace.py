"""All that is compiled for one problem, and kept from solve to solve."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from biconvex.base.arrays import Array, joined, marked
from biconvex.local.model import StepSolver
from biconvex.program.dependence import dependants, inputs_of
from biconvex.program.formula import PointFormula
from biconvex.program.kinks import Relaxed
from biconvex.program.least_violation import least_violation
from biconvex.program.program import Program
from biconvex.program.scope import Scope
from biconvex.program.splitting import coupling, holding_exactly
from biconvex.program.subproblem import Subproblem
from biconvex.solvers.interface import Setup
from biconvex.solvers.own import default


@dataclass(frozen=True, eq=False)
class StoppingRule:
    """Sweeps end once they change the value of `formula` by at most `tolerance`, as a squared norm."""

    formula: PointFormula
    tolerance: float


@dataclass(frozen=True, eq=False)
class Workspace:
    """A program, its blocks, and the step solvers that have been needed so far.

    Attributes:
        blocks: the model's blocks, for `bcd`.
        plain: blocks that hold and omit nothing: the model's if they are so, or else inferred.
        everything: the scope of a joint step. It pulls the variables that are in products.
        sense: 1 to minimise, -1 to maximise.
        has_exact_blocks: whether a block's step keeps every term that is convex where it stands.
    """

    program: Program
    blocks: tuple[Scope, ...]
    plain: tuple[Scope, ...]
    everything: Scope
    sense: float
    stop: StoppingRule | None
    closing: str | None
    has_exact_blocks: bool
    step_solvers: dict[Any, StepSolver] = field(default_factory=dict)
    held: dict[bytes, Scope] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Solvers cannot travel to another process, which sets up its own."""
        return {key: getattr(self, key) for key in self.__dataclass_fields__} | {"step_solvers": {}}

    def step_solver(self, scope: Scope, setup: Setup = default, elastic: Array | None = None) -> StepSolver:
        key = scope, repr(setup), None if elastic is None else elastic.tobytes()
        if key not in self.step_solvers:
            self.step_solvers[key] = StepSolver(Subproblem(self.program, scope, elastic), setup)
        return self.step_solvers[key]

    def prepare(self, method: str, setup: Setup) -> None:
        """Set up the step solvers that this method is sure to need."""
        self.step_solver(self.everything, setup)
        for scope in {"bcd": self.blocks, "admm": self.plain}.get(method, ()):
            self.step_solver(scope, setup, self.coupling if method == "admm" else None)

    @property
    def has_plain_blocks(self) -> bool:
        """Whether the model's blocks hold and omit nothing."""
        return self.plain is self.blocks

    def least_violation(self, sizes: Array) -> "Workspace":
        """For joint steps on the squares of the cones' violations, each over its size."""
        program = least_violation(self.program, sizes)
        added = (0, program.width - self.program.width)

        def widened(scope: Scope) -> Scope:
            free = np.pad(scope.free, added, constant_values=True)
            return replace(
                scope, free=free, held=np.pad(scope.held, added), regularised=np.pad(scope.regularised, added)
            )

        return self._derived(program, widened)

    def relaxed(self, relaxed: Relaxed) -> "Workspace":
        """For the program that has cones at some kinks."""
        return self._derived(relaxed.program, lambda scope: replace(scope, cones=scope.cones[relaxed.source]))

    def _derived(self, program: Program, change: Callable[[Scope], Scope]) -> "Workspace":
        blocks = tuple(map(change, self.blocks))
        plain = blocks if self.has_plain_blocks else tuple(map(change, self.plain))
        joint = change(self.everything)
        return Workspace(program, blocks, plain, joint, self.sense, self.stop, None, self.has_exact_blocks)

    @cached_property
    def coupling(self) -> Array:
        """Whether each cone ties the variables of one plain block to those of another."""
        return coupling(self.program, self.plain)

    @cached_property
    def closing_scopes(self) -> tuple[Scope, Scope]:
        """The closing block, and the same without the variables in the expressions that it holds."""
        scope = next(each for each in self.blocks if each.name == self.closing)
        return scope, holding_exactly(self.program, scope)

    @cached_property
    def bilinear(self) -> Array:
        """Whether each cone has a product of variables."""
        return self.step_solver(self.everything).subproblem.bilinear_cones()

    @cached_property
    def nonconvex(self) -> Array:
        """Whether each cone is stated and may depend on a product, directly or through other columns."""
        program = self.program
        derived = (self.everything.free & ~marked(program.decisions, program.width)).astype(float)
        return program.relaxable & (self.bilinear | (program.cones.total(abs(program.A) @ derived) > 0))

    @cached_property
    def in_functions(self) -> Array:
        """Whether each column bears on a function that has a scale of its own, such as a sine."""
        program = self.program
        outputs = joined([each.columns for each, _, _ in program.functions if each.function.has_unit_scale])
        marks = marked(outputs, program.width)
        return dependants(inputs_of(program).T, marks)[: program.width] if len(outputs) else marks

    @cached_property
    def costless(self) -> "Workspace":
        """For finding any feasible point."""
        return replace(self, program=self.program.without_cost(), step_solvers={})

    @cached_property
    def relaxation(self) -> Scope:
        """Every variable, without the cones that have products. That leaves a convex set."""
        regularised = marked(self.program.decisions, self.program.width)
        return replace(self.everything, cones=~self.bilinear & ~self.program.assumed, regularised=regularised)

    def holding(self, unset: Array) -> Scope:
        """A joint step in which only these columns of the variables move."""
        if (key := unset.tobytes()) not in self.held:
            moving = marked(unset, self.program.width)
            free = self.everything.free & (moving | ~self.relaxation.regularised)
            self.held[key] = replace(self.everything, free=free, regularised=moving)
        return self.held[key]

    @cached_property
    def magnitude(self) -> float:
        """A size that the problem's own numbers could explain."""
        program = self.program
        parts = (program.A.data, program.q, program.P.data, program.products.factors.data)
        sizes = np.abs(np.concatenate([*parts, program.substituted.matrix.data, [1.0]]))
        return max(float(sizes.max()), 1 / float(sizes[sizes > 1e-15].min()))
