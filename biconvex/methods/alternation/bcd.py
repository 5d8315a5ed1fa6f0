"""Block coordinate descent: proximal alternation over the model's blocks, from a feasible point.

L. Grippo and M. Sciandrone, "On the convergence of the block nonlinear Gauss-Seidel method under convex
constraints", Operations Research Letters 26, 2000.
"""

from itertools import count

import numpy as np

from biconvex.base.arrays import flat
from biconvex.methods.alternation.admm import Admm
from biconvex.methods.alternation.block_step import HEAVY_PENALTY, BlockStep, relative_change
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import AIM, End, Run
from biconvex.methods.stall import Stall
from biconvex.program.program import Point
from biconvex.results.status import Stopped
from biconvex.solvers.interface import Outcome

SCHEDULE_PATIENCE = 20  # sweeps with no less violation, for blocks that are feasible only in the limit
PHASE_ONE_PATIENCE = 60  # the same in phase one
PHASE_ONE_MARGIN = 0.1  # the share of the feasibility tolerance that it aims at, to leave room
CERTIFY_AGAIN = 0.1  # the share of a sweep's change at which stationarity is measured again
STATIONARITY_GAIN = 0.5  # the share by which it must then have fallen, for the sweeps to go on
FEASIBILITY = "feasibility"  # what the history calls phase one and its steps


def bcd(run: Run) -> End:
    """Sweep until the stopping rule holds and the closing step ends at a feasible point."""
    space = run.space
    steps = [BlockStep(run, scope) for scope in space.blocks]
    closing = [step for step in steps if step.scope.name == space.closing]
    stall = Stall(SCHEDULE_PATIENCE)
    rule = _Rule(run)
    closed = False
    for sweep in count():
        run.budget.spend()
        before = run.point
        has_begun = closed and closing[0] is steps[0]  # by a closing step that did not end the run
        if setback := _sweep(run, steps[has_begun:], sweep):
            return setback
        met = rule.is_met(before)
        closed = met and bool(closing)
        if closed and (setback := _sweep(run, closing, sweep + 1)):
            return setback
        if run.feasible(run.point, 1.0 if space.has_plain_blocks else AIM):
            if met:
                break
            stall.reset()
        elif space.has_plain_blocks or stall.stalled(run.point.violation):
            if not _phase_one(run):
                return run.end(Stopped.STALLED)
            closed = False
    return run.end(Stopped.TOLERANCE)


def _sweep(run: Run, steps: list[BlockStep], sweep: int) -> End | None:
    """A block that cannot meet the constraints with products comes as near as it can. The others hold."""
    for step in steps:
        if (solution := step.take(sweep)).solved:
            continue
        if run.feasible(run.point) or solution.outcome is Outcome.UNBOUNDED:
            return step.failure(solution)
        BlockStep(run, step.scope, run.space.nonconvex).attempt(sweep)
    return run.end(Stopped.DIVERGED) if run.far_out(run.point) else None


def _phase_one(run: Run) -> bool:
    """Whether ADMM, with a penalty that dwarfs the cost, reaches a feasible point."""
    if prove_infeasible(run):
        return False
    method = Admm(run, HEAVY_PENALTY, FEASIBILITY)
    stall = Stall(PHASE_ONE_PATIENCE)
    with run.log.stage(FEASIBILITY):
        while not run.feasible(run.point, PHASE_ONE_MARGIN):
            if stall.stalled(run.point.violation) or method.iterate():
                break
    return run.feasible(run.point)


class _Rule:
    """The model's stopping rule, or else that the sweeps hardly move and no longer improve stationarity."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._threshold = run.options.tolerance
        self._stall = Stall(1, STATIONARITY_GAIN)
        self._watched = run.point

    def is_met(self, before: Point) -> bool:
        """After a sweep from this point."""
        run = self._run
        if (rule := run.space.stop) is not None:
            old, new = (flat(rule.formula(point.z)[0]) for point in (self._watched, run.point))
            self._watched = run.point
            return float(np.sum(np.abs(new - old) ** 2)) <= rule.tolerance
        change = relative_change(run, before)
        if change > self._threshold or not run.feasible(run.point):
            return False
        run.move_to(run.certified(run.now))
        self._threshold = CERTIFY_AGAIN * change
        error = run.now.stationarity
        return error <= run.options.tolerance or self._stall.stalled(error) or change == 0
