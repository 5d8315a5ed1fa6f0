"""One proximal step in one block."""

from dataclasses import replace

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.compiler.program import Point
from biconvex.compiler.scopes import Scope
from biconvex.methods.local_model import LocalModel, typical_sizes
from biconvex.methods.penalty import Penalty
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.results.result import Stopped
from biconvex.solvers.interface import Outcome, Solution

# The default proximal weight, relative to `LocalModel.metric`: enough to make each step unique.
LIGHT = 1e-3
# The price of a violation that a block cannot avoid, relative to the cost.
UNAVOIDABLE = 1e4


def proximal_weights(local: LocalModel, scope: Scope, sweep: int) -> Array:
    weight = LIGHT * local.metric if scope.proximal is None else scope.proximal.at(sweep)
    return weight * local.step_solver.regularised


def try_step(run: SolverRun, scope: Scope, sweep: int) -> Solution:
    """Take the block's step if its problem has a solution."""
    local = run.step_solver(scope).at(run.point)
    convex = local.convex(proximal_weights(local, scope, sweep))
    solution = run.solve(local.step_solver, convex)
    if not solution.solved and solution.outcome is not Outcome.UNBOUNDED and run.feasible(run.point):
        # Violations within the tolerance can be more than this block is able to mend.
        cones = convex.cones
        excess = cones.excess(convex.b)
        excess[cones.equalities :] = excess[cones.equalities :].clip(0)
        if largest(excess) <= run.options.feasibility_tolerance:
            solution = run.solve(
                local.step_solver, replace(convex, b=convex.b + cones.spread(excess) * cones.inward)
            )
    if solution.solved:
        take(run, local, solution)
    return solution


def block_step(run: SolverRun, scope: Scope, sweep: int) -> None:
    """Take the block's step. If it cannot meet its constraints, it comes as near as it can."""
    solution = try_step(run, scope, sweep)
    if solution.outcome in (Outcome.INFEASIBLE, Outcome.FAILED) and run.program.relaxable.any():
        local = run.step_solver(scope, run.program.relaxable).at(run.point)
        proximal = proximal_weights(local, scope, sweep)
        rho = UNAVOIDABLE * max(local.cost_scale, largest(proximal * local.scale**2)) / local.cone_sizes**2
        solution = run.solve(local.step_solver, local.convex(proximal, Penalty(run.program, 0 * rho, rho)))
        if solution.solved:
            take(run, local, solution)
    require_solved(solution, scope)


def require_solved(solution: Solution, scope: Scope) -> None:
    if not solution.solved:
        reason = Stopped.DIVERGED if solution.outcome is Outcome.UNBOUNDED else Stopped.SOLVER_FAILURE
        raise Stop(reason, f"In block {scope.name!r}, {solution.detail}.")


def take(run: SolverRun, local: LocalModel, solution: Solution) -> None:
    """Record the step, stopping just short if rounding would carry it out of an atom's domain."""
    sub = local.step_solver.subproblem
    for length in (1.0, 1 - 1e-9, 1 - 1e-7, 1 - 1e-4):
        point = sub.moved(local.point, solution.step, length)
        if point.cost < np.inf or local.point.cost == np.inf:
            break
    run.record(sub.scope.name, Iterate(point))


def relative_change(run: SolverRun, before: Point) -> float:
    """The largest change of a variable since `before`, over its typical size."""
    change = (run.point.z - before.z) / typical_sizes(run.program, run.point.z)
    return largest(change[run.program.decisions])
