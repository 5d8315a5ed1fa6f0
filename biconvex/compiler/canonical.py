"""A lifted problem's cone program, in our own layout."""

from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, ranges, row_numbers, selection
from biconvex.base.cones import Cones, Kind
from biconvex.compiler.lifting import Symbol
from biconvex.compiler.requirements import Requirement
from biconvex.compiler.stuffing import Stuffed, stuff


@dataclass(frozen=True, eq=False)
class Canonical:
    """Minimise ½ zᵀPz + qᵀz with Az in `cones`, over z = (1, symbols, CVXPY's auxiliary variables).

    Attributes:
        owner: for each cone the index of its requirement, or -1 if CVXPY added it.
        probed: for each probe, by its `id()`, the matrix that gives its entries from z.
    """

    P: sp.csr_array
    q: Array
    A: sp.csr_array
    cones: Cones
    owner: Array
    probed: dict[int, sp.csr_array]


def canonicalise(
    cost: cp.Expression,
    requirements: Sequence[Requirement],
    probes: Sequence[cp.Expression],
    symbols: Sequence[Symbol],
) -> Canonical:
    """Matrices for a lifted problem, and for the affine expressions `probes`.

    Raises:
        FloatingPointError: if they are not finite.
    """
    compound = {id(probe): cp.Zero(probe) for probe in probes if not isinstance(probe, Symbol)}
    posed = [_posed(requirement) for requirement in requirements]
    stuffed = stuff(cost, [*posed, *compound.values()])
    place, starts = _places(stuffed, symbols), stuffed.starts
    width = max(place.max(), symbols[-1].columns[-1]) + 1
    rows = _placed(stuffed.rows, np.arange(stuffed.rows.shape[0]), place, (stuffed.rows.shape[0], width))

    cones, first_rows, owner = _cones(stuffed, requirements, posed, list(compound.values()))
    order = np.lexsort((cones.dim, cones.kind))
    cones, owner = cones.select(order), owner[order]
    A = rows[ranges(first_rows[order], cones.dim)]
    signs = [
        each.sign if isinstance(c, cp.Zero) else 1.0 for each, c in zip(requirements, posed, strict=True)
    ]
    A.data *= np.repeat(cones.spread(np.array([*signs, 1.0])[owner]), np.diff(A.indptr))
    _disarm_infinite_bounds(A, cones)

    probed = {id(probe): selection(probe.columns, width) for probe in probes if isinstance(probe, Symbol)}
    probed |= {key: rows[starts[c.id] : starts[c.id] + c.size] for key, c in compound.items()}
    assert all(each.indices.max(initial=0) <= symbols[-1].columns[-1] for each in probed.values())
    P, q = _placed(stuffed.P, place, place, (width, width)), np.bincount(place, stuffed.q, width)
    if not all(np.isfinite(each).all() for each in (P.data, q, A.data, *(m.data for m in probed.values()))):
        raise FloatingPointError
    return Canonical(P, q, A, cones, owner, probed)


def _posed(requirement: Requirement) -> cp.Constraint:
    """An affine requirement is only measured: its cones are ours to assign."""
    expression = requirement.expression
    if expression.is_affine():
        return cp.Zero(expression)
    return cp.NonNeg(expression if requirement.sign > 0 else -expression)


def _places(stuffed: Stuffed, symbols: Sequence[Symbol]) -> Array:
    """The place in z of each of CVXPY's columns, of which the last is the constant."""
    place = np.zeros(len(stuffed.q), int)
    for symbol in symbols:
        if (first := stuffed.offsets.get(symbol.id)) is not None:
            place[first : first + symbol.size] = symbol.columns
    auxiliary = np.flatnonzero(place[:-1] == 0)
    place[auxiliary] = symbols[-1].columns[-1] + 1 + np.arange(len(auxiliary))
    return place


def _placed(matrix: sp.coo_array, rows: Array, columns: Array, shape: tuple[int, int]) -> sp.csr_array:
    places = rows.astype(np.int32)[matrix.row], columns.astype(np.int32)[matrix.col]
    result = sp.csr_array((matrix.data, places), shape=shape)
    result.eliminate_zeros()
    return result


def _cones(
    stuffed: Stuffed,
    requirements: Sequence[Requirement],
    posed: Sequence[cp.Constraint],
    probes: Sequence[cp.Constraint],
) -> tuple[Cones, Array, Array]:
    """Our cones, then those that CVXPY added, each with its first row and its owner."""
    dims, starts = stuffed.dims, stuffed.starts
    added = np.ones(dims.zero + dims.nonneg, bool)
    for constraint in (*posed, *probes):
        added[starts[constraint.id] : starts[constraint.id] + constraint.size] = False
    scalar = np.flatnonzero(added)
    curved = [(Kind.SOC, dim, 0.0) for dim in dims.soc]
    curved += [(Kind.PSD, side * (side + 1) // 2, 0.0) for side in dims.psd]
    curved += [(Kind.EXP, 3, 0.0)] * dims.exp + [(Kind.POW, 3, alpha) for alpha in dims.p3d]
    kind, dim, alpha = np.array(curved, float).reshape(-1, 3).T
    parts = [requirement.cones for requirement in requirements]
    first = [starts[c.id] + part.bounds[:-1] for c, part in zip(posed, parts, strict=True)]
    owner = [np.full(len(part), index) for index, part in enumerate(parts)]
    parts.append(Cones((scalar >= dims.zero).astype(int), np.ones(len(scalar), int), np.zeros(len(scalar))))
    parts.append(Cones(kind.astype(int), dim.astype(int), alpha))
    first += [scalar, len(added) + parts[-1].bounds[:-1]]
    cones = Cones(
        *(np.concatenate([getattr(part, key) for part in parts]) for key in ("kind", "dim", "alpha"))
    )
    return cones, joined(first), joined([*owner, np.full(len(scalar) + len(curved), -1)])


def _disarm_infinite_bounds(A: sp.csr_array, cones: Cones) -> None:
    """Turn each inequality that reads ∞ ≥ 0 into 1 ≥ 0."""
    if (infinite := np.isposinf(A.data) & (A.indices == 0)).any():
        row = row_numbers(A)
        infinite &= cones.spread(cones.kind)[row] == Kind.NONNEG
        A.data[np.isin(row, row[infinite])] = 0.0
        A.data[infinite] = 1.0
        A.eliminate_zeros()
