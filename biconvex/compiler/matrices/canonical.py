"""A lifted problem's cone program, in our own layout."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, ranges, row_numbers, selection
from biconvex.base.cones import Cones, Kind
from biconvex.compiler.coordinates import Coordinates
from biconvex.compiler.lifting.symbols import Symbol
from biconvex.compiler.matrices.epigraphs import Linearised, Squares, variables_of
from biconvex.compiler.matrices.linear import matrix_of
from biconvex.compiler.requirements import Requirement, requirement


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
    has_complex: bool,
) -> Canonical:
    """Matrices for a lifted problem, and for the affine expressions `probes`.

    Raises:
        FloatingPointError: if they are not finite.
    """
    linearised = Linearised(has_complex)
    compound = {id(probe): probe for probe in probes if not isinstance(probe, Symbol)}
    expressions = [linearised(cost, is_cost=True)]
    expressions += [linearised(each) for each in (*(x.expression for x in requirements), *compound.values())]
    added = list(map(_added, linearised.constraints))
    variables = variables_of([expressions[0], *(each.expression for each in added), *expressions[1:]])
    own = [Coordinates(each) for each in variables if not isinstance(each, Symbol | Squares)]
    added += [_added(constraint) for each in own for constraint in each.constraints()]
    expressions += [each.expression for each in added]

    squares = [each for each in variables if isinstance(each, Squares)]
    columns = _Columns(symbols, own, squares)
    rows = matrix_of(expressions, columns.offsets, columns.count)
    P, q = columns.cost(rows[:1].toarray().ravel())
    rows = columns.in_z(rows)
    starts = np.cumsum([0, *(each.size for each in expressions)])
    first_added = 1 + len(requirements) + len(compound)
    first_rows = joined([starts[1 : 1 + len(requirements)], starts[first_added:-1]])
    A, cones, owner = _sorted_cones(rows, [*requirements, *added], first_rows)
    _disarm_infinite_bounds(A, cones)

    probed = {id(probe): selection(probe.columns, len(q)) for probe in probes if isinstance(probe, Symbol)}
    spans = pairwise(starts[1 + len(requirements) : first_added + 1])
    probed |= {key: rows[first:end] for key, (first, end) in zip(compound, spans, strict=True)}
    if not all(np.isfinite(each).all() for each in (P.data, q, A.data, *(m.data for m in probed.values()))):
        raise FloatingPointError
    return Canonical(P, q, A, cones, np.where(owner < len(requirements), owner, -1), probed)


def _added(constraint: cp.Constraint) -> Requirement:
    """An equality of CVXPY's has no dual value to report, and keeps the sign that it is written with."""
    result = requirement(constraint)
    return replace(result, sign=1.0) if result.kind is Kind.ZERO else result


class _Columns:
    """The columns of the linear expressions: z's up to the last symbol, CVXPY's variables, then `Squares`.

    In z, a variable of CVXPY's has its `Coordinates`, which are fewer if it is symmetric.
    """

    def __init__(
        self, symbols: Sequence[Symbol], own: Sequence[Coordinates], squares: Sequence[Squares]
    ) -> None:
        self._own = own
        self._squares = squares
        self._first = int(symbols[-1].columns[-1]) + 1
        others = [*(each.variable for each in own), *squares]
        starts = np.cumsum([self._first, *(each.size for each in others)]).tolist()
        self.offsets = {symbol.id: int(symbol.columns[0]) for symbol in symbols}
        self.offsets |= {each.id: start for each, start in zip(others, starts, strict=False)}
        self.count = starts[-1]
        self._end = starts[len(own)]

    def in_z(self, rows: sp.csr_array) -> sp.csr_array:
        rows = rows[:, : self._end] if self._squares else rows
        if all(each.basis is None for each in self._own):
            return rows
        bases = [sp.eye_array(each.size) if each.basis is None else each.basis for each in self._own]
        return (rows @ sp.block_diag([sp.eye_array(self._first), *bases], format="csr")).sorted_indices()

    def cost(self, slopes: Array) -> tuple[sp.csr_array, Array]:
        """P and q, from the cost's slope in each of these columns."""
        parts = [(each, self.offsets[each.id], self.offsets[each.x.id]) for each in self._squares]
        weights = joined([2 * slopes[own + each.out] * each.weight for each, own, _ in parts], float)
        rows = joined([first + each.row for each, _, first in parts]).astype(np.int32)
        columns = joined([first + each.column for each, _, first in parts]).astype(np.int32)
        P = self.in_z(sp.csr_array((weights, (rows, columns)), shape=(self.count, self.count)))
        P.eliminate_zeros()
        P = self.in_z(P.T.tocsr()).T.tocsr()
        return P, self.in_z(sp.csr_array(slopes[None])).toarray().ravel()


def _sorted_cones(
    rows: sp.csr_array, requirements: Sequence[Requirement], first_rows: Array
) -> tuple[sp.csr_array, Cones, Array]:
    """The requirements' signed rows and their cones, by kind and size, with the requirement of each cone."""
    kind, dim, sign, size = (
        np.array([(each.kind, each.dim, each.sign, each.expression.size) for each in requirements], int)
        .reshape(-1, 4)
        .T
    )
    owner = np.repeat(np.arange(len(requirements)), size // dim)
    alpha = np.zeros(len(owner))
    for index in np.flatnonzero(kind == Kind.POW).tolist():
        alpha[owner == index] = requirements[index].alpha
    first = first_rows[owner] + dim[owner] * ranges(np.zeros_like(size), size // dim)
    order = np.lexsort((dim[owner], kind[owner]))
    owner = owner[order]
    cones = Cones(kind[owner], dim[owner], alpha[order])
    A = rows[ranges(first[order], cones.dim)]
    A.data *= np.repeat(cones.spread(sign[owner]), np.diff(A.indptr))
    return A, cones, owner


def _disarm_infinite_bounds(A: sp.csr_array, cones: Cones) -> None:
    """Turn each inequality that reads ∞ ≥ 0 into 1 ≥ 0."""
    if (infinite := np.isposinf(A.data) & (A.indices == 0)).any():
        row = row_numbers(A)
        infinite &= cones.spread(cones.kind)[row] == Kind.NONNEG
        A.data[np.isin(row, row[infinite])] = 0.0
        A.data[infinite] = 1.0
        A.eliminate_zeros()
