"""The main loop of the joint steps, and which kind of step it takes."""

from collections.abc import Callable

from biconvex.base.cones import Kind
from biconvex.base.settings import SETTINGS
from biconvex.methods.joint.barrier import BarrierSteps
from biconvex.methods.joint.funnel import Funnel
from biconvex.methods.joint.line_search import Steps, line_search
from biconvex.methods.joint.sqp import SqpSteps
from biconvex.methods.local_model import StepSolver
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import SolverRun, Stop
from biconvex.methods.stall import Stall
from biconvex.results.result import Stopped


def joint_steps(run: SolverRun, restart: int = 0) -> None:
    """Step until the point is feasible and stationary, or raise `Stop`.

    SQP steps are the quickest near a solution, and where the cost's curvature bounds them. Along a flat slope
    they jump to a vertex and stay there, so then the interior-point path goes first. Each takes over if the
    other fails.
    """
    solver = run.step_solver(run.space.everything)
    sub = solver.subproblem
    weight = SETTINGS.flat_weight * (sub.is_bilinear and not solver.is_curved)
    if solver.backend.kkt is None or not sub.has_hessian or _needs_no_barrier(run, solver, restart):
        return minimise(run, SqpSteps(run, weight))
    if _suits_sqp(run, solver) and newton_steps(run):
        return
    try:
        minimise(run, BarrierSteps(run, SETTINGS.relaxations[(restart + 1) // 2 % len(SETTINGS.relaxations)]))
    except Stop as stop:
        plunged = run.point.cost < -SETTINGS.long_step * max(abs(run.best.point.cost), 1.0)
        drifted = stop.reason is Stopped.DIVERGED and not (
            plunged or run.far_out(run.best.point, SETTINGS.long_step)
        )
        if not ((drifted or stop.reason is Stopped.STALLED) and run.feasible(run.best.point)):
            raise
        if drifted or run.now.multipliers is None:
            run.move_to(run.best)
        minimise(run, SqpSteps(run, weight))
    else:
        SqpSteps(run, SETTINGS.first_weight).cross_over()


def _needs_no_barrier(run: SolverRun, solver: StepSolver, restart: int) -> bool:
    """Restarts take turns. A barrier goes second where its slack would drift: in an epigraph, or a matrix."""
    least_squares = solver.is_curved and not run.space.nonconvex.any()
    drifts = run.program.has_epigraphs or any(group.kind is Kind.PSD for group in run.program.cones.curved)
    return least_squares or (restart % 2 == 0 and (restart > 0 or drifts))


def _suits_sqp(run: SolverRun, solver: StepSolver) -> bool:
    flat = solver.curvature == 0
    has_flat_slope = flat.all() or solver.subproblem.gradient(run.point)[flat].any()
    return run.now.multipliers is not None or solver.is_curved or not has_flat_slope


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
    funnel, stall = (
        Funnel(steps.progress, steps.least_width),
        Stall(steps.patience),
    )
    while not steps.finished and not stall.stalled(steps.error):
        run.check_iterations()
        if not (trial := line_search(steps, funnel)):
            break
        run.next_iteration()
        steps.accept(trial)
    return steps.finished
