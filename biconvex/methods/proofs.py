"""The proof that a problem is infeasible: Clarabel's certificate, checked against our own data."""

from dataclasses import replace

import numpy as np

from biconvex.local.stationarity import Iterate
from biconvex.methods.run import Run
from biconvex.program.penalty import Penalty
from biconvex.solvers.certificates import proves_infeasible
from biconvex.solvers.interface import Outcome
from biconvex.solvers.own import certifier

# The proximal weight that picks one of many points of least violation.
ANCHOR = 1e-8


def prove_infeasible(run: Run) -> bool:
    """Whether the constraints that have no products already contradict each other.

    If so, the run moves to the point that violates them least, to show which they are.
    """
    run = run.root
    if run.is_infeasible is None:
        run.is_infeasible = not run.feasible(run.best.point) and _has_certificate(run) and _is_violated(run)
    return run.is_infeasible


def _has_certificate(run: Run) -> bool:
    space = run.space.costless
    solver = space.step_solver(run.space.relaxation, certifier)
    local = solver.at(space.program.point(run.best.point.z.copy()))
    origin = run.best.point.z.copy()
    origin[solver.subproblem.columns] = 0.0  # where the rows are the data alone, with no rounding
    data = space.program.lifted.point(origin).rows[solver.subproblem.rows]
    convex = replace(local.convex(0 * local.metric), b=data)
    found = run.solve(solver, convex)
    return found.outcome is Outcome.INFEASIBLE and proves_infeasible(convex, found.multipliers)


def _is_violated(run: Run) -> bool:
    """Move to the point of least violation. A contradiction that is smaller than the tolerance is none."""
    space = run.space.costless
    solver = space.step_solver(run.space.relaxation, elastic=space.program.relaxable)
    local = solver.at(space.program.point(run.best.point.z.copy()))
    penalty = Penalty(space.program, np.zeros(len(space.program.cones)), 1 / local.cone_sizes**2)
    solution = run.solve(solver, local.convex(ANCHOR * solver.regularised * local.metric, penalty))
    if solution.solved:
        run.move_to(Iterate(run.program.point(solver.subproblem.moved(local.point, solution.step).z)))
    if run.feasible(run.best.point):
        return False
    run.best = run.now
    return True
