"""Moving a start to where hidden quotients and roots are defined and smooth."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from biconvex.base.arrays import Array, marked
from biconvex.local.workspace import Workspace
from biconvex.program.dependence import dependants, inputs_of
from biconvex.program.program import Program
from biconvex.program.scope import Scope
from biconvex.program.subproblem import Subproblem
from biconvex.runs.inputs import Start

# How far a start is moved off a singular point, against its size. Nearer in, the tangent is steep.
NUDGE = 1e-2
# A point that is still singular after so many is so everywhere.
MOST_NUDGES = 8
# Of moving a variable, beside that of a denominator that stays short: next to none.
MOVING_COST = 1e-6
# The share of its first size that a denominator is asked to keep: above the accuracy of a linear program.
DENOMINATOR_SHARE = 1e-4


def regular_start(
    space: Workspace, z: Array, unset: Array, seed: np.random.SeedSequence, first: Start | None
) -> Array:
    """The start z, or if it is singular a point near it, with the sign that each denominator is to keep.

    A denominator keeps its sign at the user's values, and is positive if it has a variable that was drawn,
    unless the linear constraints rule that sign out. `unset` are the columns that were drawn. The `first`
    start of the same solve has settled the signs already.
    """
    program = space.program
    singular = space.program.singularities
    if not (singular.denominators.shape[0] or len(singular.roots)):
        return z
    if first is not None and first.z[singular.sides].all():
        z[singular.sides] = first.z[singular.sides]
        unset = unset[:0]
    z = program.point(z).z
    if not len(singular.sides) and not _singular_columns(program, z).any():
        return z
    inputs = inputs_of(program)
    if len(singular.sides) or singular.exclude(z):
        drawn = dependants(inputs, marked(unset, program.width))[: program.width]
        z = _inside_domains(program, space.everything, z, drawn, inputs)
    rng = np.random.default_rng(seed.spawn(1)[0])
    for _ in range(MOST_NUDGES):
        if not (columns := _singular_columns(program, z)).any():
            break
        moving = program.decisions[dependants(inputs.T, columns)[program.decisions]]
        z = _nudged(program, z, moving, rng)
    return z


def _singular_columns(program: Program, z: Array) -> Array:
    """The roots that are zero, and the columns in denominators and radicands that are out of their domain."""
    singular = program.singularities
    result = marked(singular.roots[z[singular.roots] == 0], program.width)
    for matrix, outside in (
        (singular.denominators, singular.denominators @ z <= 0),
        (singular.radicands, singular.radicands @ z < 0),
    ):
        result[matrix[np.flatnonzero(outside)].indices] = True
    return result


def _nudged(program: Program, z: Array, columns: Array, rng: np.random.Generator) -> Array:
    """Upwards, so that a denominator at zero becomes positive, unless a bound is in the way."""
    step = NUDGE * np.maximum(np.abs(z[columns]), 1.0) * rng.uniform(0.5, 1.0, len(columns))
    for direction in (1.0, -1.0):
        before = z
        z = z.copy()
        z[columns] += direction * step
        step = step * (program.point(z).z[columns] == before[columns])
    return _with_own_sides(program, z)


def _with_own_sides(program: Program, z: Array) -> Array:
    z[program.singularities.sides] = 0.0
    return program.point(z).z


def _inside_domains(
    program: Program, everything: Scope, z: Array, drawn: Array, inputs: sp.csr_array
) -> Array:
    """Choose the open signs, and move the variables of the terms that are then outside their domains."""
    singular = program.singularities
    sub = Subproblem(program, everything)
    open_ = drawn[singular.side_products] | (z[singular.sides] == 0)
    trial = z.copy()
    trial[singular.sides[open_]] = 1.0
    moved, ruled_out = _deepest_point(sub, trial)
    if (flipped := ruled_out[singular.side_products]).any():
        trial[singular.sides[flipped]] *= -1.0
        moved, _ = _deepest_point(sub, trial)
    moving = program.decisions[dependants(inputs.T, _singular_columns(program, trial))[program.decisions]]
    trial[moving] = moved[moving]
    return _with_own_sides(program, trial)


def _deepest_point(sub: Subproblem, z: Array) -> tuple[Array, Array]:
    """A point near z that meets the linear constraints, and is well inside the domains if they allow it.

    Each such row should reach its present size. The denominators first give up a common share of that, so
    that none is sacrificed to the others. Also returns whether each column is a signed denominator that
    still cannot be positive.
    """
    program = sub.program
    point = program.point(z)
    cones = program.cones
    linear = np.flatnonzero(~sub.bilinear_cones()[: cones.scalars])
    jacobian = sub.jacobian(point)[linear]
    values = point.rows[linear]
    equal = linear < cones.equalities
    assumed = program.assumed[linear]
    soft = assumed | np.isin(program.owner[linear], program.singularities.domains)
    depth = np.where(soft, np.maximum(np.abs(values), NUDGE), 0.0)
    shares = sp.csr_array((depth * assumed)[:, None]), sp.diags_array(depth).tocsc()[:, soft]
    matrix = sp.hstack([jacobian, -jacobian, *shares], format="csr")
    weights = MOVING_COST / np.maximum(np.abs(z[sub.columns]), 1.0)
    bounds = np.tile([0.0, np.inf], (matrix.shape[1], 1))
    bounds[2 * sub.size, 1] = 1 - DENOMINATOR_SHARE
    found = linprog(
        np.concatenate([weights, weights, [0.5], np.ones(soft.sum())]),
        *(-matrix[~equal], (values - depth)[~equal], matrix[equal], -values[equal], bounds),
    )
    if found.x is None:
        return point.z, np.zeros(program.width, bool)
    step = found.x[: sub.size] - found.x[sub.size : 2 * sub.size]
    short = assumed & (values + jacobian @ step <= 0)
    return sub.moved(point, step).z, marked(program.A[linear[short]].indices, program.width)
