"""The program without the ties of rewritten norms, for a solution at a kink, such as a zero thrust.

The tie y² = Σ x² has no tangent at x = 0, so steps stall there. One of three things takes its place:

- For one entry, y ≥ ±x and y² ≤ x². That is a complementarity constraint, which SQP solves as it stands
  (Fletcher and Leyffer, Optim. Methods Softw. 19, 2004).
- For a vector, the cone y ≥ ‖x‖, which is as tight where the cost presses y down. This is lossless
  convexification (Açıkmeşe and Ploen, J. Guid. Control Dyn. 30, 2007).
- Where the constraints hold x at zero, y = gᵀx for a subgradient g.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, marked, ranges, row_numbers
from biconvex.base.cones import Cones, Kind
from biconvex.program.definitions import Definition, Pointwise
from biconvex.program.program import Program

# A norm below this share of the largest, or of 1, is near its kink: steps zigzag well before zero.
NEAR_KINK = 1e-2
# No zigzag comes as near as this share, so such a norm is held at zero.
AT_KINK = 1e-10


@dataclass(frozen=True, eq=False)
class Relaxed:
    """A `program` with other cones for some ties of the `original`.

    Attributes:
        source: for each of its cones, the original's that it comes from.
        kept: whether each of its cones is as in the original.
    """

    program: Program
    original: Program
    source: Array
    kept: Array

    def original_multipliers(self, multipliers: Array) -> Array:
        """Over the rows of the original. The ties that were replaced get none."""
        own = self.program.cones
        result = np.zeros(self.original.A.shape[0])
        rows = ranges(self.original.cones.bounds[self.source[self.kept]], own.dim[self.kept])
        result[rows] = multipliers[own.spread(self.kept)]
        return result


def small_norms(program: Program, z: Array, share: float = NEAR_KINK) -> Array:
    """The ties of the norms that are below this share of the largest."""
    if not len(program.singularities.norms):
        return np.zeros(0, int)
    ties = _ties(program)
    norms = np.sqrt(-program.A[ties].minimum(0) @ z)  # a tie's row is Σ x² − y²
    return ties[norms <= share * norms.max(initial=1.0)]


def at_kinks(program: Program, z: Array, multipliers: Array | None, pins: bool) -> Relaxed:
    """The program for the kinks near z. If it `pins`, the norms that are zero there get a tangent."""
    ties = _ties(program)
    pinned = small_norms(program, z, AT_KINK) if pins else ties[:0]
    is_scalar = np.bincount(_entries(program, ties)[1], minlength=len(ties)) <= 2
    is_pressed = np.zeros(len(ties), bool) if multipliers is None else multipliers[ties] < 0
    scalars = np.setdiff1d(ties[is_scalar], pinned)
    coned = np.setdiff1d(np.union1d(small_norms(program, z), ties[is_scalar | is_pressed]), pinned)
    rows = [_norm_cones(program, coned), _complementarity(program, scalars), _tangents(program, pinned)]
    relaxed = _replaced(program, rows)
    return replace(relaxed, program=replace(relaxed.program, definitions=tuple(_freed(program, coned))))


@dataclass(frozen=True, eq=False)
class _Rows:
    """Rows in `cones`, each of which replaces the tie that is its `source`."""

    matrix: sp.csr_array
    cones: Cones
    source: Array


def _ties(program: Program) -> Array:
    return np.flatnonzero(np.isin(program.owner, program.singularities.norms))


def _replaced(program: Program, added: list[_Rows]) -> Relaxed:
    is_kept = ~marked(joined([each.source for each in added]), len(program.cones))
    matrix = program.A[np.flatnonzero(program.cones.spread(is_kept))]
    parts = [_Rows(matrix, program.cones.select(is_kept), np.flatnonzero(is_kept)), *added]
    kind = joined([each.cones.kind for each in parts])
    dim = joined([each.cones.dim for each in parts])
    alpha = joined([each.cones.alpha for each in parts], float)
    by_kind = np.lexsort((dim, kind))
    rows = ranges((dim.cumsum() - dim)[by_kind], dim[by_kind])
    source = joined([each.source for each in parts])[by_kind]
    # The new rows count as a stated constraint, the first.
    owner = np.where(is_kept[source], program.owner[source] + (program.owner[source] >= 0), 0)
    terms = program.convex_terms
    singular = program.singularities
    relaxed = replace(
        program,
        A=sp.vstack([each.matrix for each in parts], format="csr")[rows],
        cones=Cones(kind, dim, alpha).select(by_kind),
        owner=owner,
        stated=program.stated + 1,
        required=program.required + 1,
        convex_terms=terms and replace(terms, owners=terms.owners + 1),
        singularities=replace(
            singular,
            assumptions=singular.assumptions + 1,
            domains=singular.domains + 1,
            norms=singular.norms + 1,
        ),
    )
    return Relaxed(relaxed, program, source, is_kept[source])


def _freed(program: Program, ties: Array) -> Iterator[Definition]:
    """The definitions, without those of these ties' norms."""
    rows, tie = _entries(program, ties)
    norms = marked(rows[np.unique(tie, return_index=True)[1]].indices, program.width)
    for each in program.definitions:
        yield each.part(~norms[each.columns]) if isinstance(each, Pointwise) else each


def _entries(program: Program, ties: Array) -> tuple[sp.csr_array, Array]:
    """The row of each tie's y and then those of its x, with the place of each row's tie in `ties`."""
    squares = program.A[ties]
    products = program.products
    factor = np.full(program.width, -1)
    factor[products.columns[products.out]] = products.left
    entries = np.lexsort((squares.data, row_numbers(squares)))
    entries = entries[factor[squares.indices[entries]] >= 0]
    return products.factors[factor[squares.indices[entries]]], row_numbers(squares)[entries]


def _norm_cones(program: Program, ties: Array) -> _Rows:
    """y ≥ ‖x‖. For one entry that is y ≥ x and y ≥ −x."""
    rows, tie = _entries(program, ties)
    dim = np.bincount(tie, minlength=len(ties))
    y, x = (rows[side] for side in np.flatnonzero(dim[tie] == 2).reshape(-1, 2).T)
    dims = np.append(np.ones(2 * y.shape[0], int), dim[dim != 2])
    return _Rows(
        sp.vstack([y - x, y + x, rows[np.flatnonzero(dim[tie] != 2)]], format="csr"),
        Cones(np.where(dims == 1, Kind.NONNEG, Kind.SOC), dims, np.zeros(len(dims))),
        joined([ties[dim == 2], ties[dim == 2], ties[dim != 2]]),
    )


def _complementarity(program: Program, ties: Array) -> _Rows:
    """y² ≤ x²."""
    return _Rows(program.A[ties], _alike(Kind.NONNEG, len(ties)), ties)


def _tangents(program: Program, ties: Array) -> _Rows:
    """y = gᵀx, for the unit vector g whose entries are all alike."""
    rows, tie = _entries(program, ties)
    weights = -1 / np.sqrt(np.maximum(np.bincount(tie) - 1, 1))[tie]
    weights[np.unique(tie, return_index=True)[1]] = 1.0
    sums = sp.csr_array((weights, (tie, np.arange(len(tie)))), shape=(len(ties), len(tie)))
    return _Rows(sums @ rows, _alike(Kind.ZERO, len(ties)), ties)


def _alike(kind: Kind, count: int) -> Cones:
    return Cones(np.full(count, kind), np.ones(count, int), np.zeros(count))
