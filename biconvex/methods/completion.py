"""Completing a start in which the user set only some variables, and finding any feasible point."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from biconvex.base.arrays import largest, marked
from biconvex.base.settings import SETTINGS
from biconvex.methods.joint.steps import joint_steps
from biconvex.methods.penalty import Penalty
from biconvex.methods.run import Iterate, SolverRun, Stop


def complete(run: SolverRun) -> None:
    """Hold what the user set, and move the rest to meet the constraints, by Gauss-Newton least squares.

    The entries that equalities determine only in part are as small as they can be, and so owe nothing to the
    draw.
    """
    if run.start.unset is None or not run.program.stated or run.feasible(run.point):
        return
    space = run.space.costless
    solver = space.step_solver(run.space.holding(run.start.unset), None, space.program.relaxable)
    sub, point = solver.subproblem, space.program.point(run.point.z.copy())
    tied = (
        marked(sub.pattern[: sub.cones.equalities].indices, sub.size)
        * solver.regularised
        * (not run.start.number)
    )
    for _ in range(SETTINGS.completion_steps if sub.is_bilinear else 1):
        local = solver.at(point)
        penalty, anchor = (
            Penalty(space.program, 0 * point.excess, 1 / sub.row_sizes(point, local.scale) ** 2),
            SETTINGS.anchor * local.metric,
        )
        convex = local.convex(anchor * solver.regularised, penalty)
        here = np.append(point.z[sub.columns], np.zeros(len(sub.elastic)))
        solution = run.solve(solver, replace(convex, q=convex.q + anchor * tied * here))
        if not solution.solved or not penalty.merit(moved := sub.moved(point, solution.step)) < penalty.merit(
            point
        ):
            break
        point = moved
        if largest(solution.step * solver.regularised / local.scale) < SETTINGS.slack_push:
            break
    run.now = run.best = Iterate(run.program.point(point.z))


def find_feasible(run: SolverRun) -> None:
    """Ignore the cost, and move to a feasible point if joint steps find one."""
    start = replace(run.start, z=run.point.z, multipliers=None)
    search = SolverRun(
        run.space.costless,
        replace(run.options, max_iterations=None),
        start,
        run.deadline,
        lambda _: search.feasible(search.point, SETTINGS.aim),
    )
    with suppress(Stop):
        joint_steps(search)
    run.solver_time += search.solver_time
    run.move_to(Iterate(run.program.point(search.best.point.z.copy())))
    run.check_time()
