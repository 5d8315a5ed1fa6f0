"""Which stages run in which situation. docs/methods.md shows these two tables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from biconvex.methods import situations as when
from biconvex.methods import stages
from biconvex.methods.alternation.admm import admm
from biconvex.methods.alternation.bcd import bcd
from biconvex.methods.alternation.block_step import HEAVY_PENALTY
from biconvex.methods.alternation.sweeps import opening_sweeps
from biconvex.methods.joint import moves
from biconvex.methods.joint.barrier import STIFF
from biconvex.methods.run import End, Run
from biconvex.methods.stages import Stage, in_turn
from biconvex.results.status import is_cheaper


@dataclass(frozen=True)
class Plan:
    situation: Callable[[Run], bool]
    stages: tuple[Stage, ...]


@dataclass(frozen=True)
class Retry:
    """It is tried up to so many `times`."""

    situation: Callable[[Run, End], bool]
    stages: tuple[Stage, ...]
    times: int = 1


def solve(run: Run) -> End:
    """Follow the plan, and then the first retry that applies, until none does."""
    end = follow_plan(run)
    left = {retry: retry.times for retry in RETRIES}
    while retry := next((each for each in left if left[each] and each.situation(run, end)), None):
        left[retry] -= 1
        again = in_turn(run, retry.stages, end.iterate)
        is_progress = again.solved and is_cheaper(again.iterate.point.cost, end.iterate.point.cost)
        is_better = run.converged(again.iterate) and run.rank(again.iterate) < run.rank(end.iterate)
        if is_progress or is_better or not end.solved:
            end = again
        if end.solved and not is_progress:
            left[retry] = 0
    return end


def follow_plan(run: Run) -> End:
    """Take the stages of the first plan that suits the run."""
    return in_turn(run, next(plan.stages for plan in PLANS if plan.situation(run)), run.now)


def _hop(distance: float) -> Stage:
    return Stage("hop", partial(moves.hop, distance=distance))


PLAN = Stage("", follow_plan)
BCD = Stage("bcd", bcd)
ADMM = Stage("admm", admm)
AFRESH = Stage("afresh", admm, restart=lambda run: run.now)
HEAVIER = Stage("heavier", partial(admm, penalty=HEAVY_PENALTY), restart=lambda run: run.origin)
SWEEPS = Stage("sweeps", opening_sweeps)
NEWTON = Stage("newton", stages.newton)
SQP = Stage("sqp", stages.sqp)
BARRIER = Stage("barrier", partial(stages.barrier, elastic=False))
ELASTIC = Stage("elastic", partial(stages.barrier, elastic=True))
STIFFER = Stage("stiffer", partial(stages.barrier, elastic=False, elasticity=STIFF), lambda run: run.origin)
KINKS = Stage("kinks", partial(stages.kinks, solve=follow_plan, pins=False))
PINNED_KINKS = Stage("pinned", partial(stages.kinks, solve=follow_plan, pins=True))
FEASIBLE_POINT = Stage("feasibility", partial(stages.feasible_point, solve=solve, from_best=True))
FEASIBLE_NEARBY = Stage("feasibility", partial(stages.feasible_point, solve=follow_plan, from_best=False))
DESCENT = Stage("descent", stages.descent, restart=lambda run: run.best)
ESCAPE = Stage("escape", moves.escape)

PLANS = (
    Plan(when.asks_for_bcd, (BCD,)),
    Plan(when.suits_admm, (ADMM,)),
    Plan(when.suits_sqp, (SWEEPS, SQP)),
    Plan(when.suits_newton, (SWEEPS, NEWTON, BARRIER)),
    Plan(when.always, (SWEEPS, BARRIER)),
)
RETRIES = (
    Retry(when.held_at_kink, (PINNED_KINKS,)),
    Retry(when.near_kink, (KINKS,), times=2),
    Retry(when.barrier_ran_away, (STIFFER,)),
    Retry(when.ran_away, (FEASIBLE_NEARBY, PLAN)),
    Retry(when.stalled_at_edge, (SQP,)),
    Retry(when.stalled_with_barrier, (_hop(0.2), ELASTIC)),
    Retry(when.stalled, (_hop(0.6), SQP)),
    Retry(when.stalled_with_barrier, (_hop(2.0), ELASTIC)),
    Retry(when.stalled, (_hop(5.0), SQP)),
    Retry(when.stalled, (_hop(50.0), SQP), times=3),
    Retry(when.above_feasible_point, (DESCENT,)),
    Retry(when.at_saddle, (ESCAPE, PLAN), times=7),
    Retry(when.bcd_infeasible, (FEASIBLE_POINT, BCD)),
    Retry(when.admm_ran_away, (HEAVIER,)),
    Retry(when.admm_failed, (AFRESH,), times=4),
)
