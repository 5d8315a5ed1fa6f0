"""The convex problem in a step d from a point, with sparsity patterns that never change.

Each product and function is replaced by its tangent. That is exact in a block where only one factor moves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from biconvex.base.arrays import (
    Array,
    joined,
    magnitudes,
    marked,
    pairs,
    pattern,
    row_numbers,
    selection,
    with_data,
)
from biconvex.base.cones import Cones
from biconvex.program.program import Point, Program
from biconvex.program.scope import Scope

# Entries. More cost more memory than Newton steps are worth.
LARGEST_HESSIAN = 2_000_000


@dataclass(frozen=True, eq=False)
class Entries:
    """Entries of a matrix, each a `coefficient` times one entry, `source`, of a vector that changes."""

    row: Array
    column: Array
    coefficient: Array
    source: Array

    def where(self, chosen: Array) -> "Entries":
        return Entries(self.row[chosen], self.column[chosen], self.coefficient[chosen], self.source[chosen])


class Varying:
    """A sparse matrix whose stored entries are affine in a vector."""

    def __init__(self, fixed: sp.coo_array, changing: Entries, sources: int) -> None:
        rows = joined([fixed.row, changing.row])
        columns = joined([fixed.col, changing.column])
        matrix, places = pattern(rows, columns, fixed.shape)
        self.places = places[: fixed.nnz]
        self.base = with_data(matrix, np.bincount(self.places, fixed.data, matrix.nnz).astype(float))
        entries = changing.coefficient, (places[fixed.nnz :], changing.source)
        self._map = sp.csc_array(entries, shape=(matrix.nnz, sources))

    def entries(self, vector: Array) -> Array:
        return self._map @ vector + self.base.data

    def at(self, vector: Array) -> sp.csr_array:
        return with_data(self.base, self.entries(vector))


class Subproblem:
    """Minimise ½ dᵀPd + gᵀd with Jd + b in `cones`.

    Each `elastic` cone has one more entry e at the end of d, which moves its rows along `Cones.inward`.

    Attributes:
        columns, rows, cone_ids: the parts of the program that it has.
        elastic: the program's cones that are elastic here.
        slopes: how each entry of `Point.factors` changes with the step.
        diagonal: where P stores its diagonal.
        is_bilinear: whether it has a product in which both factors move, or a function whose argument does.
    """

    def __init__(self, program: Program, scope: Scope, elastic: Array | None = None) -> None:
        self.program = program
        self.scope = scope
        moves = _substitution(program, scope)
        fixed = (program.A @ moves).tocoo()
        curvature = (moves.T @ program.P @ moves).tocoo()
        slopes = program.products.factors @ moves
        tangents, cost_tangents = _tangents(program, slopes)

        columns = scope.free
        cones = scope.cones
        if not scope.whole:
            edges = joined([fixed.row, tangents.row]), joined([fixed.col, tangents.column])
            columns, cones = _connected(program, scope, edges, curvature)
        self.columns = np.flatnonzero(columns)
        self.cone_ids = np.flatnonzero(cones)
        self.rows = np.flatnonzero(program.cones.spread(cones))
        self.cones: Cones = program.cones.select(cones)
        self.elastic = np.zeros(0, int) if elastic is None else np.flatnonzero(cones & elastic)
        self.size = len(self.columns) + len(self.elastic)

        column_of = _numbering(columns)
        row_of = _numbering(program.cones.spread(cones))
        self.slopes = slopes[:, self.columns]
        self._chain = moves[:, self.columns].T.tocsr()
        self._chain.resize(self.size, program.width)  # the gradient in z is carried to d by the chain rule
        self._jacobian = self._constraint_matrix(fixed, tangents, row_of, column_of)
        cost_tangents = _renumbered(cost_tangents, np.zeros(1, int), column_of)
        entries = cost_tangents.coefficient, (cost_tangents.column, cost_tangents.source)
        self._cost_tangents = sp.csr_array(entries, shape=(self.size, slopes.shape[0]))
        self._term_pairs = np.prod([np.diff(self.slopes.indptr)[side] for side in self._sides], axis=0)
        self.is_bilinear = bool(self._term_pairs.any())
        self.has_hessian = self.is_bilinear and scope.whole and self._term_pairs.sum() <= LARGEST_HESSIAN
        self._hessian = self._cost_matrix(curvature, column_of)
        self.diagonal = self._hessian.places[: self.size]

    @property
    def _sides(self) -> tuple[Array, Array]:
        return self.program.products.left, self.program.products.right

    @property
    def P(self) -> sp.csr_array:
        """The Hessian of the convex cost."""
        return self._hessian.base

    @property
    def pattern(self) -> sp.csr_array:
        """The part of J that does not change, in the pattern of all of it."""
        return self._jacobian.base

    @property
    def cost_rows(self) -> sp.csr_array:
        """Rows that vanish where Pd does: the residuals of the squares, whose small terms P rounds away."""
        return self.slopes_of(self.program.P)

    def jacobian(self, point: Point) -> sp.csr_array:
        return self._jacobian.at(point.tangents)

    def slopes_of(self, rows: sp.csr_array) -> sp.csr_array:
        """How rows over z that have no products change with the step."""
        return rows @ self._chain.T

    def transposed(self, entries: Array) -> sp.csc_array:
        """The transpose of the matrix that has J's pattern and these entries."""
        return with_data(self._transposed, entries)

    def row_sizes(self, point: Point, scale: Array) -> Array:
        """For each cone, how much a step of size `scale` changes it, also where its products are flat."""
        scale = scale * (np.arange(self.size) < len(self.columns))
        changes = self._slope_sizes @ scale[: len(self.columns)]
        if self.program.functions:  # a curvature holds only nearby, so it lends no more than a unit slope
            arguments, outputs = self.program.function_places
            changes[arguments] = np.minimum(changes[arguments] * np.abs(point.curvatures[outputs]), 1.0)
        reached = np.abs(point.tangents) + changes
        slopes = np.maximum(*(np.abs(self._jacobian.entries(f)) for f in (point.tangents, reached / 2)))
        sizes = self.cones.most(with_data(self.pattern, slopes) @ scale)
        return np.where(sizes > 0, sizes, 1.0)

    def gradient(self, point: Point) -> Array:
        result = self._chain @ point.gradient
        if self._cost_tangents.data.size:
            result += self._cost_tangents @ point.tangents
        return result

    def prices(self, multipliers: Array) -> Array:
        """The slope of the Lagrangian in each product, for multipliers over the program's rows."""
        return self._product_costs - self._uses @ multipliers

    def adjoints(self, point: Point, multipliers: Array) -> Array:
        """The weight of each product in the Lagrangian's Hessian."""
        adjoints = self.prices(multipliers)
        return adjoints * point.curvatures if self.program.functions else adjoints

    def convex_adjoints(self, point: Point, multipliers: Array | None) -> Array | None:
        """Those of the functions that curve upwards, which leave the Hessian semidefinite."""
        if not (self.program.functions and self.has_hessian):
            return None
        outputs = self.program.function_places[1]
        adjoints = self.adjoints(point, np.zeros(len(self.rows)) if multipliers is None else multipliers)
        return adjoints.clip(min=0.0) * marked(outputs, len(adjoints))

    def hessian(self, adjoints: Array) -> sp.csr_array:
        """The Hessian of the Lagrangian, which may be indefinite."""
        return self._hessian.at(adjoints)

    def add_factorisations(self, P: sp.csr_array, point: Point) -> None:
        """Add to P the Hessian of `factorisations` in each factor. That is exact in a block."""
        for factorisation, (kept, places) in zip(self.program.factorisations, self._fitted, strict=True):
            P.data[places] += factorisation.hessian(point.z)[kept]

    def curvature_along(self, adjoints: Array, d: Array) -> float:
        """The second derivative of the products' share of the Lagrangian along d."""
        change = self.slopes @ d[: len(self.columns)]
        products = self.program.products
        return 2 * float(adjoints[products.out] @ (change[products.left] * change[products.right]))

    def bilinear_cones(self) -> Array:
        """Whether each of the program's cones has a product in which both factors move."""
        products = self.program.products
        bilinear = marked(products.out[self._term_pairs > 0], len(products.columns))
        return self.program.cones.total(abs(self._uses).T @ bilinear.astype(float)) > 0

    def moved(self, point: Point, d: Array, length: float = 1.0) -> Point:
        z = point.z.copy()
        z[self.columns] += length * d[: len(self.columns)]
        return self.program.point(z)

    @cached_property
    def _transposed(self) -> sp.csc_array:
        return self.pattern.T

    @cached_property
    def _slope_sizes(self) -> sp.csr_array:
        return magnitudes(self.slopes)

    @cached_property
    def _product_costs(self) -> Array:
        return self.program.q[self.program.products.columns]

    @cached_property
    def _uses(self) -> sp.csr_array:
        return self.program.A[:, self.program.products.columns].T.tocsr()

    def _constraint_matrix(
        self, fixed: sp.coo_array, tangents: Entries, row_of: Array, column_of: Array
    ) -> Varying:
        cones = self.program.cones
        relaxed = np.flatnonzero(cones.spread(marked(self.elastic, len(cones))) & (cones.inward != 0))
        slack = len(self.columns) + np.searchsorted(self.elastic, cones.of_row[relaxed])
        kept = (row_of[fixed.row] >= 0) & (column_of[fixed.col] >= 0)
        places = row_of[joined([fixed.row[kept], relaxed])], joined([column_of[fixed.col[kept]], slack])
        values = joined([fixed.data[kept], cones.inward[relaxed]], float)
        matrix = sp.coo_array((values, places), shape=(len(self.rows), self.size))
        return Varying(matrix, _renumbered(tangents, row_of, column_of), self.slopes.shape[0])

    def _cost_matrix(self, curvature: sp.coo_array, column_of: Array) -> Varying:
        kept = (column_of[curvature.row] >= 0) & (column_of[curvature.col] >= 0)
        every = np.arange(self.size)
        places = tuple(joined([every, column_of[index[kept]]]) for index in curvature.coords)
        values = joined([np.zeros(self.size), curvature.data[kept]], float)
        terms = np.flatnonzero(self._term_pairs * self.has_hessian)
        left, right = (self.slopes[side[terms]] for side in self._sides)
        term, a, b = pairs(left.indptr, right.indptr)
        i = left.indices[a]
        j = right.indices[b]
        source = self.program.products.out[terms[term]]
        both = Entries(
            joined([i, j]), joined([j, i]), np.tile(left.data[a] * right.data[b], 2), np.tile(source, 2)
        )
        blocks = [column_of[np.array(each.hessian_places())] for each in self.program.factorisations]
        moving = [np.flatnonzero((block >= 0).all(axis=0)) for block in blocks]
        edges = np.cumsum([len(values), *map(len, moving)])
        rows, columns = np.hstack([places, *(block[:, k] for block, k in zip(blocks, moving, strict=True))])
        values = np.append(values, np.zeros(edges[-1] - edges[0]))
        matrix = sp.coo_array((values, (rows, columns)), shape=(self.size, self.size))
        hessian = Varying(matrix, both, len(self.program.products.columns))
        self._fitted = list(zip(moving, np.split(hessian.places, edges)[1:], strict=False))
        return hessian


