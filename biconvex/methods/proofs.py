"""Proofs that a problem is infeasible or unbounded: Clarabel's certificates, checked against our own data."""

from dataclasses import replace

import numpy as np

from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point, Program
from biconvex.methods.penalty import Penalty
from biconvex.methods.run import Iterate, SolverRun
from biconvex.solvers.certificates import proves_infeasible, proves_unbounded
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
            solver = space.step_solver(run.space.relaxation, CERTIFIER)
            local, origin = solver.at(space.program.point(run.best.point.z.copy())), run.best.point.z.copy()
            origin[solver.subproblem.columns] = 0.0  # where the rows are the data alone, with no rounding
            data = space.program.lifted_point(origin).rows[solver.subproblem.rows]
            convex = replace(local.convex(0 * local.metric), b=data)
            found = run.solve(solver, convex)
            if found.outcome is Outcome.INFEASIBLE and proves_infeasible(convex, found.multipliers):
                _least_violation(run, local.point)
    return run.infeasibility


def _least_violation(run: SolverRun, point: Point) -> None:
    space = run.space.costless
    solver = space.step_solver(run.space.relaxation, None, space.program.relaxable)
    local = solver.at(point)
    penalty = Penalty(space.program, np.zeros(len(point.excess)), 1 / local.cone_sizes**2)
    solution = run.solve(solver, local.convex(SETTINGS.anchor * solver.regularised * local.metric, penalty))
    if solution.solved:
        run.move_to(Iterate(run.program.point(solver.subproblem.moved(point, solution.step).z)))
    # A contradiction that is smaller than the tolerance is none.
    run.infeasibility = not run.feasible(run.best.point)
    if run.infeasibility:
        run.best = run.now


def prove_unbounded(run: SolverRun, point: Point) -> str | None:
    """The name of a block that can lower the cost without limit from this feasible point, if there is one."""
    if not _is_sure(run.program, point):
        return None
    for scope in run.space.plain:
        solver = run.space.step_solver(scope, CERTIFIER)
        if not solver.subproblem.is_bilinear:
            convex = solver.at(point).convex(np.zeros(solver.subproblem.size))
            found = run.solve(solver, convex)
            if found.outcome is Outcome.UNBOUNDED and proves_unbounded(convex, found.step):
                return scope.name
    return None


def _is_sure(program: Program, point: Point) -> bool:
    """A ray may owe its slope to a violation within the tolerance, or to a factor that is only rounding."""
    sizes, factors = np.abs(point.z), np.abs(point.factors)
    terms = program.cones.most(program.term_sizes(sizes))
    violated = program.cones.violation(point.excess) > SETTINGS.certificate_margin * terms
    cancelled = factors < SETTINGS.certificate_noise * (abs(program.products.factors) @ sizes)
    return not violated.any() and not (cancelled & (factors > 0)).any()
