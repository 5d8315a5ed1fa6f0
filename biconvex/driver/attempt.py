"""A whole run from one start: the strategy, and then whatever can be established about where it ended."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from biconvex.base.arrays import Array
from biconvex.driver.completion import complete
from biconvex.driver.options import ITERATIONS
from biconvex.driver.unboundedness import prove_unbounded
from biconvex.local.workspace import Workspace
from biconvex.methods import strategy
from biconvex.methods.alternation.closing import close
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import End, Run
from biconvex.results.history import History
from biconvex.results.status import Stopped
from biconvex.runs.budget import Budget, LimitReached
from biconvex.runs.inputs import Options, Start
from biconvex.runs.log import Log, Observer

# The user wants the run over, so nothing more is solved.
AT_ONCE = (Stopped.TIME_LIMIT, Stopped.INTERRUPTED, Stopped.CALLBACK)
LIMITS = (Stopped.ITERATION_LIMIT, Stopped.TIME_LIMIT)
# A feasible point this many times larger than the data, whose cost has fallen by the root of that, shows that
# the cost has no bound. One that only creeps to a limit falls by less.
FAR = 1e7


@dataclass(frozen=True, eq=False)
class Termination:
    """Where and why a run ended.

    Attributes:
        rank: see `rank`. Less is better.
        unbounded: whether the cost was seen to fall without limit.
        hidden: whether a huge factor hides a violation, which then counts although it is small.
        proved: whether unboundedness, or infeasibility, has a certificate.
    """

    z: Array
    multipliers: Array | None
    stationarity: float
    rank: tuple[float, float]
    stopped: Stopped
    detail: str
    unbounded: bool
    hidden: bool
    proved: bool
    history: History
    iterations: int
    time: float
    solver_time: float

    def improves_on(self, earlier: "Termination") -> bool:
        return self.proved or self.unbounded or self.rank <= earlier.rank

    def of_both(self, first: "Termination", second: "Termination") -> "Termination":
        """This one of two runs in turn, with the steps and the times of both."""
        return replace(
            self,
            stopped=second.stopped if second.stopped in AT_ONCE else self.stopped,
            history=History([*first.history, *second.history]),
            iterations=second.iterations,
            time=first.time + second.time,
            solver_time=first.solver_time + second.solver_time,
        )


@dataclass(frozen=True, eq=False)
class Attempt:
    """Makes runs that end by the `deadline`, which is by `time.time` so that other processes share it.

    Attributes:
        spent: the iterations that have gone to an earlier run.
    """

    space: Workspace
    options: Options
    max_iterations: int | None
    deadline: float
    observer: Observer | None = None
    spent: int = 0

    def __call__(self, start: Start) -> Termination:
        began = time.perf_counter()
        default = ITERATIONS[self.options.method] + self.spent
        iterations = default if self.max_iterations is None else self.max_iterations
        budget = Budget(iterations, began + self.deadline - time.time(), self.space.closing is not None)
        budget.used = self.spent
        run = Run(self.space, self.options, start, budget, Log(self.observer))
        unbounded = False
        block = None
        with np.errstate(all="ignore"):
            end = _solved(run)
            try:
                if end.reason in LIMITS and self.space.closing is not None and budget.used:
                    with run.log.stage("closing"):
                        close(run)
                if end.reason not in AT_ONCE:
                    unbounded, block = self._inquire(run, end)
            except LimitReached as limit:
                end = end if end.solved else run.end(limit.reason)
            except KeyboardInterrupt:
                end = run.end(Stopped.INTERRUPTED)
        if end.reason is Stopped.DIVERGED and end.detail and not unbounded:
            end = replace(end, reason=Stopped.SOLVER_FAILURE)
        best = run.best
        return Termination(
            z=best.point.z,
            multipliers=best.multipliers,
            stationarity=best.stationarity,
            rank=run.rank(best),
            stopped=end.reason,
            detail=end.detail if block is None else f"Block {block!r} alone can improve it without limit.",
            unbounded=unbounded,
            hidden=best.point.violation <= self.options.feasibility_tolerance
            and not run.feasible(best.point),
            proved=block is not None or bool(run.is_infeasible),
            history=History(run.log.steps),
            iterations=budget.used,
            time=time.perf_counter() - began,
            solver_time=run.log.solver_time,
        )

    def has_failed(self, termination: Termination) -> bool:
        """Whether the run gave up of itself, with nothing proved and no solution."""
        violation = termination.rank[0]
        is_solution = not violation and termination.stationarity <= self.options.tolerance
        gave_up = termination.stopped not in (Stopped.TOLERANCE, *AT_ONCE)
        return gave_up and not (is_solution or termination.proved or self._is_cut_short(termination.stopped))

    def _is_cut_short(self, reason: Stopped) -> bool:
        return reason is Stopped.ITERATION_LIMIT and self.max_iterations is not None

    def _inquire(self, run: Run, end: End) -> tuple[bool, str | None]:
        """Seek certificates and measure stationarity. Returns whether it is unbounded, and in which block."""
        is_open = not (end.solved or self._is_cut_short(end.reason) or prove_infeasible(run))
        if not run.feasible(run.best.point):
            return False, None
        if is_open:
            block = prove_unbounded(run, run.best.point)
            if block is not None or (end.reason is Stopped.DIVERGED and _fell_far(run)):
                return True, block
        if run.best.stationarity == math.inf:
            run.best = run.certified(run.best)
        return False, None


def _solved(run: Run) -> End:
    """Follow the strategy up to the user's limits. It leaves the point to return as the run's best."""
    try:
        complete(run)
        end = strategy.solve(run)
    except LimitReached as limit:
        end = run.end(limit.reason)
    except KeyboardInterrupt:
        end = run.end(Stopped.INTERRUPTED)
    # The real-time iteration goes on from its step, which is never quite feasible.
    is_real_time = (
        end.reason is Stopped.ITERATION_LIMIT and run.start.shifted and run.now.multipliers is not None
    )
    if end.solved or is_real_time:
        run.best = end.iterate
    return end


def _fell_far(run: Run) -> bool:
    point = run.best.point
    return run.far_out(point, FAR) and -point.cost > math.sqrt(FAR) * run.space.magnitude
