"""ADMM: alternation on an augmented Lagrangian of the constraints that couple the blocks."""

from itertools import count

import numpy as np

from biconvex.arrays import largest
from biconvex.methods.block_step import proximal_weights, relative_change, require_solved, take
from biconvex.methods.penalty import Penalty
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Run, Stop
from biconvex.methods.settling import Settling
from biconvex.result import Stopped

IMBALANCE = 10.0
# Sweeps without a fall in the violation before the weight is doubled for good.
PATIENCE = 10


def admm(run: Run) -> None:
    """Sweep, update the multipliers and balance the weight, until the point settles."""
    space, settling = run.space, Settling(run)
    whole = run.stage(space.everything).at(run.point)
    sizes, y, weight = whole.cone_sizes, np.zeros(len(space.coupling)), Weight(whole.worth)
    for sweep in count():
        run.next_iteration()
        before, penalty = run.point, Penalty(run.program, y, weight.value / sizes**2)
        worth = _sweep(run, penalty, sweep)
        missed = np.nan_to_num(penalty.missed(run.point) * space.coupling, posinf=0.0)
        y, change = y + penalty.rho * missed, relative_change(run, before)
        if run.feasible(run.point, 0.5) and settling.settled(change):
            return
        if not run.feasible(run.point, 0.01):
            weight.balance(largest(missed / sizes), change * weight.value / max(worth, largest(y * sizes)))
        if weight.futile >= 30 or (weight.futile >= 2 and prove_infeasible(run)):
            raise Stop(Stopped.STALLED)


def _sweep(run: Run, penalty: Penalty, sweep: int) -> float:
    """Step in each block. Returns the cost's typical change."""
    worth = 0.0
    for scope in run.space.plain:
        local = run.stage(scope, run.space.coupling).at(run.point)
        solution = run.solve(local.stage, local.convex(proximal_weights(local, scope, sweep), penalty))
        require_solved(solution, scope)
        take(run, local, solution)
        worth = max(worth, local.worth)
    return worth


class Weight:
    """The penalty's weight, relative to each constraint's size.

    Attributes:
        futile: how many times in a row it was raised for want of any progress.
    """

    def __init__(self, worth: float) -> None:
        self.value, self.futile = 10 * worth, 0
        self._floor, self._least, self._stuck = 1e-3 * worth, np.inf, 0

    def balance(self, primal: float, dual: float) -> None:
        """Keep the relative primal and dual residuals within a factor of each other."""
        if primal < 0.95 * self._least:
            self._least, self._stuck, self.futile = primal, 0, 0
        else:
            self._stuck += 1
        if self._stuck >= PATIENCE:
            self.value = self._floor = 2 * self.value
            self._stuck, self.futile = 0, self.futile + 1
        elif primal > IMBALANCE * dual and self.value < 1e12 * self._floor:
            self.value *= 2
        elif dual > IMBALANCE * primal:
            self.value = max(self.value / 2, self._floor)
