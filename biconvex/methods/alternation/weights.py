"""The penalty of each coupling constraint in ADMM, by residual balancing.

B. He, H. Yang and S. Wang, "Alternating direction method with self-adaptive penalty parameters for monotone
variational inequalities", Journal of Optimization Theory and Applications 106, 2000. Here each cone is
balanced apart. A nonconvex cone needs some least penalty, so while the violation does not fall, a floor rises
under it.
"""

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.base.settings import SETTINGS
from biconvex.methods.local_model import LocalModel
from biconvex.methods.stall import Stall


class Weights:
    """`rho` is weight × cost scale / `sizes`² for each cone, so that no unit of a row or the cost matters."""

    def __init__(self, local: LocalModel, y: Array, weight: float) -> None:
        self._lightest, self._cost_scale = weight * SETTINGS.penalty_floor, np.inf
        self._weights, self._floors = np.full(len(y), weight), np.full(len(y), self._lightest)
        self._residuals, self._stall = np.zeros((2, len(y))), Stall(SETTINGS.circling)
        self._sweeps, self._review = 0, SETTINGS.review
        self.rescale(local, y)

    def rescale(self, local: LocalModel, y: Array) -> None:
        """Take the sizes of the rows and of the cost at a new point. Large multipliers count as cost."""
        self.sizes = local.cone_sizes
        curving = SETTINGS.curving * largest(local.step_solver.curvature * local.scale**2)
        priced = min(largest(y * self.sizes), SETTINGS.creep * self._cost_scale)
        self._cost_scale = max(local.cost_scale, priced, curving)
        self.rho = self._weights * self._cost_scale / self.sizes**2

    def due(self, missed: Array, moved: Array) -> bool:
        """Note by how much a sweep missed each cone and a block moved it. True if it is time to `rescale`."""
        residuals = np.abs([missed, self._weights * moved / SETTINGS.dual_discount]) / self.sizes
        self._residuals = np.maximum(self._residuals, residuals)
        self._sweeps += 1
        if self._sweeps < self._review:
            return self._sweeps < SETTINGS.review or largest(residuals[0]) > SETTINGS.far_off
        self._review += max(SETTINGS.review, int(SETTINGS.review_share * self._sweeps))
        self._balance()
        return True

    def _balance(self) -> None:
        """Raise a weight where the primal residual has been the larger, and lower it where the dual has."""
        (primal, dual), growth = self._residuals, SETTINGS.block_growth
        circles = self._stall.stalled(largest(primal)) and self._stall.idle % SETTINGS.circling == 0
        if circles and largest(primal) > SETTINGS.block_noise:
            blamed = primal > SETTINGS.blame * largest(primal)
            self._floors[blamed] = growth * self._weights[blamed]
        elif not self._stall.idle:
            self._floors = np.maximum(self._floors / growth, self._lightest)
        matters = primal > SETTINGS.blame**2 * largest(self._residuals)
        self._weights[matters & (primal > SETTINGS.imbalance * dual)] *= growth
        self._weights[dual > SETTINGS.imbalance * primal] /= growth
        self._weights = self._weights.clip(self._floors, SETTINGS.most_penalty)
        self._residuals[:] = 0.0
