"""The one call to CVXPY's canonicalisation, and its result in our own layout."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.analysis.trees import quote
from biconvex.arrays import Array, joined, ranges, row_numbers, selection
from biconvex.compiler.lifting import Symbol
from biconvex.compiler.requirements import Requirement
from biconvex.cones import Cones, Kind
from biconvex.errors import NotBiconvexError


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
    """Matrices for a lifted problem, and for the affine expressions `probes`."""
    compound = {id(probe): cp.Zero(probe) for probe in probes if not isinstance(probe, Symbol)}
    posed = [_posed(requirement) for requirement in requirements]
    data, offset = _problem_data(cost, [*posed, *compound.values()])
    place = _places(data, symbols)
    width = max(place.max(initial=0), symbols[-1].columns[-1]) + 1
    starts = _row_starts(data)
    rows = _rows(data, place, width)

    cones, first_rows, owner = _cones(data, requirements, posed, list(compound.values()), starts)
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
    P = sp.coo_array(data.get("P", (len(place), len(place))))
    P = sp.csr_array((P.data, (place[P.row], place[P.col])), shape=(width, width))
    q = np.zeros(width)
    q[0], q[place] = offset, data["c"]
    if not all(np.isfinite(each).all() for each in (P.data, q, A.data, *(m.data for m in probed.values()))):
        raise NotBiconvexError(_NOT_FINITE)
    return Canonical(P, q, A, cones, owner, probed)


_NOT_FINITE = (
    "The problem has a constant that is NaN or infinite. Only an inequality's bound may be infinite."
)


def _posed(requirement: Requirement) -> cp.Constraint:
    """An affine requirement is only measured: its cones are ours to assign."""
    expression = requirement.expression
    if expression.is_affine():
        return cp.Zero(expression)
    return cp.NonNeg(expression if requirement.sign > 0 else -expression)


def _problem_data(cost: cp.Expression, constraints: list[cp.Constraint]) -> tuple[dict[str, Any], float]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # advice on back ends and on loops, for repeated solves
        try:
            data, _, inverse = cp.Problem(cp.Minimize(cost), constraints).get_problem_data(cp.CLARABEL)
        except ValueError as error:
            raise NotBiconvexError(_NOT_FINITE if "NaN" in str(error) else str(error)) from error
    if data["dims"].pnd:
        raise NotBiconvexError(
            f"N-dimensional power cones are not supported. Use `approx=True` in the atoms of {quote(cost)} "
            "and of the constraints."
        )
    return data, float(inverse[-1]["offset"])


def _places(data: dict[str, Any], symbols: Sequence[Symbol]) -> Array:
    """The place in z of each of CVXPY's columns."""
    place, offsets = np.zeros(len(data["c"]), int), data["param_prob"].var_id_to_col
    for symbol in symbols:
        if symbol.id in offsets:
            place[offsets[symbol.id] : offsets[symbol.id] + symbol.size] = symbol.columns
    auxiliary = np.flatnonzero(place == 0)
    place[auxiliary] = symbols[-1].columns[-1] + 1 + np.arange(len(auxiliary))
    return place


def _row_starts(data: dict[str, Any]) -> dict[int, int]:
    """The first row of each equality and inequality, by its id."""
    scalar = [c for c in data["param_prob"].constraints if isinstance(c, cp.Zero | cp.NonNeg)]
    return dict(zip((c.id for c in scalar), np.cumsum([0, *(c.size for c in scalar)]).tolist(), strict=False))


def _rows(data: dict[str, Any], place: Array, width: int) -> sp.csr_array:
    """Every constrained expression as rows over z. Clarabel's form is b - Ax, with equalities negated."""
    A, b = sp.coo_array(data["A"]), data["b"]
    sign = np.where(np.arange(len(b)) < data["dims"].zero, -1.0, 1.0)
    row = np.concatenate([np.arange(len(b)), A.row])
    column = np.concatenate([np.zeros(len(b), int), place[A.col]])
    value = sign[row] * np.concatenate([b, -A.data])
    kept = value != 0
    places = row[kept].astype(np.int32), column[kept].astype(np.int32)
    return sp.csr_array((value[kept], places), shape=(len(b), width))


def _cones(
    data: dict[str, Any],
    requirements: Sequence[Requirement],
    posed: Sequence[cp.Constraint],
    probes: Sequence[cp.Constraint],
    starts: dict[int, int],
) -> tuple[Cones, Array, Array]:
    """Our cones, then those that CVXPY added, each with its first row and its owner."""
    dims = data["dims"]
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
