"""Which kind of joint step goes first, and when the other takes over."""

from biconvex.base.cones import Kind
from biconvex.base.settings import SETTINGS
from biconvex.methods.joint.barrier import BarrierSteps
from biconvex.methods.joint.loop import minimise, newton_steps
from biconvex.methods.joint.sqp import SqpSteps
from biconvex.methods.local_model import StepSolver
from biconvex.methods.run import SolverRun, Stop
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
