"""ADMM: alternation on an augmented Lagrangian of the constraints that couple the blocks."""

import math
from itertools import count

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.methods.alternation.block_step import proximal_weights, relative_change, require_solved, take
from biconvex.methods.alternation.settling import Settling
from biconvex.methods.penalty import Penalty
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import SolverRun, Stop
from biconvex.results.result import Stopped

REVIEW = 5  # sweeps between changes of the penalty's weight
IMBALANCE = 3.0
# The dual residual counts for this much less than the primal, which gave the fewest sweeps on trajectories.
EXCHANGE = 300.0
# Reviews without a fall in the violation, before infeasibility is suspected or accepted.
SUSPICIOUS, HOPELESS = 4, 40


def admm(run: SolverRun) -> None:
    """Sweep, update the multipliers and balance the weight, until the point settles."""
    space, settling, balance = run.space, Settling(run), Balance()
    y, primal, cost_scale = np.zeros(len(space.coupling)), 1.0, 0.0
    for sweep in count():
        run.next_iteration()
        if sweep % REVIEW == 0 or sweep < REVIEW:
            sizes, cost_scale = _sizes(run, y, cost_scale)
            rho = balance.weight * cost_scale / sizes**2
        before, penalty = run.point, Penalty(run.program, y, rho)
        _sweep(run, penalty, sweep, caution=min(primal, 1.0) * space.coupling.any())
        missed = np.nan_to_num(penalty.missed(run.point) * space.coupling, posinf=0.0)
        y, primal, change = y + rho * missed, largest(missed / sizes), relative_change(run, before)
        if run.feasible(run.point, 0.5) and settling.settled(max(primal, change * max(balance.weight, 1.0))):
            return
        balance.note(primal, change, run.feasible(run.point))
        if balance.stuck >= HOPELESS or (balance.stuck >= SUSPICIOUS and prove_infeasible(run)):
            raise Stop(Stopped.STALLED)


def _sizes(run: SolverRun, y: Array, before: float) -> tuple[Array, float]:
    """Each cone's size, and the cost of missing a cone by as much, which may only triple from `before`."""
    local = run.step_solver(run.space.everything).at(run.point)
    return local.cone_sizes, max(local.cost_scale, min(largest(y * local.cone_sizes), 3 * before))


def _sweep(run: SolverRun, penalty: Penalty, sweep: int, caution: float) -> None:
    """While the constraints are far off, a heavier proximal term keeps the cost from running away."""
    for scope in run.space.plain:
        local = run.step_solver(scope, run.space.coupling).at(run.point)
        proximal = (
            proximal_weights(local, scope, sweep) + caution * local.step_solver.regularised * local.metric
        )
        solution = run.solve(local.step_solver, local.convex(proximal, penalty))
        require_solved(solution, scope)
        take(run, local, solution)


class Balance:
    """Keeps the relative primal and dual residuals within a factor of each other.

    Attributes:
        weight: of the penalty, relative to the cost and to each constraint's size.
        stuck: the reviews since the violation last fell, while the point was infeasible.
    """

    def __init__(self) -> None:
        self.weight, self.stuck = 10.0, 0
        self._floor, self._least = 0.1, math.inf
        self._recent: list[tuple[float, float]] = []

    def note(self, primal: float, change: float, feasible: bool) -> None:
        self._recent.append((primal, change * self.weight / EXCHANGE))
        if len(self._recent) < REVIEW:
            return
        (primal, dual), self._recent = np.max(self._recent, axis=0), []
        self.stuck = 0 if feasible or primal < 0.95 * self._least else self.stuck + 1
        self._least = self._least if self.stuck else primal
        if self.stuck and self.stuck % SUSPICIOUS == 0:  # it circles
            self.weight = self._floor = 2 * self.weight
        elif primal > IMBALANCE * dual:
            self.weight = min(2 * self.weight, 1e9)
        elif dual > IMBALANCE * primal:
            self.weight = max(self.weight / 2, self._floor)