def _substitution(program: Program, scope: Scope) -> sp.csr_array:
    """How z, its products aside, changes with each free column."""
    width = program.width
    defined = program.substituted
    free = np.flatnonzero(scope.free)
    moves = change = sp.csr_array((np.ones(len(free)), (free, free)), shape=(width, width))
    following = np.flatnonzero(~scope.held[defined.columns])
    follow = selection(defined.columns[following], width).T.tocsr() @ defined.matrix[following]
    while (change := follow @ change).nnz:
        moves = moves + change
    return moves


def _tangents(program: Program, slopes: sp.csr_array) -> tuple[Entries, Entries]:
    """What the products add to the rows, and to the cost: each factor's slope times the other's value."""
    products = program.products
    own = joined([products.left, products.right])
    other = joined([products.right, products.left])
    moving = np.flatnonzero(np.diff(slopes.indptr)[own])
    out = np.tile(products.out, 2)[moving]
    other = other[moving]
    slopes = slopes[own[moving]]
    uses = program.A[:, products.columns].T.tocsr()[out]
    term, use, slope = pairs(uses.indptr, slopes.indptr)
    in_rows = Entries(
        uses.indices[use], slopes.indices[slope], uses.data[use] * slopes.data[slope], other[term]
    )
    term = row_numbers(slopes)
    adjoint = program.q[products.columns][out][term]
    in_cost = Entries(np.zeros_like(term), slopes.indices, adjoint * slopes.data, other[term])
    return in_rows, in_cost.where(adjoint != 0)


def _connected(
    program: Program, scope: Scope, entries: tuple[Array, Array], curvature: sp.coo_array
) -> tuple[Array, Array]:
    """The columns and cones that the block's variables can affect. The rest is constant in its step."""
    width = program.width
    cone = program.cones.of_row[entries[0]]
    present = scope.cones[cone]
    ends = joined([width + cone[present], curvature.row]), joined([entries[1][present], curvature.col])
    nodes = width + len(program.cones)
    _, part = connected_components(
        sp.coo_array((np.ones(len(ends[0])), ends), (nodes, nodes)), directed=False
    )
    reached = marked(part[program.decisions[scope.free[program.decisions]]], nodes)[part]
    return reached[:width], reached[width:]


def _numbering(chosen: Array) -> Array:
    """The place of each chosen entry among the chosen; -1 for the others."""
    return np.where(chosen, np.cumsum(chosen) - 1, -1)


def _renumbered(entries: Entries, row_of: Array, column_of: Array) -> Entries:
    entries = Entries(row_of[entries.row], column_of[entries.column], entries.coefficient, entries.source)
    return entries.where((entries.row >= 0) & (entries.column >= 0))
