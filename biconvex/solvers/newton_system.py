"""The regularised primal-dual system of an interior-point step.

    (H + δD) d − Jᵀ Δy = −dual
    J d + N Δy         = −primal

Small multiples of the identity make it quasi-definite, so that it needs no pivoting, and iterative refinement
takes them out again (Friedlander and Orban, Math. Program. Comput. 4, 2012).
"""

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, largest
from biconvex.solvers.kkt import KKT, BlockDiagonal

# These two are the least that factorise stably without pivoting.
PRIMAL_REGULARISATION = 1e-9
DUAL_REGULARISATION = 1e-12
# The dual one after a zero pivot. Its product with a small curvature must outlast rounding.
SINGULAR_REGULARISATION = 1e-7
# More seldom converge.
REFINEMENTS = 3
# The relative residual that needs no refinement.
REFINED = 1e-7
# Any direction that curves down will do.
INVERSE_ITERATIONS = 20


class NewtonSystem:
    """`metric` is D, and `row_metric` the ratio of each row's typical size to that of its multiplier.

    Attributes:
        W: the inverse of N.
    """

    def __init__(
        self, kkt: KKT, H: sp.csr_array, J: sp.csr_array, N: BlockDiagonal, metric: Array, row_metric: Array
    ) -> None:
        self._kkt = kkt
        self._H = H
        self._J = J
        self._metric = metric
        self._N = N
        self._row_metric = row_metric
        self._regularise(DUAL_REGULARISATION)
        self._per_column = metric**-0.5
        self._per_row = row_metric**-0.5
        self._shift = 0 * metric

    def _regularise(self, share: float) -> None:
        self._dual_shift = share * self._row_metric
        self.W = self._N.shifted(self._dual_shift).inverse()

    def inertia_is_right(self, weight: float) -> bool:
        """As `factorise`, but a singular matrix is tried again with softer rows, as in IPOPT."""
        if self.factorise(weight) or not self._kkt.is_singular():
            return self._kkt.is_minimum()
        self._regularise(SINGULAR_REGULARISATION)
        return self.factorise(weight)

    def factorise(self, weight: float) -> bool:
        """With δ = `weight`. Returns whether the inertia is that of a minimum."""
        self._shift = weight * self._metric
        self._kkt.load(self._H, self._J, self._shift + PRIMAL_REGULARISATION * self._metric)
        self._kkt.factor(self.W.entries)
        return self._kkt.is_minimum()

    def solve(self, dual: Array, primal: Array) -> tuple[Array, Array, Array]:
        """d, J d and Δy."""
        solution = self._kkt.solve(dual, self.W @ primal, self.W)
        wanted = REFINED * self._size(dual, primal)
        residuals = self._residuals(solution, dual)
        error = self._size(*residuals)
        for _ in range(REFINEMENTS):
            if error <= wanted:
                break
            change = self._kkt.solve(residuals[0], self.W @ residuals[1], self.W)
            refined = solution[0] + change[0], solution[1] + change[1], solution[2] + change[2]
            residuals = self._residuals(refined, dual)[0], -self._dual_shift * change[2]
            if not (smaller := self._size(*residuals)) < error / 2:
                break
            solution = refined
            error = smaller
        return solution

    def _residuals(self, solution: tuple[Array, Array, Array], dual: Array) -> tuple[Array, Array]:
        d, _, change = solution
        return (
            dual + self._H @ d + self._shift * d - self._kkt.transposed @ change,
            -self._dual_shift * change,
        )

    def _size(self, dual: Array, primal: Array) -> float:
        return max(largest(dual * self._per_column), largest(primal * self._per_row))

    def least_curved(self, rng: np.random.Generator) -> Array:
        """By inverse iteration, the direction along the active rows in which H curves least, of unit size."""
        d = rng.standard_normal(len(self._metric)) * self._per_column
        none = 0 * self._dual_shift
        for _ in range(INVERSE_ITERATIONS):
            d = self._kkt.solve(-self._metric * d, none, self.W)[0]
            d /= largest(d / self._per_column)
        return d
