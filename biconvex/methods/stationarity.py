"""How far a point is from meeting the first-order (KKT) conditions of the whole problem."""

import math

import numpy as np

from biconvex.arrays import Array, largest, transposed
from biconvex.methods.run import Iterate, Run
from biconvex.methods.stage import Local, typical_sizes


def measure(local: Local, multipliers: Array, tolerance: float) -> float:
    """The larger of the Lagrangian's slope over a typical step, and the duality gap, relative to the cost.

    `local` is of a joint stage. A cost below 1 is taken as 1, unless it also varies by less than that.
    """
    sub, point = local.stage.subproblem, local.point
    if point.cost == math.inf:
        return math.inf
    count = len(sub.columns)
    scale, worth = local.scale[:count], np.abs(local.gradient * local.scale)[:count]
    slope = np.abs(local.gradient - transposed(local.jacobian) @ multipliers)[:count] * scale
    gap = abs(point.cost - point.model_cost + float(multipliers @ point.rows))
    # A stiff cost turns the rounding of the point itself into a slope.
    own = np.maximum(worth, 1e-8 * local.stage.curvature[:count] * scale * np.abs(point.z[sub.columns]))

    def relative(floor: float) -> float:
        slopes = slope / np.maximum(own, max(floor, min(abs(point.cost), largest(worth))))
        return max(largest(slopes), gap / max(floor, min(abs(point.cost), float(worth.sum()))))

    result = relative(1.0)
    if result > tolerance or abs(point.cost) >= 1:
        return result
    strict = relative(1e-100)
    return strict if strict <= tolerance else relative(_variation(local))


def _variation(local: Local) -> float:
    """How much the cost changes over a typical step, up to 1."""
    program, point = local.stage.subproblem.program, local.point
    columns, changes = program.decisions, []
    step = typical_sizes(program, point.z)[columns] * np.cos(np.arange(len(columns)) * 2.4 + 0.5)
    for length in (1.0, -1.0):
        z = point.z.copy()
        z[columns] += length * step
        changes.append(abs(program.point(z).cost - point.cost))
        if not changes[-1] < 1:
            return 1.0
    return max(changes) or 1.0


def certify(run: Run, iterate: Iterate) -> Iterate:
    """The same point with the multipliers of a joint step that is not taken, and its stationarity."""
    stage = run.stage(run.space.everything)
    sub, local = stage.subproblem, stage.at(iterate.point)
    variables = stage.marks(run.space.relaxation.pulled)
    solution = run.solve(stage, local.convex(variables * max(local.worth, 1e-3) / local.scale**2))
    if not solution.solved:
        return iterate
    point = sub.moved(iterate.point, solution.step * (1 - variables))
    return Iterate(
        point, solution.multipliers, measure(stage.at(point), solution.multipliers, run.options.tolerance)
    )
