"""The main loop, which both kinds of joint step share."""

from collections.abc import Callable

from biconvex.base.settings import SETTINGS
from biconvex.methods.joint.funnel import Funnel
from biconvex.methods.joint.line_search import Steps, line_search
from biconvex.methods.joint.sqp import SqpSteps
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import SolverRun, Stop
from biconvex.methods.stall import Stall
from biconvex.results.result import Stopped


def minimise(run: SolverRun, steps: Steps, restored: Callable[[], bool] | None = None) -> None:
    """The loop of both phases: of optimisation, and of restoration until it has `restored` enough."""
    funnel, stall = Funnel(steps.progress, steps.least_width), Stall(steps.patience)
    while not (restored() if restored else steps.finished):
        run.next_iteration()
        problem = steps.problem
        if trial := line_search(steps, funnel):
            steps.accept(trial)
        elif restored or steps.progress.infeasibility <= SETTINGS.noise or prove_infeasible(run):
            raise Stop(Stopped.STALLED)
        else:
            _restore(run, steps)
            funnel.narrow(steps.progress.infeasibility)
        if steps.problem != problem:
            funnel = Funnel(steps.progress, steps.least_width)
        if restored and steps.finished and not restored():  # the violation is locally least
            raise Stop(Stopped.STALLED)
        if stall.stalled(steps.error) and not steps.finished:
            raise Stop(Stopped.STALLED)


def _restore(run: SolverRun, steps: Steps) -> None:
    """Feasibility restoration, which ignores the cost (Fletcher and Leyffer, Math. Program. 91, 2002)."""
    restoration = steps.restoration()
    target = SETTINGS.restored * max(steps.progress.infeasibility, steps.infeasibility_of(restoration))
    minimise(run, restoration, lambda: steps.infeasibility_of(restoration) <= target)
    steps.resume(restoration)


def newton_steps(run: SolverRun) -> bool:
    """SQP steps, for as long as they need no restoration. True if they finished."""
    steps = SqpSteps(run)
    funnel, stall = Funnel(steps.progress, steps.least_width), Stall(steps.patience)
    while not steps.finished and not stall.stalled(steps.error):
        run.check_iterations()
        if not (trial := line_search(steps, funnel)):
            break
        run.next_iteration()
        steps.accept(trial)
    return steps.finished
