"""How far a point is from meeting the first-order (KKT) conditions of the whole problem."""

import math
from dataclasses import dataclass

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.local.model import LocalModel
from biconvex.local.second_order import SecondOrder
from biconvex.local.sizes import typical_sizes
from biconvex.program.program import Point

# The relative rounding of a variable, which a stiff cost turns into a slope.
ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, and what is known of it.

    Attributes:
        multipliers: over the program's rows, if a joint problem gave some.
        stationarity: see `measured`.
        is_minimum: whether a saddle has been ruled out.
        newton_step: a joint step that would gain more than the slopes show.
    """

    point: Point
    multipliers: Array | None = None
    stationarity: float = math.inf
    is_minimum: bool = False
    newton_step: Array | None = None


def measured(local: LocalModel, multipliers: Array, tolerance: float, thorough: bool = False) -> Iterate:
    """The point of a joint step's model, with its stationarity for these multipliers.

    That is the largest of four relative errors: the Lagrangian's slope over a typical step, the duality gap,
    the violation, and what a full Newton step would gain. A cost below 1 is taken as 1, unless it also varies
    by less than that. Unless `thorough`, a point that fails the quicker tests is spared the slower.
    """
    point = local.point
    if point.cost == math.inf:
        return Iterate(point, multipliers)
    slope = local.gradient - local.transposed @ multipliers
    floor = 1.0
    error = _first_order(local, multipliers, slope, floor)
    if error <= tolerance and abs(point.cost) < 1:
        floor = _variation(local)
        error = _first_order(local, multipliers, slope, floor)
    if error <= tolerance:
        error = max(error, _relative_violation(local, tolerance))
    if not (error <= tolerance or thorough):
        return Iterate(point, multipliers, error)
    model = SecondOrder(local, multipliers)
    gain, step = model.newton_step(slope)
    gain = min(gain / max(floor, abs(point.cost)), 1.0)
    pays = gain > (0.0 if thorough else tolerance)
    return Iterate(point, multipliers, max(error, gain), model.is_minimum, step if pays else None)


def _first_order(local: LocalModel, multipliers: Array, slope: Array, floor: float) -> float:
    """The larger of the Lagrangian's `slope` over a typical step and the duality gap, against the cost."""
    sub = local.step_solver.subproblem
    point = local.point
    changes = np.abs(local.gradient * local.scale)
    rounding = ROUNDING * local.step_solver.curvature * np.abs(point.z[sub.columns])
    gains = np.maximum(np.abs(slope) - rounding, 0.0) * local.scale
    slopes = gains / np.maximum(changes, max(floor, min(abs(point.cost), largest(changes))))
    # Cone by cone, so that a large multiplier on a small violation cannot cancel another's.
    gaps = sub.cones.total(multipliers * point.rows)
    judged = sub.program.judged
    gap = abs(point.cost - point.model_cost + gaps @ ~judged) + np.abs(gaps) @ judged
    if sub.program.has_edges:  # what the slope next to an edge does not show
        gap += float(np.abs(sub.prices(multipliers)) @ np.nan_to_num(point.edge_gaps))
    return max(largest(slopes), gap / max(floor, min(abs(point.cost), float(changes.sum()))))


def _relative_violation(local: LocalModel, tolerance: float) -> float:
    """In small units a contradiction is within the feasibility tolerance, but not small beside its terms."""
    sub = local.step_solver.subproblem
    sizes = np.abs(local.point.z)
    sizes[sub.columns] += math.sqrt(tolerance) * local.scale
    terms = sub.cones.most(sub.program.term_sizes(local.point, sizes))
    violations = sub.cones.violation(local.point.excess)
    return largest(violations / np.where(terms > 0, terms, 1.0)) * math.sqrt(tolerance)


def _variation(local: LocalModel) -> float:
    """How much the cost changes over a typical step, up to 1."""
    point = local.point
    program = local.step_solver.subproblem.program
    columns = program.decisions
    step = typical_sizes(program, point.z)[columns] * np.random.default_rng(0).uniform(-1, 1, len(columns))
    changes = []
    for length in (1.0, -1.0):
        z = point.z.copy()
        z[columns] += length * step
        changes.append(abs(program.point(z).cost - point.cost))
        if not changes[-1] < 1:
            return 1.0
    return max(changes) or 1.0
