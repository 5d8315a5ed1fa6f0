"""A whole run from one start: the method, and then whatever can be established about where it ended."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.settings import SETTINGS
from biconvex.methods.alternation.admm import admm
from biconvex.methods.alternation.bcd import bcd
from biconvex.methods.alternation.block_step import BlockStep
from biconvex.methods.alternation.closing import close
from biconvex.methods.auto import auto
from biconvex.methods.completion import complete
from biconvex.methods.options import Options
from biconvex.methods.proofs import prove_infeasible, prove_unbounded
from biconvex.methods.run import Iterate, Observer, SolverRun, Start, Stop
from biconvex.methods.stationarity import certify
from biconvex.methods.workspace import Workspace
from biconvex.results.history import History
from biconvex.results.result import Stopped

METHODS = {"auto": auto, "bcd": bcd, "admm": admm}
# The user wants the run over, so nothing more is solved.
AT_ONCE = (Stopped.TIME_LIMIT, Stopped.INTERRUPTED, Stopped.CALLBACK)
LIMITS = (Stopped.ITERATION_LIMIT, Stopped.TIME_LIMIT)


@dataclass(frozen=True, eq=False)
class Termination:
    """Where and why a run ended.

    Attributes:
        unbounded: whether the cost was seen to fall without limit.
        hidden: whether a huge factor hides a violation, which then counts although it is small.
        proved: whether unboundedness, or infeasibility, has a certificate.
    """

    z: Array
    multipliers: Array | None
    stationarity: float
    stopped: Stopped
    detail: str
    unbounded: bool
    proved: bool
    history: History
    time: float
    solver_time: float
    hidden: bool = False


def attempt(
    space: Workspace, options: Options, deadline: float, observer: Observer | None, start: Start
) -> Termination:
    """Run the method until `deadline`, by `time.time`, which other processes share."""
    began = time.perf_counter()
    run = SolverRun(space, options, start, began + deadline - time.time(), observer)
    stop, unbounded, block = Stop(Stopped.TOLERANCE), False, None
    try:
        try:
            with np.errstate(all="ignore"):
                complete(run)
                METHODS[options.method](run)
            run.best = run.now
        except Stop as early:
            stop = early
        except np.linalg.LinAlgError as error:
            stop = Stop(Stopped.SOLVER_FAILURE, f"{error}.")
        if stop.reason is Stopped.ITERATION_LIMIT and start.shifted and run.now.multipliers is not None:
            run.best = run.now  # the real-time iteration goes on from its step, which is never quite feasible
        if stop.reason in LIMITS and space.closing is not None and run.iterations:
            close(run)
        if stop.reason not in AT_ONCE:
            unbounded, block = _inquire(run, stop.reason)
        if stop.reason is Stopped.DIVERGED and stop.detail and not unbounded:
            stop = Stop(Stopped.SOLVER_FAILURE, stop.detail)
    except Stop as late:
        stop = stop if stop.reason is Stopped.TOLERANCE else late
    except KeyboardInterrupt:
        stop = Stop(Stopped.INTERRUPTED)
    return Termination(
        z=run.best.point.z,
        multipliers=run.best.multipliers,
        stationarity=run.best.stationarity,
        stopped=stop.reason,
        detail=stop.detail if block is None else f"Block {block!r} alone can improve it without limit.",
        unbounded=unbounded,
        proved=block is not None or bool(run.infeasibility),
        history=History(run.history),
        time=time.perf_counter() - began,
        solver_time=run.solver_time,
        hidden=run.best.point.violation <= options.feasibility_tolerance and not run.feasible(run.best.point),
    )


def _inquire(run: SolverRun, reason: Stopped) -> tuple[bool, str | None]:
    """Seek certificates and measure stationarity. Returns whether it is unbounded, and in which block."""
    cut_short = reason is Stopped.ITERATION_LIMIT and run.options.max_iterations is not None
    if reason is not Stopped.TOLERANCE and not cut_short and not prove_infeasible(run):
        if reason is Stopped.DIVERGED and not run.feasible(run.point):
            _find_feasible(run)
        if run.feasible(run.best.point):
            block = prove_unbounded(run, run.best.point)
            if block is not None or (reason is Stopped.DIVERGED and _fell_far(run)):
                return True, block
    if run.feasible(run.best.point) and run.best.stationarity == math.inf:
        run.best = certify(run, run.best)
    return False, None


def _find_feasible(run: SolverRun) -> None:
    """Ignore the cost, and look for a feasible point near the current one: in each block, then in all."""
    space, options = run.space.costless, replace(run.options, max_iterations=SETTINGS.search_iterations)
    start = replace(run.start, z=run.point.z, multipliers=None)
    for scope in (*space.plain, None):
        search = SolverRun(space, options, start, run.deadline)
        with suppress(Stop), np.errstate(all="ignore"):
            if scope is None:
                auto(search)
            else:
                BlockStep(search, scope).attempt(0)
        run.solver_time += search.solver_time
        run.move_to(Iterate(run.program.point(search.best.point.z)))


def _fell_far(run: SolverRun) -> bool:
    """Whether the best point is far out, and its cost is too: one that only creeps to a limit is bounded."""
    point = run.best.point
    return (
        run.far_out(point, SETTINGS.horizon / SETTINGS.long_step)
        and -point.cost > math.sqrt(SETTINGS.horizon / SETTINGS.long_step) * run.space.magnitude
    )
