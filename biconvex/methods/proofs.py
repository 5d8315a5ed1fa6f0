"""Certificates that a problem is infeasible or unbounded. They always come from Clarabel."""

import numpy as np

from biconvex.compiler.program import Point
from biconvex.methods.penalty import Penalty
from biconvex.methods.run import Iterate, SolverRun
from biconvex.solvers.choice import Solver
from biconvex.solvers.interface import Outcome

CERTIFIER = Solver("CLARABEL")


def prove_infeasible(run: SolverRun) -> bool:
    """Whether the constraints that have no products already contradict each other.

    If so, the run moves to the point that violates them least, to show which they are.
    """
    if run.infeasibility is None:
        run.infeasibility = False
        if not run.feasible(run.best.point):
            space = run.space.costless
            point = space.program.point(run.best.point.z.copy())
            step_solver = space.step_solver(run.space.relaxation, CERTIFIER)
            local = step_solver.at(point)
            if run.solve(step_solver, local.convex(0 * local.metric)).outcome is Outcome.INFEASIBLE:
                _least_violation(run, point)
    return run.infeasibility


def _least_violation(run: SolverRun, point: Point) -> None:
    space = run.space.costless
    step_solver = space.step_solver(run.space.relaxation, None, space.program.relaxable)
    local = step_solver.at(point)
    penalty = Penalty(space.program, np.zeros(len(point.excess)), 1 / local.cone_sizes**2)
    solution = run.solve(step_solver, local.convex(1e-8 * step_solver.regularised * local.metric, penalty))
    if solution.solved:
        run.move_to(Iterate(run.program.point(step_solver.subproblem.moved(point, solution.step).z)))
    # A contradiction that is smaller than the tolerance is none.
    run.infeasibility = not run.feasible(run.best.point)
    if run.infeasibility:
        run.best = run.now


def prove_unbounded(run: SolverRun, point: Point) -> str | None:
    """The name of a block that can lower the cost without limit from this feasible point, if there is one."""
    for scope in run.space.plain:
        step_solver = run.space.step_solver(scope, CERTIFIER)
        local = step_solver.at(point)
        if run.solve(step_solver, local.convex(0 * local.metric)).outcome is Outcome.UNBOUNDED:
            return scope.name
    return None
