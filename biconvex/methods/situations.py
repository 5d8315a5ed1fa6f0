"""The situations that the strategy tells apart: those of a run, and those of the end of its last stage."""

from biconvex.base.cones import Kind
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import End, Run
from biconvex.methods.stages import KinkRun
from biconvex.program.kinks import AT_KINK, small_norms
from biconvex.results.status import Stopped, is_cheaper


def asks_for_bcd(run: Run) -> bool:
    return run.options.method == "bcd"


def suits_admm(run: Run) -> bool:
    """It is asked for, or the cost has a large factorisation, whose joint step would fill in."""
    return run.options.method == "admm" or (run.options.method == "auto" and bool(run.program.factorisations))


def has_no_barrier(run: Run) -> bool:
    """It needs our own factorisation and the Hessian, and least squares on a convex set does not need it."""
    is_least_squares = run.joint.is_curved and not run.space.nonconvex.any()
    return run.joint.backend.kkt is None or not run.joint.subproblem.has_hessian or is_least_squares


def suits_sqp(run: Run) -> bool:
    """A barrier goes second where its slack would drift, in an epigraph or a matrix, or where it has none."""
    has_matrix = any(group.kind is Kind.PSD for group in run.program.cones.curved)
    drifts = run.program.has_epigraphs and not run.program.has_edges  # SQP would jump onto an edge
    return has_no_barrier(run) or drifts or has_matrix or isinstance(run, KinkRun)


def suits_newton(run: Run) -> bool:
    """SQP is quickest near a solution, or where the cost curves. Along a flat slope it jumps to a vertex."""
    flat = run.joint.curvature == 0
    has_flat_slope = flat.all() or run.joint.subproblem.gradient(run.point)[flat].any()
    takes_turn = bool(run.program.functions) and run.start.number % 2 == 1  # a barrier forgets its start
    return run.now.multipliers is not None or run.joint.is_curved or not has_flat_slope or takes_turn


def always(run: Run) -> bool:
    return True


def _takes_joint_steps(run: Run) -> bool:
    return not (asks_for_bcd(run) or suits_admm(run))


def _may_retry(run: Run) -> bool:
    """A warm start that fails falls back on a cold one instead."""
    return not run.start.warm and not prove_infeasible(run)


def near_kink(run: Run, end: End) -> bool:
    is_near = len(small_norms(run.program, end.iterate.point.z)) > 0
    return is_near and not run.converged(end.iterate) and not prove_infeasible(run)


def held_at_kink(run: Run, end: End) -> bool:
    return near_kink(run, end) and len(small_norms(run.program, end.iterate.point.z, AT_KINK)) > 0


def ran_away(run: Run, end: End) -> bool:
    """Through infeasible points, which leaves it open whether the problem is unbounded."""
    is_infeasible = end.reason is Stopped.DIVERGED and not run.feasible(end.iterate.point)
    return _takes_joint_steps(run) and is_infeasible and _may_retry(run)


def barrier_ran_away(run: Run, end: End) -> bool:
    return ran_away(run, end) and run.program.has_steep_terms and not suits_sqp(run)


def stalled(run: Run, end: End) -> bool:
    """Joint steps, on a problem where another start can make a difference."""
    is_open = run.space.bilinear.any() or run.feasible(run.best.point)
    return _takes_joint_steps(run) and end.reason is Stopped.STALLED and is_open and _may_retry(run)


def stalled_at_edge(run: Run, end: End) -> bool:
    return stalled(run, end) and end.iterate.point.is_near_edge()


def stalled_with_barrier(run: Run, end: End) -> bool:
    return stalled(run, end) and not has_no_barrier(run)


def _may_improve(run: Run, end: End) -> bool:
    return _takes_joint_steps(run) and run.converged(end.iterate) and run.budget.left > 0


def above_feasible_point(run: Run, end: End) -> bool:
    """The steps have left a better basin, such as that of a feasible start."""
    is_worse = run.feasible(run.best.point) and is_cheaper(run.best.point.cost, end.iterate.point.cost)
    return _may_improve(run, end) and is_worse


def at_saddle(run: Run, end: End) -> bool:
    return _may_improve(run, end) and not end.iterate.is_minimum


def bcd_infeasible(run: Run, end: End) -> bool:
    return asks_for_bcd(run) and end.reason is Stopped.STALLED and not prove_infeasible(run)


def admm_failed(run: Run, end: End) -> bool:
    """A run through feasible points that diverges has not failed: the problem may be unbounded."""
    point = end.iterate.point
    has_gained = run.feasible(point) and point.cost < run.origin.point.cost
    is_unbounded = end.reason is Stopped.DIVERGED and has_gained
    return suits_admm(run) and not end.solved and not is_unbounded and _may_retry(run)


def admm_ran_away(run: Run, end: End) -> bool:
    return end.reason is Stopped.DIVERGED and admm_failed(run, end)
