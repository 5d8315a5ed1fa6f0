"""The penalty of each coupling constraint in ADMM, by residual balancing.

B. He, H. Yang and S. Wang, "Alternating direction method with self-adaptive penalty parameters for monotone
variational inequalities", Journal of Optimization Theory and Applications 106, 2000. Here each cone is
balanced apart. A nonconvex cone needs some least penalty, so while the violation does not fall, a floor rises
under it.
"""

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.local.model import LocalModel
from biconvex.methods.alternation.block_step import NOISE
from biconvex.methods.stall import Stall

# The factor by which a weight changes, as in the paper.
GROWTH = 2.0
# Beyond this weight the cost is lost in rounding.
MOST = 1e9
# The share of the first weight that an inactive row keeps.
FLOOR = 1e-4
# Of the dual residual, as nonconvex rows need a heavy penalty.
DUAL_DISCOUNT = 20.0
# The ratio of the residuals that is let be.
IMBALANCE = 3.0
# The share of the worst residual from which a row is to blame.
BLAME = 0.1
# The least sweeps between changes, and their least share of all so far, so that the weights settle.
REVIEW = 5
REVIEW_SHARE = 0.1
# Reviews with no progress, before the floor rises.
CIRCLING = 4
# The share of the cost's curvature that counts as its scale, where it has no slope.
CURVING = 1e-2
# How fast the multipliers may raise the scale of the cost, in one review.
CREEP = 3.0
# A row that is missed by this share of its size has no reliable size yet.
FAR_OFF = 0.5


class Weights:
    """`rho` is weight × cost scale / `sizes`² for each cone, so that no unit of a row or the cost matters."""

    def __init__(self, local: LocalModel, y: Array, weight: float) -> None:
        self._lightest = weight * FLOOR
        self._cost_scale = np.inf
        self._weights = np.full(len(y), weight)
        self._floors = np.full(len(y), self._lightest)
        self._residuals = np.zeros((2, len(y)))
        self._stall = Stall(CIRCLING)
        self._sweeps = 0
        self._review = REVIEW
        self.rescale(local, y)

    def rescale(self, local: LocalModel, y: Array) -> None:
        """Take the sizes of the rows and of the cost at a new point. Large multipliers count as cost."""
        self.sizes = local.cone_sizes
        curving = CURVING * largest(local.step_solver.curvature * local.scale**2)
        priced = min(largest(y * self.sizes), CREEP * self._cost_scale)
        self._cost_scale = max(local.cost_scale, priced, curving)
        self.rho = self._weights * self._cost_scale / self.sizes**2

    def due(self, missed: Array, moved: Array) -> bool:
        """Note by how much a sweep missed each cone and a block moved it. True if it is time to `rescale`."""
        residuals = np.abs([missed, self._weights * moved / DUAL_DISCOUNT]) / self.sizes
        self._residuals = np.maximum(self._residuals, residuals)
        self._sweeps += 1
        if self._sweeps < self._review:
            return self._sweeps < REVIEW or largest(residuals[0]) > FAR_OFF
        self._review += max(REVIEW, int(REVIEW_SHARE * self._sweeps))
        self._balance()
        return True

    def _balance(self) -> None:
        """Raise a weight where the primal residual has been the larger, and lower it where the dual has."""
        primal, dual = self._residuals
        circles = self._stall.stalled(largest(primal)) and self._stall.idle % CIRCLING == 0
        if circles and largest(primal) > NOISE:
            blamed = primal > BLAME * largest(primal)
            self._floors[blamed] = GROWTH * self._weights[blamed]
        elif not self._stall.idle:
            self._floors = np.maximum(self._floors / GROWTH, self._lightest)
        matters = primal > BLAME**2 * largest(self._residuals)
        self._weights[matters & (primal > IMBALANCE * dual)] *= GROWTH
        self._weights[dual > IMBALANCE * primal] /= GROWTH
        self._weights = self._weights.clip(self._floors, MOST)
        self._residuals[:] = 0.0
