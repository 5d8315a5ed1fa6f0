"""Moving a start to where functions, quotients and roots are defined and smooth."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from scipy.sparse.linalg import lsmr

from biconvex.base.arrays import Array, marked
from biconvex.local.workspace import Workspace
from biconvex.program.dependence import dependants, inputs_of
from biconvex.program.program import Program
from biconvex.program.scope import Scope
from biconvex.program.subproblem import Subproblem
from biconvex.runs.inputs import Start

# How far a start is moved off a singular point, against its size. Nearer in, the tangent is steep.
NUDGE = 1e-2
# Each further nudge is larger by this factor, to get out of a region where a function underflows.
NUDGE_GROWTH = 3.0
# A point that is still singular after so many is so everywhere.
MOST_NUDGES = 8
# A function's value from which the square of its slope may overflow,
OVERFLOW = 1e100
# and the halvings of its variables that may be needed to get below that.
MOST_HALVINGS = 30
# A step into a domain aims this many times as far as its edge, since the argument may curve away.
DEEPER = 1.5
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
    if not (singular.denominators.shape[0] or len(singular.roots) or program.functions):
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
    for count in range(MOST_NUDGES):
        z = _without_overflow(program, z, inputs)
        if not (columns := _singular_columns(program, z)).any():
            break
        z = _nudged(program, z, _variables_in(program, inputs, columns), NUDGE * NUDGE_GROWTH**count, rng)
        if (singular.margins @ z < 0).any():
            z = _towards_domains(program, space.everything, z)
    return z


def _variables_in(program: Program, inputs: sp.csr_array, columns: Array) -> Array:
    """The columns of the variables that these depend on."""
    return program.decisions[dependants(inputs.T, columns)[program.decisions]]


def _overflowing(program: Program, z: Array) -> Array:
    """The entries of functions that are huge or not numbers, other than at a pole."""
    result = np.zeros(program.width, bool)
    for definition, _, _ in program.functions:
        u = definition.factors @ z
        is_inside = (u > definition.function.domain[0]) & (u < definition.function.domain[1])
        result[definition.columns] = is_inside & ~(np.abs(z[definition.columns]) < OVERFLOW)
    return result


def _without_overflow(program: Program, z: Array, inputs: sp.csr_array) -> Array:
    """The variables in such entries are halved, for as long as that is needed."""
    for _ in range(MOST_HALVINGS):
        if not (columns := _overflowing(program, z)).any():
            break
        z = z.copy()
        z[_variables_in(program, inputs, columns)] /= 2
        program.point(z)
    return z


def _towards_domains(program: Program, everything: Scope, z: Array) -> Array:
    """Gauss-Newton steps of least length, for arguments that are not linear in the variables."""
    sub = Subproblem(program, everything)
    ties = np.flatnonzero(program.owner[: program.cones.equalities] >= program.required)
    margins = program.singularities.margins
    for _ in range(MOST_NUDGES):
        point = program.point(z)
        if not len(outside := np.flatnonzero(margins @ z < 0)):
            break
        matrix = sp.vstack([sub.jacobian(point)[ties], sub.slopes_of(margins[outside])], format="csr")
        wanted = np.append(np.zeros(len(ties)), NUDGE - DEEPER * (margins[outside] @ z))
        if not np.isfinite(matrix.data).all():
            break
        z = sub.moved(point, lsmr(matrix, wanted)[0]).z
    return z


def _singular_columns(program: Program, z: Array) -> Array:
    """The roots that are zero, and the columns in terms that are out of their domain or on its edge."""
    singular = program.singularities
    result = marked(singular.roots[z[singular.roots] == 0], program.width) | _overflowing(program, z)
    margins = singular.margins @ z
    is_fixed = abs(singular.margins) @ ~program.fixed == 0
    may_stay = is_fixed & (margins == 0) & np.isfinite(z).all()  # no step could move it off its edge
    at_origin = np.all([each @ z == 0 for each in singular.origins], axis=0)
    for matrix, outside in (
        (singular.denominators, singular.denominators @ z <= 0),
        (singular.margins, (margins <= 0) & ~may_stay),
        *((each, at_origin) for each in singular.origins),
    ):
        result[matrix[np.flatnonzero(outside)].indices] = True
    return result


def _nudged(program: Program, z: Array, columns: Array, share: float, rng: np.random.Generator) -> Array:
    """Upwards, so that a denominator at zero becomes positive, unless a bound is in the way."""
    step = share * np.maximum(np.abs(z[columns]), 1.0) * rng.uniform(0.5, 1.0, len(columns))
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
    moving = _variables_in(program, inputs, _singular_columns(program, trial))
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
