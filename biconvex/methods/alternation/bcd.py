"""Block coordinate descent: proximal alternation over the model's blocks, from a feasible point.

L. Grippo and M. Sciandrone, "On the convergence of the block nonlinear Gauss-Seidel method under convex
constraints", Operations Research Letters 26, 2000.
"""

from itertools import count

import numpy as np

from biconvex.base.arrays import Array, flat
from biconvex.base.settings import SETTINGS
from biconvex.methods.alternation.admm import Admm
from biconvex.methods.alternation.block_step import BlockStep, relative_change
from biconvex.methods.completion import find_feasible
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import SolverRun, Stop
from biconvex.methods.stall import Stall
from biconvex.methods.stationarity import certify
from biconvex.modelling.partition import JOINT
from biconvex.results.result import Stopped
from biconvex.solvers.interface import Outcome

FEASIBILITY = "feasibility"  # what the history calls a block's step in the search for a feasible point


def bcd(run: SolverRun) -> None:
    """Sweep until the stopping rule holds and the closing step ends at a feasible point."""
    space, stall = run.space, Stall(SETTINGS.suspicion)
    steps = [BlockStep(run, scope) for scope in space.blocks]
    closing = [step for step in steps if step.scope.name == space.closing]
    watched, closed, settling = _watched(run), False, Settling(run)
    for sweep in count():
        run.next_iteration()
        before = run.point
        # A closing step that did not end the run has opened this sweep.
        _sweep(run, steps[closed and closing[0] is steps[0] :], sweep)
        previous, watched = watched, _watched(run)
        if space.stop is None:
            met = settling.settled(relative_change(run, before))
        else:
            met = float(np.sum(np.abs(watched - previous) ** 2)) <= space.stop.tolerance
        if closed := met and bool(closing):
            _sweep(run, closing, sweep + 1)
        if run.feasible(run.point) and (space.plain is space.blocks or run.feasible(run.point, SETTINGS.aim)):
            if met:
                return
            stall.reset()
        # Blocks that hold or omit something are feasible only in the limit, so they get time.
        elif space.plain is space.blocks or stall.stalled(run.point.violation):
            _become_feasible(run)
            closed = False


def _sweep(run: SolverRun, steps: list[BlockStep], sweep: int) -> None:
    """A block that cannot meet the constraints with products comes as near as it can. The others hold."""
    for step in steps:
        solution = step.take(sweep)
        if run.feasible(run.point) or solution.outcome is Outcome.UNBOUNDED:
            step.require(solution)
        elif not solution.solved:
            BlockStep(run, step.scope, run.space.nonconvex).attempt(sweep)


def _become_feasible(run: SolverRun) -> None:
    """Phase one: ADMM with a penalty that dwarfs the cost, and joint steps if that stalls."""
    if prove_infeasible(run):
        raise Stop(Stopped.STALLED)
    method, stall = Admm(run, SETTINGS.heavy_penalty, FEASIBILITY), Stall(SETTINGS.phase_one_patience)
    try:
        while not (run.feasible(run.point, SETTINGS.phase_one_margin) or stall.stalled(run.point.violation)):
            method.iterate()
    except Stop as stop:
        if stop.reason not in (Stopped.SOLVER_FAILURE, Stopped.DIVERGED):
            raise
    if not run.feasible(run.point):
        run.next_iteration()
        run.now = nearest = run.best
        find_feasible(run)
        found, run.now = run.now, nearest
        run.record(JOINT, found)
    if not run.feasible(run.point):
        raise Stop(Stopped.STALLED)


class Settling:
    """Sweeps end when they hardly move, and going on no longer brings the point nearer to stationary."""

    def __init__(self, run: SolverRun) -> None:
        self._run, self._threshold = run, run.options.tolerance
        self._stall = Stall(1, 1 / SETTINGS.block_growth)

    def settled(self, change: float) -> bool:
        """After a sweep that changed the variables by this relative amount."""
        run = self._run
        if change > self._threshold or not run.feasible(run.point):
            return False
        run.move_to(certify(run, run.now))
        self._threshold, error = change / SETTINGS.nearer, run.now.stationarity
        return error <= run.options.tolerance or self._stall.stalled(error) or change == 0


def _watched(run: SolverRun) -> Array:
    """The value of the expression in the model's stopping rule."""
    if run.space.stop is None:
        return np.zeros(0)
    run.program.write(run.point.z)
    return flat(run.space.stop.expression.value)
