"""The one loop of joint steps, whatever their kind and whatever the program."""

import math

from biconvex.base.arrays import largest
from biconvex.methods.joint.funnel import NOISE, Funnel
from biconvex.methods.joint.line_search import Steps, Trial, line_search
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import DerivedRun, End, Run
from biconvex.methods.stall import Stall
from biconvex.program.kinks import small_norms
from biconvex.results.status import Stopped

# The share of the violation at which restoration hands back.
RESTORED = 0.3
# Steps without progress, after which a cause is looked for.
SUSPICION = 10


def minimise(steps: Steps, restores: bool = True) -> End:
    """Step until the run is done. Where no step is acceptable, restore feasibility if that is allowed."""
    run = steps.run
    funnel = Funnel(steps.progress, steps.least_width)
    stall = Stall(steps.patience)
    while True:
        run.budget.check()
        problem = steps.problem
        found = line_search(steps, funnel)
        if isinstance(found, End):
            return found
        if isinstance(found, Trial):
            run.budget.spend()
            steps.accept(found)
        elif restores and _restore(steps):
            funnel.narrow(steps.progress.infeasibility)
        else:
            return run.end(Stopped.STALLED)
        if run.is_done():
            return run.end(Stopped.TOLERANCE)
        if run.far_out(run.point) or steps.has_run_away():
            return run.end(Stopped.DIVERGED)
        if stall.stalled(steps.error) or (stall.idle >= SUSPICION and _is_stuck(run)):
            return run.end(Stopped.STALLED)
        if steps.problem != problem:
            funnel = Funnel(steps.progress, steps.least_width)


def _is_stuck(run: Run) -> bool:
    """Whether the last step was lost in rounding, a norm is near its kink, or a function near its edge."""
    if run.log.steps[-1].step == 0:
        return True
    if run is not run.root:
        return False
    is_at_edge = run.feasible(run.point) and run.point.is_near_edge()
    return is_at_edge or len(small_norms(run.program, run.point.z)) > 0


def _restore(steps: Steps) -> bool:
    """Feasibility restoration, which ignores the cost (Fletcher and Leyffer, Math. Program. 91, 2002).

    Returns whether the violation has fallen by enough for the steps to go on.
    """
    run = steps.run
    if steps.progress.infeasibility <= NOISE or prove_infeasible(run):
        return False
    sizes = run.joint.subproblem.row_sizes(run.point, run.joint.at(run.point).scale)
    relative = run.program.cones.violation(run.point.excess) * run.program.relaxable / sizes
    violation = max(largest(relative), NOISE)
    if not violation < math.inf:
        return False
    target = RESTORED**2 * max(float(relative @ relative) / violation**2, 1.0) / 2
    inner = DerivedRun(run, run.space.least_violation(violation * sizes), lambda point: point.cost <= target)
    if not inner.is_done():
        with run.log.stage("restoration"):
            minimise(steps.alike(inner), restores=False)
    steps.resume(violation)
    return inner.point.cost <= target
