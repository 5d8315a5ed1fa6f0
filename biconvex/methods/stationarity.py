"""How far a point is from meeting the first-order (KKT) conditions of the whole problem."""

import math

import numpy as np

from biconvex.base.arrays import Array, largest, transposed
from biconvex.methods.local_model import LocalModel, typical_sizes
from biconvex.methods.run import Iterate, SolverRun


def measure(local: LocalModel, multipliers: Array, tolerance: float) -> float:
    """The larger of the Lagrangian's slope over a typical step, and the duality gap, relative to the cost.

    `local` is of a joint step_solver. A cost below 1 is taken as 1, unless it also varies by less than that.
    """
    sub, point = local.step_solver.subproblem, local.point
    if point.cost == math.inf:
        return math.inf
    count = len(sub.columns)
    scale, cost_scale = local.scale[:count], np.abs(local.gradient * local.scale)[:count]
    slope = np.abs(local.gradient - transposed(local.jacobian) @ multipliers)[:count] * scale
    gap = abs(point.cost - point.model_cost + float(multipliers @ point.rows))
    # A stiff cost turns the rounding of the point itself into a slope.
    own = np.maximum(
        cost_scale, 1e-8 * local.step_solver.curvature[:count] * scale * np.abs(point.z[sub.columns])
    )

    def relative(floor: float) -> float:
        slopes = slope / np.maximum(own, max(floor, min(abs(point.cost), largest(cost_scale))))
        return max(largest(slopes), gap / max(floor, min(abs(point.cost), float(cost_scale.sum()))))

    result = relative(1.0)
    if result > tolerance or abs(point.cost) >= 1:
        return result
    strict = relative(1e-100)
    return strict if strict <= tolerance else relative(_variation(local))


def _variation(local: LocalModel) -> float:
    """How much the cost changes over a typical step, up to 1."""
    program, point = local.step_solver.subproblem.program, local.point
    columns, changes = program.decisions, []
    step = typical_sizes(program, point.z)[columns] * np.cos(np.arange(len(columns)) * 2.4 + 0.5)
    for length in (1.0, -1.0):
        z = point.z.copy()
        z[columns] += length * step
        changes.append(abs(program.point(z).cost - point.cost))
        if not changes[-1] < 1:
            return 1.0
    return max(changes) or 1.0


def certify(run: SolverRun, iterate: Iterate) -> Iterate:
    """The same point with the multipliers of a joint step that is not taken, and its stationarity."""
    step_solver = run.step_solver(run.space.everything)
    sub, local = step_solver.subproblem, step_solver.at(iterate.point)
    variables = step_solver.marks(run.space.relaxation.regularised)
    solution = run.solve(step_solver, local.convex(variables * max(local.cost_scale, 1e-3) / local.scale**2))
    if not solution.solved:
        return iterate
    point = sub.moved(iterate.point, solution.step * (1 - variables))
    return Iterate(
        point,
        solution.multipliers,
        measure(step_solver.at(point), solution.multipliers, run.options.tolerance),
    )
