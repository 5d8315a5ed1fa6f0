"""All that is compiled for one problem, and kept from solve to solve."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from biconvex.base.arrays import Array, marked
from biconvex.compiler.program import Program
from biconvex.compiler.scopes import Scope
from biconvex.compiler.splitting import coupling, holding_exactly
from biconvex.compiler.subproblem import Subproblem
from biconvex.methods.local_model import StepSolver
from biconvex.modelling.blocks import Consensus
from biconvex.solvers.choice import Solver


@dataclass(frozen=True, eq=False)
class Workspace:
    """A program, its blocks, and the step solvers that have been needed so far.

    Attributes:
        blocks: the model's blocks, for `bcd`.
        plain: blocks that hold and omit nothing: the model's if they are so, or else inferred.
        everything: the scope of a joint step. It pulls the variables that are in products.
        sense: 1 to minimise, -1 to maximise.
    """

    program: Program
    blocks: tuple[Scope, ...]
    plain: tuple[Scope, ...]
    everything: Scope
    sense: float
    stop: Consensus | None
    closing: str | None
    step_solvers: dict[Any, StepSolver] = field(default_factory=dict)
    held: dict[bytes, Scope] = field(default_factory=dict)

    def __getstate__(self) -> dict[str, Any]:
        """Solvers cannot travel to another process, which sets up its own."""
        return {key: getattr(self, key) for key in self.__dataclass_fields__} | {"step_solvers": {}}

    def step_solver(self, scope: Scope, solver: Solver | None, elastic: Array | None = None) -> StepSolver:
        key = scope, repr(solver), None if elastic is None else elastic.tobytes()
        if key not in self.step_solvers:
            self.step_solvers[key] = StepSolver(Subproblem(self.program, scope, elastic), solver)
        return self.step_solvers[key]

    def prepare(self, method: str, solver: Solver | None) -> None:
        """Set up the step solvers that this method is sure to need."""
        self.step_solver(self.everything, solver)
        for scope in {"bcd": self.blocks, "admm": self.plain}.get(method, ()):
            self.step_solver(scope, solver, self.coupling if method == "admm" else None)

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
        return self.step_solver(self.everything, None).subproblem.bilinear_cones()

    @cached_property
    def nonconvex(self) -> Array:
        """Whether each cone is stated and may depend on a product, directly or through other columns."""
        program = self.program
        derived = (self.everything.free & ~marked(program.decisions, program.width)).astype(float)
        return program.relaxable & (self.bilinear | (program.cones.total(abs(program.A) @ derived) > 0))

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
            moving, variables = marked(unset, self.program.width), self.relaxation.regularised
            free = self.everything.free & (moving | ~variables)
            self.held[key] = replace(self.everything, free=free, regularised=moving)
        return self.held[key]

    @cached_property
    def magnitude(self) -> float:
        """A size that the problem's own numbers could explain."""
        program = self.program
        parts = (program.A.data, program.q, program.P.data, program.products.factors.data)
        sizes = np.abs(np.concatenate([*parts, program.substituted.matrix.data, [1.0]]))
        return max(float(sizes.max()), 1 / float(sizes[sizes > 1e-15].min()))
