"""The regularised primal-dual system of an interior-point step.

    (H + δD) d − Jᵀ Δy = −dual
    J d + N Δy         = −primal

Small multiples of the identity make it quasi-definite, so that it needs no pivoting, and iterative refinement
takes them out again (Friedlander and Orban, Math. Program. Comput. 4, 2012).
"""

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, largest, transposed
from biconvex.base.settings import SETTINGS
from biconvex.solvers.kkt import KKT, BlockDiagonal


class NewtonSystem:
    """`metric` is D, and `row_metric` the ratio of each row's typical size to that of its multiplier."""

    def __init__(
        self, kkt: KKT, H: sp.csr_array, J: sp.csr_array, N: BlockDiagonal, metric: Array, row_metric: Array
    ) -> None:
        self._kkt, self._H, self._J, self._metric = kkt, H, J, metric
        self._dual_shift = SETTINGS.dual_regularisation * row_metric
        self._W = N.shifted(self._dual_shift).inverse()
        self._per_column, self._per_row = metric**-0.5, row_metric**-0.5
        self._shift = 0 * metric

    def factorise(self, weight: float) -> bool:
        """With δ = `weight`. Returns whether the inertia is that of a minimum."""
        self._shift = weight * self._metric
        self._kkt.load(self._H, self._J, self._shift + SETTINGS.primal_regularisation * self._metric)
        self._kkt.factor(self._W.entries)
        return self._kkt.is_minimum()

    def solve(self, dual: Array, primal: Array) -> tuple[Array, Array, Array]:
        """d, J d and Δy."""
        solution = self._kkt.solve(dual, self._W @ primal, self._W)
        wanted = SETTINGS.refined * self._size(dual, primal)
        residuals = self._residuals(solution, dual)
        error = self._size(*residuals)
        for _ in range(SETTINGS.refinements):
            if error <= wanted:
                break
            change = self._kkt.solve(residuals[0], self._W @ residuals[1], self._W)
            refined = solution[0] + change[0], solution[1] + change[1], solution[2] + change[2]
            residuals = self._residuals(refined, dual)[0], -self._dual_shift * change[2]
            if not (smaller := self._size(*residuals)) < error / 2:
                break
            solution, error = refined, smaller
        return solution

    def _residuals(self, solution: tuple[Array, Array, Array], dual: Array) -> tuple[Array, Array]:
        d, _, change = solution
        return dual + self._H @ d + self._shift * d - transposed(self._J) @ change, -self._dual_shift * change

    def _size(self, dual: Array, primal: Array) -> float:
        return max(largest(dual * self._per_column), largest(primal * self._per_row))

    def least_curved(self, rng: np.random.Generator) -> Array:
        """By inverse iteration, the direction along the active rows in which H curves least, of unit size."""
        d, none = rng.standard_normal(len(self._metric)) * self._per_column, 0 * self._dual_shift
        for _ in range(SETTINGS.inverse_iterations):
            d = self._kkt.solve(-self._metric * d, none, self._W)[0]
            d /= largest(d / self._per_column)
        return d
