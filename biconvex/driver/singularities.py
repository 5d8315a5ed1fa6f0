"""Moving a start to where hidden quotients and roots are defined and smooth."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

from biconvex.base.arrays import Array, marked
from biconvex.compiler.dependence import dependants, inputs_of
from biconvex.compiler.program import Program
from biconvex.compiler.scopes import Scope
from biconvex.compiler.subproblem import Subproblem
from biconvex.methods.run import Start
from biconvex.methods.workspace import Workspace

# How far an entry is moved off a singular point, relative to its size or 1. The tangent is steep nearer in.
NUDGE, MOST_NUDGES = 1e-2, 8
# The price of moving a variable, against that of a denominator that stays short of its size: next to none.
MOVING = 1e-6


def regular_start(
    space: Workspace, z: Array, unset: Array, seed: np.random.SeedSequence, earlier: Sequence[Start]
) -> Array:
    """The start z, or if it is singular a point near it, with the sign that each denominator is to keep.

    A denominator whose variables the user has set keeps its sign there. Any other is positive if the
    linear constraints allow it, and else negative. `unset` are the columns that were drawn. The
    `earlier` starts of the same solve have settled the signs already.
    """
    program, singular = space.program, space.program.singularities
    if not (singular.denominators.shape[0] or len(singular.roots)):
        return z
    if earlier and earlier[0].z[singular.sides].all():
        z[singular.sides], unset = earlier[0].z[singular.sides], unset[:0]
    z = program.point(z).z
    if not (len(unset) and len(singular.sides)) and not _singular_columns(program, z).any():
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
        before, z = z, z.copy()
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
    singular, sub = program.singularities, Subproblem(program, everything)
    open_ = drawn[singular.side_products] | (z[singular.sides] == 0)
    trial = z.copy()
    trial[singular.sides[open_]] = 1.0
    moved = _deepest_point(sub, trial)
    if (refused := open_ & (moved[singular.side_products] <= 0)).any():
        trial[singular.sides[refused]] = -1.0
        moved = _deepest_point(sub, trial)
    moving = program.decisions[dependants(inputs.T, _singular_columns(program, trial))[program.decisions]]
    trial[moving] = moved[moving]
    return _with_own_sides(program, trial)


def _deepest_point(sub: Subproblem, z: Array) -> Array:
    """A point near z that meets the linear constraints, and is well inside the domains if they allow it."""
    program = sub.program
    point, cones = program.point(z), program.cones
    linear = np.flatnonzero(~sub.bilinear_cones()[: cones.scalars])
    jacobian, values = sub.jacobian(point)[linear], point.rows[linear]
    equal = linear < cones.equalities
    soft = (program.assumed | np.isin(program.owner, program.singularities.domains))[linear]
    depth = np.where(soft, np.maximum(np.abs(values), NUDGE), 0.0)
    matrix = sp.hstack([jacobian, -jacobian, sp.diags_array(depth).tocsc()[:, soft]], format="csr")
    price = MOVING / np.maximum(np.abs(z[sub.columns]), 1.0)
    found = linprog(
        np.concatenate([price, price, np.ones(soft.sum())]),
        *(-matrix[~equal], (values - depth)[~equal]),
        *(matrix[equal], -values[equal]),
    )
    if found.x is None:
        return point.z
    return sub.moved(point, found.x[: sub.size] - found.x[sub.size : 2 * sub.size]).z
