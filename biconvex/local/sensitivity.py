"""The derivative of a solution by its data, from the optimality conditions.

With rows s in the cones and multipliers y, the conditions are ∇L = 0 and y = Π(y − s), where Π projects on
the dual cones. The implicit function theorem gives their derivative (Fiacco, *Introduction to Sensitivity and
Stability Analysis in Nonlinear Programming*; Busseti, Moursi and Boyd, "Solution refinement at regular points
of conic problems").
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from biconvex.base.arrays import Array, largest
from biconvex.base.cones import Cones
from biconvex.local.model import LocalModel
from biconvex.program.program import Point

# Lets dependent constraints and undetermined variables be factorised. Iterative refinement undoes it.
REGULARISATION = 1e-9
REFINEMENTS = 10
# The share of a right side that may be left unmet, and of a result that may be in doubt.
RESIDUAL = 1e-5
# A constraint is weakly active if neither its slack nor its multiplier is this share of its typical size.
WEAK = 1e-3
# Of those two, the smaller is at most this share of the larger where it is clear which one vanishes.
CLEAR = 1e-2
# Below this share, both are rounding.
ROUNDING = 1e-8


class Linearised:
    """The optimality conditions at a solution, factorised in units of a typical step."""

    def __init__(self, local: LocalModel, y: Array) -> None:
        self._sub = sub = local.step_solver.subproblem
        self._y = y
        self._scale = local.scale
        self._cost = local.cost_scale
        self._row_sizes = sub.cones.spread(sub.row_sizes(local.point, local.scale))
        self._slacks = local.point.rows / self._row_sizes
        self._prices = y * self._row_sizes / self._cost
        self._active = D = _projection_slopes(sub.cones, self._prices - self._slacks)
        S = sp.diags_array(local.scale)
        H = sub.hessian(sub.adjoints(local.point, y))
        sub.add_factorisations(H, local.point)
        self._J = J = sp.diags_array(1 / self._row_sizes) @ local.jacobian @ S
        self._K = sp.block_array([[S @ H @ S / self._cost, -J.T], [D @ J, sp.eye_array(len(y)) - D]]).tocsc()
        self._factors = splu(sp.csc_array(self._K + REGULARISATION * sp.eye_array(self._K.shape[0])))

    def conditions(self, point: Point) -> Array:
        """The Lagrangian's slope and then the rows, at a point nearby and in these units."""
        sub = self._sub
        slope = sub.gradient(point) - sub.jacobian(point).T @ self._y
        return np.concatenate([slope * self._scale / self._cost, point.rows / self._row_sizes])

    def step(self, change: Array) -> tuple[Array, str | None]:
        """The step that keeps the conditions when the data change them so, and any reason to doubt it."""
        slope, rows = np.split(change, [len(self._scale)])
        right = -np.concatenate([slope, self._active @ rows])
        solution = self._solved(right)
        step, prices = np.split(solution, [len(self._scale)])
        doubt = None
        if not largest(self._K @ solution - right) <= RESIDUAL * largest(right):
            doubt = "the active constraints cannot follow the parameter, or the cost does not curve"
        elif self._moves_weak_constraint(self._J @ step + rows, prices):
            doubt = "a constraint is active with no multiplier, so the derivative differs from side to side"
        return step * self._scale, doubt

    def is_determined(self, slopes_along: Callable[[Array], Array]) -> bool:
        """Whether a function of the step is constant along a random direction that keeps the conditions."""
        guess = np.random.default_rng(0).standard_normal(self._K.shape[0])
        idle = guess - self._solved(self._K @ guess)
        typical, free = (largest(slopes_along(x[: len(self._scale)] * self._scale)) for x in (guess, idle))
        return free <= WEAK * typical

    def _solved(self, right: Array) -> Array:
        solution = np.zeros(len(right))
        for _ in range(REFINEMENTS):
            solution += self._factors.solve(right - self._K @ solution)
        return solution

    def _moves_weak_constraint(self, rows: Array, prices: Array) -> bool:
        cones = self._sub.cones
        low, high = np.sort([cones.most(np.abs(each)) for each in (self._slacks, self._prices)], axis=0)
        is_weak = (high < ROUNDING) | ((high < WEAK) & (low > CLEAR * high))
        is_weak[: cones.equalities] = False
        moves = cones.most(np.maximum(np.abs(rows), np.abs(prices)))
        return largest(moves[is_weak]) > WEAK * largest(moves)


def _projection_slopes(cones: Cones, points: Array) -> sp.csr_array:
    """The Jacobian of the projection on the dual cones."""
    kept = points[: cones.scalars] > 0
    kept[: cones.equalities] = True
    blocks = [sp.diags_array(kept.astype(float))]
    for group in cones.curved:
        blocks += list(cones.dual_projection(group, group.of(points), True)[1])
    return sp.csr_array(sp.block_diag(blocks))
