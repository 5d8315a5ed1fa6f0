"""The linear system of a Newton step, in one sparsity pattern for every active set.

    | P + GᵀWG    Eᵀ  |
    |    E      −W⁻¹  |

E has the equalities and the long inequalities. The other rows G are folded into the first block, where
an inactive one costs nothing.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import qdldl
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, pairs, pattern, ranges, row_numbers, with_data
from biconvex.base.cones import Cones, Kind
from biconvex.solvers.interface import ConeProgram

# A longer inequality would fill the Hessian, and keeps a row of its own.
LONGEST_FOLDED = 12
# Terms in all, for memory.
MOST_FOLDED = 20_000_000
# Rows. A cone's weight is a dense matrix, which is inverted.
LARGEST_CONE = 300
# Terms for each entry of the matrices: about the work of an interior-point solver.
FOLDING_WORK = 20.0
# Fewer terms take less time than the Python around them.
FEW_TERMS = 20_000


@dataclass(frozen=True, eq=False, slots=True)
class BlockDiagonal:
    """Over the rows: a number for each scalar cone, and a stack (n, dim, dim) for each curved group."""

    cones: Cones
    scalar: Array
    blocks: list[Array]

    @property
    def entries(self) -> Array:
        parts = [block.ravel() for block in self.blocks]
        return np.concatenate([self.scalar, *parts]) if parts else self.scalar

    def __matmul__(self, rows: Array) -> Array:
        if not self.blocks:
            return self.scalar * rows
        groups = zip(self.cones.curved, self.blocks, strict=True)
        parts = [np.einsum("nij,nj->ni", block, group.of(rows)).ravel() for group, block in groups]
        return np.concatenate([self.scalar * rows[: len(self.scalar)], *parts])

    def shifted(self, diagonal: Array) -> "BlockDiagonal":
        groups = zip(self.cones.curved, self.blocks, strict=True)
        blocks = [block + group.of(diagonal)[:, :, None] * np.eye(group.dim) for group, block in groups]
        return BlockDiagonal(self.cones, self.scalar + diagonal[: len(self.scalar)], blocks)

    def inverse(self) -> "BlockDiagonal":
        """A group that is not finite gives NaN, which shows as a breakdown of the factorisation."""
        blocks = [
            np.linalg.pinv(block, 0.0, hermitian=True) if np.isfinite(block).all() else np.nan * block
            for block in self.blocks
        ]
        return BlockDiagonal(self.cones, 1 / self.scalar, blocks)


class KKT:
    """W is block diagonal, with a block for each cone. Its entries come as one vector, block by block.

    Attributes:
        transposed: the transpose of the matrix A that was loaded last.
    """

    def __init__(self, template: ConeProgram) -> None:
        P = template.P
        A = template.A
        self._n = n = P.shape[0]
        lengths = np.diff(A.indptr)
        explicit = _explicit(template)
        self._explicit = np.flatnonzero(explicit)
        self._folds = ~explicit
        self._in_E = ranges(A.indptr[self._explicit], lengths[self._explicit])
        self._in_P = np.flatnonzero(row_numbers(P) >= P.indices)
        self.diagonal = np.flatnonzero(row_numbers(P) == P.indices)
        large = (_folded_terms(template) > FEW_TERMS) & (template.cones.dim > 1)
        self._foldings: list[_Folding | _DenseFolding] = [
            _Folding(template, explicit | template.cones.spread(large)),
            *(_DenseFolding(template, int(cone)) for cone in np.flatnonzero(large)),
        ]

        size = n + len(self._explicit)
        every = np.arange(size)
        parts = [
            (every, every),
            (row_numbers(P)[self._in_P], P.indices[self._in_P]),
            (np.repeat(every[n:], lengths[self._explicit]), A.indices[self._in_E]),
            *(each.places for each in self._foldings),
        ]
        lower, places = pattern(joined([i for i, _ in parts]), joined([j for _, j in parts]), (size, size))
        edges = np.cumsum([len(i) for i, _ in parts[:-1]])
        self._at_diagonal, self._at_P, self._at_E, *folded = np.split(places, edges)
        for each, targets in zip(self._foldings, folded, strict=True):
            each.targets = targets
        self._matrix = sp.csc_matrix((lower.data, lower.indices, lower.indptr), shape=lower.shape)
        self._factors = qdldl.Solver(self._identity(), upper=True)
        self._loaded = np.zeros(lower.nnz)
        self._yield = np.zeros(0)
        self._A = A
        self.transposed = A.T

    def _identity(self) -> sp.csc_matrix:
        self._matrix.data[:] = 0.0
        self._matrix.data[self._at_diagonal] = 1.0
        return self._matrix

    def wipe(self) -> None:
        """At a zero pivot QDLDL stops in silence, and the rest of the last factors stays in use."""
        self._factors.update(self._identity(), upper=True)

    @staticmethod
    def fits(template: ConeProgram) -> bool:
        """Whether the system can be held and factorised at all."""
        small = template.cones.dim.max(initial=0) <= LARGEST_CONE
        return bool(small and _folded_terms(template).sum() <= MOST_FOLDED)

    @staticmethod
    def pays(template: ConeProgram) -> bool:
        """Whether folding the curved cones is less work than an interior-point solver's own system.

        Clarabel keeps a second-order cone sparse, and has a dense block only over a semidefinite one's rows.
        """
        cones = template.cones
        blocks = cones.dim.astype(float) ** 2
        ours = np.maximum(_folded_terms(template), blocks)[cones.scalars :].sum()
        theirs = template.A.nnz + template.P.nnz + blocks[cones.kind == Kind.PSD].sum()
        return bool(ours <= max(FOLDING_WORK * theirs, FEW_TERMS))

    def load(self, P: sp.csr_array, A: sp.csr_array, regularisation: Array) -> None:
        self._A = A
        self.transposed = with_data(self.transposed, A.data)
        self._loaded[self._at_P] = P.data[self._in_P]
        self._loaded[self._at_E] = A.data[self._in_E]
        self._loaded[self._at_diagonal[: self._n]] += regularisation

    def factor(self, weights: Array) -> None:
        """Factorise for these entries of W. A breakdown shows only in the residual of a solve."""
        data = self._matrix.data
        data[:] = self._loaded
        self._yield = 1 / np.maximum(weights[self._explicit], 1e-100)
        data[self._at_diagonal[self._n :]] = -self._yield
        for each in self._foldings:
            each.add(data, weights, self._A.data)
        self._factors.update(self._matrix, upper=True)
        vars(self).pop("_pivots", None)

    def solve(self, residual: Array, drift: Array, W: BlockDiagonal) -> tuple[Array, Array, Array]:
        """Δd, Δs = AΔd and Δy, such that PΔd − AᵀΔy = −residual and Δy = −drift − WΔs."""
        top = residual + self.transposed @ (drift * self._folds)
        solution = self._factors.solve(np.concatenate([top, drift[self._explicit] * self._yield]))
        change = -solution[: self._n]
        moved = self._A @ change
        dual_change = -drift - W @ moved
        dual_change[self._explicit] = solution[self._n :]
        return change, moved, dual_change

    def is_minimum(self) -> bool:
        """Whether P is positive definite along the active rows, by the signs of the pivots."""
        return int(np.count_nonzero(self._pivots > 0)) == self._n

    def is_singular(self) -> bool:
        """Whether rounding has left a pivot at zero, so that the signs say nothing."""
        return not self._pivots.all()

    @cached_property
    def _pivots(self) -> Array:
        return self._factors.factors()[1]


def _explicit(template: ConeProgram) -> Array:
    """Whether each row is in E."""
    explicit = np.diff(template.A.indptr) > LONGEST_FOLDED
    explicit[: template.cones.equalities] = True
    explicit[template.cones.scalars :] = False
    return explicit


def _folded_terms(template: ConeProgram) -> Array:
    """For each cone, in how many pairs the entries of its rows meet."""
    return template.cones.total(np.diff(template.A.indptr) * ~_explicit(template)).astype(float) ** 2


class _DenseFolding:
    """As `_Folding`, for one large cone, by dense products over the columns that it has."""

    def __init__(self, template: ConeProgram, cone: int) -> None:
        A = template.A
        cones = template.cones
        bounds = A.indptr[cones.bounds[cone] : cones.bounds[cone + 1] + 1]
        dim = cones.dim[cone]
        first = cones.dim[:cone] @ cones.dim[:cone]
        self._in_A = slice(bounds[0], bounds[-1])
        self._in_W = slice(first, first + dim**2)
        columns, local = np.unique(A.indices[self._in_A], return_inverse=True)
        self._G = np.zeros((dim, len(columns)))
        self._in_G = (np.arange(dim).repeat(np.diff(bounds)), local)
        self._lower = np.tril_indices(len(columns))
        self.places = (columns[self._lower[0]], columns[self._lower[1]])
        self.targets = np.zeros(0, int)

    def add(self, data: Array, weights: Array, values: Array) -> None:
        G = self._G
        G[self._in_G] = values[self._in_A]
        data[self.targets] += (G.T @ weights[self._in_W].reshape(len(G), -1) @ G)[self._lower]


class _Folding:
    """The pairs of entries of A that meet in the lower triangle of GᵀWG.

    Entry k of W joins the rows i[k] and j[k]. Most have the patterns of another's, and share its pairs.

    Attributes:
        places: the row and the column of each shared pair.
        targets: where the system stores each.
    """

    def __init__(self, template: ConeProgram, explicit: Array) -> None:
        A = template.A
        cones = template.cones
        lengths = np.diff(A.indptr) * ~explicit
        dims = cones.spread(cones.dim)
        i = np.repeat(np.arange(len(dims)), dims)
        j = ranges(cones.spread(cones.bounds[:-1]), dims)
        self._starts = A.indptr[i], A.indptr[j]
        # Sums of random 64-bit numbers tell the rows' patterns apart.
        marks = np.random.default_rng(0).integers(2**64, size=(2, A.shape[1]), dtype=np.uint64)
        sums = [
            np.diff(np.cumsum(np.append(np.uint64(0), each[A.indices]))[A.indptr]) * ~explicit
            for each in marks
        ]
        _, model, self._kind = np.unique(sums[0][i] + sums[1][j], return_index=True, return_inverse=True)
        bounds = [np.append(0, np.cumsum(lengths[rows[model]])) for rows in (i, j)]
        kind, *entries = pairs(*bounds)
        offsets = [entry - bound[kind] for entry, bound in zip(entries, bounds, strict=True)]
        row, column = (A.indices[a[model][kind] + b] for a, b in zip(self._starts, offsets, strict=True))
        lower = row >= column
        self._offsets = [each[lower] for each in offsets]
        self.places = (row[lower], column[lower])
        self._counts = np.bincount(kind[lower], minlength=len(model))
        self._bounds = np.cumsum(self._counts) - self._counts
        self._folded = self._counts[self._kind] > 0
        self.targets = np.zeros(0, int)
        self._used = b""
        self._terms: tuple[Array, ...] = (self.targets,) * 4
        # Few terms are summed sooner than those of the active rows are picked out.
        self._few = self._counts[self._kind].sum() <= FEW_TERMS

    def add(self, data: Array, weights: Array, values: Array) -> None:
        """Add GᵀWG to the system's `data`, for these entries of W and of A."""
        used = self._folded if self._few else (weights != 0) & self._folded
        if (key := used.tobytes()) != self._used:
            self._used = key
            index = np.flatnonzero(used)
            counts = self._counts[self._kind[index]]
            pair = ranges(self._bounds[self._kind[index]], counts)
            weight = np.repeat(index, counts)
            sides = (a[weight] + b[pair] for a, b in zip(self._starts, self._offsets, strict=True))
            self._terms = self.targets[pair], weight, *sides
        target, weight, first, second = self._terms
        np.add.at(data, target, weights[weight] * values[first] * values[second])
