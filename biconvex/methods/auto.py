"""The default method: sweeps for as long as they pay, then joint steps, then a second look."""

from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point
from biconvex.methods.alternation.sweeps import opening_sweeps
from biconvex.methods.joint.curvature import past_saddle
from biconvex.methods.joint.loop import minimise
from biconvex.methods.joint.sqp import SqpSteps
from biconvex.methods.joint.steps import joint_steps
from biconvex.methods.local_model import typical_sizes
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.results.result import Stopped


def auto(run: SolverRun) -> None:
    """Ends at the cheapest stationary point that it finds, or raises `Stop` if it finds none."""
    if opening_sweeps(run):
        return
    begun, found = run.point, _first_solution(run)
    try:
        if run.feasible(begun) and _is_cheaper(begun, found.point):  # the barrier left a better basin
            run.move_to(Iterate(begun))
            minimise(run, SqpSteps(run, SETTINGS.flat_weight))
            found = run.now if _is_cheaper(run.point, found.point) else found
        for _ in range(SETTINGS.restarts):
            if (point := past_saddle(run, found)) is None:
                break
            run.move_to(Iterate(point))
            joint_steps(run)
            if not _is_cheaper(run.point, found.point):
                break
            found = run.now
    except Stop as stop:
        if stop.reason not in (Stopped.STALLED, Stopped.SOLVER_FAILURE, Stopped.ITERATION_LIMIT):
            raise
    run.now = found


def _first_solution(run: SolverRun) -> Iterate:
    """A run that stalls starts again, ever further from where it was, as in basin hopping.

    Wales and Doye, J. Phys. Chem. A 101 (1997).
    """
    start, restart = run.point, 0
    while True:
        try:
            joint_steps(run, restart)
            return run.now
        except Stop as stop:
            last = restart == SETTINGS.restarts or not run.space.bilinear.any() | run.feasible(run.best.point)
            # The cost may run away through infeasible points, so that needs a second opinion.
            strayed = stop.reason is Stopped.DIVERGED and restart < 2 and not run.feasible(run.point)
            if not (strayed or stop.reason is Stopped.STALLED) or last or prove_infeasible(run):
                raise
        base = run.best.point if run.feasible(run.best.point) else start
        run.move_to(Iterate(_hop(run, base, SETTINGS.hop * SETTINGS.hop_growth**restart)))
        restart += 1


def _is_cheaper(point: Point, other: Point) -> bool:
    return point.cost < other.cost - SETTINGS.distinct * abs(other.cost)


def _hop(run: SolverRun, point: Point, distance: float) -> Point:
    z, columns = point.z.copy(), run.space.everything.regularised
    z[columns] += distance * typical_sizes(run.program, z)[columns] * run.rng.standard_normal(columns.sum())
    return run.program.point(z)
