"""The method of multipliers for joint steps whose nonconvex constraints are elastic."""

from dataclasses import replace

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.methods.joint.line_search import Trial
from biconvex.methods.local_model import LocalModel
from biconvex.methods.penalty import Penalty, per_cone
from biconvex.methods.run import Stop
from biconvex.results.result import Stopped

GROWTH = 10.0
# Raises of the weight that leave the violation as it was, before the point counts as locally infeasible.
FUTILE = 3


class Elastic:
    """Keeps the penalty: new multipliers when steps have done their part, more weight when those do not."""

    def __init__(self, local: LocalModel, multipliers: Array | None, tolerance: float) -> None:
        sub = local.step_solver.subproblem
        self._cones, self._tolerance, self._sizes = sub.elastic, tolerance, local.cone_sizes
        self._weight, y = 10 * local.cost_scale, np.zeros(len(self._sizes))
        if multipliers is not None and local.relative_violation < 0.05:  # keep what has been gained
            given = per_cone(sub.program, multipliers)
            y = np.clip(given, -1e3 * local.cost_scale / self._sizes, 1e3 * local.cost_scale / self._sizes)
            self._weight = 100 * max(local.cost_scale, largest(y * self._sizes))
        self.penalty = Penalty(sub.program, y, self._weight / self._sizes**2)
        self._missed = self._ceiling = self._relative(self.penalty.missed(local.point))
        self._futile = 0

    def _relative(self, missed: Array) -> float:
        return largest((missed / self._sizes)[self._cones])

    def update(self, trial: Trial) -> bool:
        """After a step. True if the weight was raised."""
        local, penalty = trial.local, self.penalty
        missed = penalty.missed(local.point)
        relative = self._relative(missed)
        if relative > 10 * max(self._ceiling, 0.1):  # the cost is running away from the constraints
            self._ceiling = relative
            return self._raise_weight()
        if trial.predicted > float((penalty.rho * missed**2)[self._cones].sum()) / 10:
            return False
        self.penalty = replace(penalty, y=per_cone(penalty.program, trial.solution.multipliers))
        before, self._missed = self._missed, relative
        if relative <= before / 5 or largest(missed[self._cones]) <= 1e-3 * self._tolerance:
            self._futile = 0
            return False
        dominant = self._weight * relative**2 > 100 * local.cost_scale
        unmoved = relative > 0.9 * before and trial.length * trial.reach < 0.03
        self._futile = self._futile + 1 if dominant and unmoved else 0
        if self._futile >= FUTILE or self._weight > 1e18 * local.cost_scale:
            raise Stop(Stopped.STALLED)
        return self._raise_weight()

    def _raise_weight(self) -> bool:
        self._weight *= GROWTH
        self.penalty = replace(self.penalty, rho=self._weight / self._sizes**2)
        return True
