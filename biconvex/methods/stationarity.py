"""How far a point is from meeting the first-order (KKT) conditions of the whole problem."""

import math

import numpy as np

from biconvex.base.arrays import Array, largest, magnitudes, row_numbers, transposed
from biconvex.base.settings import SETTINGS
from biconvex.methods.local_model import LocalModel, typical_sizes
from biconvex.methods.run import Iterate, SolverRun


def measure(local: LocalModel, multipliers: Array, tolerance: float) -> float:
    """The largest of the Lagrangian's slope over a step, the duality gap and the violation, each relative.

    `local` is of a joint step. A cost below 1 is taken as 1, unless it also varies by less than that.
    The slower tests are made only on a point that passes the quicker ones.
    """
    sub, point = local.step_solver.subproblem, local.point
    if point.cost == math.inf:
        return math.inf
    slope = local.gradient - transposed(local.jacobian) @ multipliers
    changes, gaps = np.abs(local.gradient * local.scale), sub.cones.total(multipliers * point.rows)
    # Cone by cone, so that a large multiplier on a small violation cannot cancel another's.
    judged = sub.program.judged
    gap = abs(point.cost - point.model_cost + gaps @ ~judged) + np.abs(gaps) @ judged

    def relative(gains: Array, floor: float) -> float:
        slopes = gains / np.maximum(changes, max(floor, min(abs(point.cost), largest(changes))))
        return max(largest(slopes), gap / max(floor, min(abs(point.cost), float(changes.sum()))))

    # A stiff cost turns the rounding of the point itself into a slope.
    rounding = SETTINGS.rounding * local.step_solver.curvature * np.abs(point.z[sub.columns])
    steepness = np.maximum(np.abs(slope) - rounding, 0.0)
    if (result := relative(steepness * local.scale, 1.0)) > tolerance:
        return result
    floor = 1.0 if abs(point.cost) >= 1 else np.finfo(float).tiny
    if relative(steepness * local.scale, floor) > tolerance:
        floor = _variation(local)
    if (result := relative(steepness * local.scale, floor)) > tolerance:
        return result
    far = _distant_gain(local, multipliers, slope, tolerance) / max(floor, abs(point.cost))
    return max(result, min(far, 1.0), _relative_violation(local, tolerance))


def _distant_gain(local: LocalModel, multipliers: Array, slope: Array, tolerance: float) -> float:
    """What one entry could gain by a long step, where its slope is no mere remainder of larger terms.

    A typical step hides a gentle slope beside a large cost. So such an entry is followed until its bound
    or the curvature stops it.
    """
    sub, J = local.step_solver.subproblem, local.jacobian
    terms = np.abs(local.gradient) + transposed(magnitudes(J)) @ np.abs(multipliers)
    unbalanced = np.abs(slope) > math.sqrt(tolerance) * terms
    if not unbalanced.any():
        return 0.0
    H = sub.hessian(sub.adjoints(multipliers))
    sub.add_factorisations(H, local.point)
    unbalanced &= np.abs(slope) > tolerance * (magnitudes(H) @ local.scale)
    if not unbalanced.any():
        return 0.0
    row, falling = row_numbers(J), J.data * slope[J.indices] > 0
    blocks = unbalanced[J.indices] & falling & (row >= sub.cones.equalities) & (row < sub.cones.scalars)
    blocks &= np.diff(J.indptr)[row] == 1  # other entries could make way in a longer row
    reach = np.full(len(slope), np.inf)
    np.minimum.at(reach, J.indices[blocks], np.abs(local.point.rows[row[blocks]] / J.data[blocks]))
    # With no cost of its own and nothing in its way, an entry's slope may be the noise in the multipliers.
    reach = np.where((reach == np.inf) & (local.gradient == 0), SETTINGS.long_step * local.scale, reach)
    curvature = local.convex(0 * slope).hessian_diagonal(H.data[sub.diagonal], 1.0, floor=False)
    with np.errstate(all="ignore"):
        return largest((np.abs(slope) * np.minimum(reach, np.abs(slope) / curvature))[unbalanced])


def _relative_violation(local: LocalModel, tolerance: float) -> float:
    """In small units a contradiction is within the feasibility tolerance, but not small beside its terms."""
    sub, point = local.step_solver.subproblem, local.point
    sizes = np.abs(point.z)
    sizes[sub.columns] += math.sqrt(tolerance) * local.scale
    terms = sub.cones.most(sub.program.term_sizes(sizes))
    return largest(sub.cones.violation(point.excess) / np.where(terms > 0, terms, 1.0)) * math.sqrt(tolerance)


def _variation(local: LocalModel) -> float:
    """How much the cost changes over a typical step, up to 1."""
    program, point = local.step_solver.subproblem.program, local.point
    columns, changes = program.decisions, []
    step = typical_sizes(program, point.z)[columns] * np.random.default_rng(0).uniform(-1, 1, len(columns))
    for length in (1.0, -1.0):
        z = point.z.copy()
        z[columns] += length * step
        changes.append(abs(program.point(z).cost - point.cost))
        if not changes[-1] < 1:
            return 1.0
    return max(changes) or 1.0


def certify(run: SolverRun, iterate: Iterate) -> Iterate:
    """The same point with the multipliers of a joint step that is not taken, and its stationarity."""
    solver = run.step_solver(run.space.everything)
    local, variables = solver.at(iterate.point), solver.marks(run.space.relaxation.regularised)
    weight = max(local.cost_scale, math.sqrt(run.options.tolerance))
    solution = run.solve(solver, local.convex(variables * weight / local.scale**2))
    if not solution.solved:
        return iterate
    point, y = solver.subproblem.moved(iterate.point, solution.step * (1 - variables)), solution.multipliers
    return Iterate(point, y, measure(solver.at(point), y, run.options.tolerance))
