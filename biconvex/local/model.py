"""A subproblem with its solver, and the numbers that it has at a point."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, largest, magnitudes, marked, row_numbers, with_data
from biconvex.local.sizes import TypicalStep
from biconvex.program.penalty import Penalty
from biconvex.program.program import Point
from biconvex.program.subproblem import Subproblem
from biconvex.solvers.interface import ConeProgram, Setup
from biconvex.solvers.kkt import KKT

# The least scale of a cost that has no slope, as a share of its curvature.
CURVATURE_SHARE = 1e-6
# Less than this share of a heavy proximal term is lost in rounding.
PROXIMAL_SHARE = 1e-8
# The typical steps within which a solver finds the constraints.
REACH = 1e3
# A row with less slope is taken to have none.
LEAST_SLOPE = 1e-10
# Bounds that are nearer together, against a typical step, meet.
NO_ROOM = 1e-10


class StepSolver:
    """A subproblem and its solver, which is kept from step to step, and from solve to solve.

    Attributes:
        curvature: the diagonal of the convex cost's Hessian.
        regularised: 1 for each entry of a step that is in the proximal term, and otherwise 0.
    """

    def __init__(self, subproblem: Subproblem, setup: Setup) -> None:
        self.subproblem = sub = subproblem
        P = with_data(sub.P, sub.P.data.copy())
        P.data[sub.diagonal] += 1.0
        A = with_data(sub.pattern, np.ones(sub.pattern.nnz))
        ones = np.ones(sub.size)
        self._template = ConeProgram(P, ones, A, np.zeros(len(sub.rows)), sub.cones, ones, 1.0)
        self.backend = setup(self._template)
        self.curvature = sub.P.data[sub.diagonal]
        self.regularised = self.marks(sub.scope.regularised)
        self._typical_step = TypicalStep(sub)

    @cached_property
    def kkt(self) -> KKT | None:
        """Our own factorisation, if it fits: also where it is not the solver's, but will do for a check."""
        return self.backend.kkt or (KKT(self._template) if KKT.fits(self._template) else None)

    @cached_property
    def is_curved(self) -> bool:
        """Whether the cost curves in most factors: directly, or through the residuals of its squares."""
        sub = self.subproblem
        residuals = np.flatnonzero(sub.program.owner[sub.cone_ids[: sub.cones.equalities]] < 0)
        curved = (self.curvature > 0) | marked(sub.pattern[residuals].indices, sub.size)
        return bool(self.regularised @ curved >= self.regularised.sum() / 2)

    def marks(self, columns: Array) -> Array:
        """A boolean vector over z as zeros and ones over the step."""
        sub = self.subproblem
        return np.concatenate([columns[sub.columns], np.zeros(len(sub.elastic))])

    def at(self, point: Point) -> "LocalModel":
        sub = self.subproblem
        return LocalModel(self, point, sub.gradient(point), sub.jacobian(point), self._typical_step.at(point))


@dataclass(frozen=True, eq=False)
class LocalModel:
    """A step solver's gradient, Jacobian and typical step at one point."""

    step_solver: StepSolver
    point: Point
    gradient: Array
    jacobian: sp.csr_array
    scale: Array

    def within_reach(self) -> "LocalModel":
        """The same with a typical step that can meet the constraints, if the point is very far from them."""
        if largest(self.point.rows) < REACH:
            return self
        cones = self.step_solver.subproblem.cones
        J = magnitudes(self.jacobian)
        slopes = np.maximum(cones.most(J.sum(axis=1)), LEAST_SLOPE)
        distances = cones.spread(cones.violation(cones.excess(self.point.rows)) / slopes)
        scale = self.scale.copy()
        np.maximum.at(scale, J.indices, distances[row_numbers(J)] / REACH)
        return replace(self, scale=scale)

    def pinned_rows(self) -> Array:
        """Whether each row bounds one entry that has no room: its bounds meet, or an equation fixes it."""
        sub = self.step_solver.subproblem
        A = sub.pattern
        rows = np.flatnonzero(np.diff(A.indptr)[: sub.cones.scalars] == 1)
        rows = rows[A.data[A.indptr[rows]] != 0]
        slopes = A.data[A.indptr[rows]]
        columns = A.indices[A.indptr[rows]]
        is_equation = rows < sub.cones.equalities
        reach = np.full((2, sub.size), np.inf)
        for sign, side in zip((1, -1), reach, strict=True):
            limits = is_equation | (sign * slopes > 0)
            np.minimum.at(side, columns[limits], (sign * self.point.rows[sub.rows[rows]] / slopes)[limits])
        is_pinned = reach.sum(axis=0) <= NO_ROOM * self.scale
        return marked(rows[is_pinned[columns] & ~is_equation], len(sub.rows))

    @cached_property
    def transposed(self) -> sp.csc_array:
        """Of the Jacobian."""
        return self.step_solver.subproblem.transposed(self.jacobian.data)

    @cached_property
    def cost_scale(self) -> float:
        """The typical change of the cost over a typical step."""
        curving = CURVATURE_SHARE * largest(self.step_solver.curvature * self.scale**2)
        return max(largest(self.gradient * self.scale), curving) or 1.0

    @cached_property
    def metric(self) -> Array:
        """A proximal weight for each entry that is, for the cost, neither heavy nor light."""
        return self.cost_scale / self.scale**2

    @cached_property
    def cone_sizes(self) -> Array:
        """For each cone of the program, how much a typical step changes it, or else how far off it is."""
        sub = self.step_solver.subproblem
        steps = self.scale * (np.arange(sub.size) < len(sub.columns))
        changes = sub.cones.most(magnitudes(self.jacobian) @ steps)
        sizes = np.abs(self.point.excess)
        sizes[sizes == np.inf] = 0.0
        sizes[sub.cone_ids] = np.maximum(sizes[sub.cone_ids], changes)
        sizes[sizes < 1e-100] = 1.0
        return sizes

    def convex(
        self, proximal: Array, penalty: Penalty | None = None, adjoints: Array | None = None
    ) -> ConeProgram:
        """The step's problem, with these proximal weights. `adjoints` give it the Lagrangian's Hessian."""
        sub = self.step_solver.subproblem
        q = self.gradient
        scale = self.scale
        P = with_data(sub.P, sub.P.data.copy()) if adjoints is None else sub.hessian(adjoints)
        sub.add_factorisations(P, self.point)
        P.data[sub.diagonal] += proximal
        if penalty is not None and len(sub.elastic):
            count = len(sub.columns)
            P.data[sub.diagonal[count:]] = penalty.rho[sub.elastic]
            q = np.concatenate([q[:count], penalty.y[sub.elastic]])
            scale = np.concatenate([scale[:count], self.cone_sizes[sub.elastic]])
        # Under a very heavy proximal term the cost itself is no longer what the solver must resolve.
        cost_scale = max(self.cost_scale, PROXIMAL_SHARE * largest(proximal * scale**2))
        return ConeProgram(P, q, self.jacobian, self.point.rows[sub.rows], sub.cones, scale, cost_scale)
