"""Completing a start in which the user set only some variables."""

from dataclasses import replace

import numpy as np

from biconvex.base.arrays import largest, marked
from biconvex.local.stationarity import Iterate
from biconvex.methods.run import Run
from biconvex.program.penalty import Penalty

# Gauss-Newton steps. The method itself does the rest.
STEPS = 8
# A shorter step, against a typical one, ends them.
SETTLED = 1e-2
# The proximal weight that picks one of many completions.
ANCHOR = 1e-8


def complete(run: Run) -> None:
    """Hold what the user set, and move the rest to meet the constraints, by Gauss-Newton least squares.

    In the first start, the entries that equalities determine only in part are as small as they can be, and so
    owe nothing to the draw.
    """
    if run.start.unset is None or not run.program.stated or run.feasible(run.point):
        return
    space = run.space.costless
    solver = space.step_solver(run.space.holding(run.start.unset), elastic=space.program.relaxable)
    sub = solver.subproblem
    in_equalities = marked(sub.pattern[: sub.cones.equalities].indices, sub.size)
    drawn_to_zero = in_equalities * solver.regularised * (run.start.number == 0)
    point = space.program.point(run.point.z.copy())
    for _ in range(STEPS if sub.is_bilinear else 1):
        local = solver.at(point)
        penalty = Penalty(space.program, 0 * point.excess, 1 / sub.row_sizes(point, local.scale) ** 2)
        anchor = ANCHOR * local.metric
        convex = local.convex(anchor * solver.regularised, penalty)
        here = np.append(point.z[sub.columns], np.zeros(len(sub.elastic)))
        solution = run.solve(solver, replace(convex, q=convex.q + anchor * drawn_to_zero * here))
        moved = sub.moved(point, solution.step) if solution.solved else point
        if not penalty.merit(moved) < penalty.merit(point):
            break
        point = moved
        if largest(solution.step * solver.regularised / local.scale) < SETTLED:
            break
    run.origin = run.now = run.best = Iterate(run.program.point(point.z))
