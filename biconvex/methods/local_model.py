"""A subproblem with its solver, and the numbers that it has at a point."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, largest, magnitudes, marked, row_numbers, with_data
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point, Program
from biconvex.compiler.subproblem import Subproblem
from biconvex.methods.penalty import Penalty
from biconvex.solvers.choice import Solver, backend
from biconvex.solvers.interface import ConeProgram


def typical_sizes(program: Program, z: Array) -> Array:
    """The size by which a change in each entry is judged: its own, a tenth of its variable's mean, or 1.

    The `scale` that a horizon gave a state or a control takes the place of the 1. So does the size of
    the data, if that and all the variables are small.
    """
    sizes, (firsts, counts, floor) = np.abs(z), program.extents
    own = sizes[program.decisions]
    sizes[program.decisions] = np.maximum(
        own, (np.add.reduceat(own, firsts) * (SETTINGS.size_share / counts)).repeat(counts)
    )
    if program.small_size:
        floor = floor * min(max(program.small_size, largest(own)), 1.0)
    return np.maximum(sizes, floor, out=sizes)


class StepSolver:
    """The solver is kept from step to step, and from solve to solve."""

    def __init__(self, subproblem: Subproblem, solver: Solver | None) -> None:
        self.subproblem = sub = subproblem
        P, ones = with_data(sub.P, sub.P.data.copy()), np.ones(sub.size)
        P.data[sub.diagonal] += 1.0
        A = with_data(sub.pattern, np.ones(sub.pattern.nnz))
        self.backend = backend(solver, ConeProgram(P, ones, A, np.zeros(len(sub.rows)), sub.cones, ones, 1.0))
        self.curvature = sub.P.data[sub.diagonal]
        self._looseness = np.sqrt(2 / np.maximum(self.curvature, 1e-200))
        self.regularised = self.marks(sub.scope.regularised)
        self._find_boxes()

    def _find_boxes(self) -> None:
        """The entries with two bounds, and the two rows whose slacks add up to the width."""
        sub, A = self.subproblem, self.subproblem.pattern
        rows = np.arange(sub.cones.equalities, sub.cones.scalars)
        rows = rows[np.diff(A.indptr)[rows] == 1]
        slopes, columns, found = A.data[A.indptr[rows]], A.indices[A.indptr[rows]], np.full((2, sub.size), -1)
        for side, chosen in zip(found, (slopes > 0, slopes < 0), strict=True):
            side[columns[chosen]] = np.flatnonzero(chosen)
        self._boxed = np.flatnonzero(found.min(axis=0) >= 0)
        self._box_rows, self._box_factors = (
            sub.rows[rows[found[:, self._boxed]]],
            1 / abs(slopes[found[:, self._boxed]]),
        )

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
        scale = np.ones(sub.size)
        scale[: len(sub.columns)] = typical_sizes(sub.program, point.z)[sub.columns]
        # A variable that is far from zero, but that the cost holds closely, is not large.
        np.minimum(scale, np.maximum(self._looseness * math.sqrt(max(abs(point.cost), 1.0)), 1.0), out=scale)
        if len(self._boxed):
            widths = np.add(*(point.rows[self._box_rows] * self._box_factors))
            scale[self._boxed] = np.where(
                widths > 0, np.minimum(scale[self._boxed], widths), scale[self._boxed]
            )
        return LocalModel(self, point, sub.gradient(point), sub.jacobian(point), scale)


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
        if largest(self.point.rows) < SETTINGS.long_step:
            return self
        cones, J = self.step_solver.subproblem.cones, magnitudes(self.jacobian)
        slopes = np.maximum(cones.most(J.sum(axis=1)), SETTINGS.noise)
        distances = cones.spread(cones.violation(cones.excess(self.point.rows)) / slopes)
        scale = self.scale.copy()
        np.maximum.at(scale, J.indices, distances[row_numbers(J)] / SETTINGS.long_step)
        return replace(self, scale=scale)

    @cached_property
    def cost_scale(self) -> float:
        """The typical change of the cost over a typical step."""
        curving = SETTINGS.curvature_share * largest(self.step_solver.curvature * self.scale**2)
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
        sub, q, scale = self.step_solver.subproblem, self.gradient, self.scale
        P = with_data(sub.P, sub.P.data.copy()) if adjoints is None else sub.hessian(adjoints)
        sub.add_factorisations(P, self.point)
        P.data[sub.diagonal] += proximal
        if penalty is not None and len(sub.elastic):
            count = len(sub.columns)
            P.data[sub.diagonal[count:]] = penalty.rho[sub.elastic]
            q = np.concatenate([q[:count], penalty.y[sub.elastic]])
            scale = np.concatenate([scale[:count], self.cone_sizes[sub.elastic]])
        # Under a very heavy proximal term the cost itself is no longer what the solver must resolve.
        cost_scale = max(self.cost_scale, SETTINGS.proximal_share * largest(proximal * scale**2))
        return ConeProgram(P, q, self.jacobian, self.point.rows[sub.rows], sub.cones, scale, cost_scale)
