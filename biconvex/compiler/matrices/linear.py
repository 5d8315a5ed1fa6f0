"""The sparse matrix of linear CVXPY expressions, in one pass from their roots to their leaves.

As in reverse-mode differentiation, each node is told how much each of its entries adds to each row, and
tells its arguments. No matrix is formed on the way, and a slice visits only the entries that it picks.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap

from biconvex.base.arrays import Array, entry_numbers, flat, joined, ranges
from biconvex.modelling.internals import CONSTANT_ID, LinOp, get_problem_matrix, has_compiled_form, reshape
from biconvex.modelling.slices import REARRANGEMENTS
from biconvex.modelling.trees import evaluate, walk

# Nested products with dense matrices multiply the terms. Past this many, CVXPY multiplies the matrices.
MOST_TERMS = 5_000_000


class Terms(NamedTuple):
    """Row `row[k]` has the term `weight[k]` times the flat entry `entry[k]` of some node."""

    row: Array
    entry: Array
    weight: Array

    def at(self, chosen: Array) -> "Terms":
        return Terms(self.row[chosen], self.entry[chosen], self.weight[chosen])


def matrix_of(expressions: Sequence[cp.Expression], offsets: dict[int, int], width: int) -> sp.csr_array:
    """The expressions' rows. Column 0 is the constant; `offsets` has each variable's first, by its id."""
    starts = np.cumsum([0, *(expression.size for expression in expressions)]).tolist()
    pending = [
        (each, Terms(np.arange(start, start + each.size), np.arange(each.size), np.ones(each.size)))
        for each, start in zip(expressions, starts, strict=False)
    ]
    found = []
    passes = _Pass()
    with np.errstate(all="ignore"):  # the caller refuses what is not finite
        while pending:
            node, terms = pending.pop()
            if isinstance(node, cp.Variable):
                found.append(terms._replace(entry=terms.entry + offsets[node.id]))
            elif node.is_constant():
                values = passes.value(node)[terms.entry]
                found.append(Terms(terms.row, np.zeros_like(terms.entry), terms.weight * values))
            elif (below := passes.down(node, terms)) is not None:
                pending += below
            else:
                found.append(_by_cvxpy(node, terms, offsets, width))
    rows, columns, weights = (joined([each[part] for each in found]) for part in range(3))
    places = rows.astype(np.int32), columns.astype(np.int32)
    result = sp.csr_array((weights.astype(float), places), shape=(starts[-1], width))
    result.eliminate_zeros()
    return result


class _Pass:
    """The rules for one step down a tree."""

    def __init__(self) -> None:
        self._numbers: dict[tuple[int, ...], Array] = {}
        self._values: dict[int, Array] = {}
        self._evaluated: dict[int, Any] = {}

    def value(self, constant: Any) -> Array:
        if id(constant) not in self._values:
            self._values[id(constant)] = flat(evaluate(constant, self._evaluated)).real
        return self._values[id(constant)]

    def down(self, node: Any, terms: Terms) -> list[tuple[Any, Terms]] | None:
        """The terms of each argument, or None for an atom that has no rule here."""
        first = node.args[0]
        if isinstance(node, Wrap) or (isinstance(node, cp.reshape) and node.order == "F"):
            return [(first, terms)]
        if isinstance(node, NegExpression):
            return [(first, terms._replace(weight=-terms.weight))]
        if isinstance(node, AddExpression):
            return [(arg, self._broadcast(terms, arg, node)) for arg in node.args]
        if isinstance(node, REARRANGEMENTS):
            return list(self._rearranged(node, terms))
        if isinstance(node, cp.multiply | DivExpression):
            constant, varying = node.args if first.is_constant() else node.args[::-1]
            values = self.value(constant)[self._broadcast(terms, constant, node).entry]
            weight = terms.weight / values if isinstance(node, DivExpression) else terms.weight * values
            return [(varying, self._broadcast(terms._replace(weight=weight), varying, node).at(weight != 0))]
        if isinstance(node, cp.Sum):
            return self._summed(node, terms)
        if type(node) is MulExpression and all(arg.ndim in (1, 2) for arg in node.args):
            return self._multiplied(node, terms)
        return None

    def _entry_numbers(self, shape: tuple[int, ...]) -> Array:
        if shape not in self._numbers:
            self._numbers[shape] = entry_numbers(shape)
        return self._numbers[shape]

    def _broadcast(self, terms: Terms, arg: Any, node: Any) -> Terms:
        if arg.size == node.size:
            return terms
        return terms._replace(
            entry=flat(np.broadcast_to(self._entry_numbers(arg.shape), node.shape))[terms.entry]
        )

    def _rearranged(self, node: Any, terms: Terms) -> Iterator[tuple[Any, Terms]]:
        """The atom itself says where each entry comes from, when it is applied to the entries' numbers."""
        numbers = [self._entry_numbers(arg.shape) for arg in node.args]
        if len(numbers) == 1:
            yield node.args[0], terms._replace(entry=flat(node.numeric(numbers))[terms.entry].astype(int))
            return
        starts = np.cumsum([0, *(each.size for each in numbers)])
        source = flat(node.numeric([a + b for a, b in zip(numbers, starts, strict=False)]))[
            terms.entry
        ].astype(int)
        order = np.argsort(source, kind="stable")
        edges = np.searchsorted(source[order], starts)
        for index in np.flatnonzero(np.diff(edges)).tolist():
            own = order[edges[index] : edges[index + 1]]
            yield node.args[index], Terms(terms.row[own], source[own] - starts[index], terms.weight[own])

    def _summed(self, node: Any, terms: Terms) -> list[tuple[Any, Terms]] | None:
        numbers = self._entry_numbers(node.args[0].shape)
        axes = range(numbers.ndim) if node.axis is None else np.atleast_1d(node.axis).tolist()
        summed = np.moveaxis(numbers, axes, range(len(axes))).reshape((-1, node.size), order="F")
        if len(summed) * len(terms.row) > max(MOST_TERMS, numbers.size):
            return None
        row, weight = (np.tile(each, len(summed)) for each in (terms.row, terms.weight))
        return [(node.args[0], Terms(row, summed[:, terms.entry].ravel(), weight))]

    def _multiplied(self, node: Any, terms: Terms) -> list[tuple[Any, Terms]] | None:
        """Entry (i, j) of L @ R has the terms L[i, k] R[k, j]."""
        left, right = node.args
        height = left.shape[0] if left.ndim == 2 else 1
        depth = right.shape[0]
        j, i = np.divmod(terms.entry, height)
        on_left = left.is_constant()
        matrix = evaluate(left if on_left else right, self._evaluated)
        matrix, lines = (
            (matrix.reshape((height, depth)), i) if on_left else (matrix.reshape((depth, -1)).T, j)
        )
        if sp.issparse(matrix):
            matrix = matrix.tocsr()
            counts = np.diff(matrix.indptr)[lines]
            if counts.sum() > MOST_TERMS:
                return None
            stored = ranges(matrix.indptr[lines], counts)
            term = np.repeat(np.arange(len(lines)), counts)
            k = matrix.indices[stored]
            values = matrix.data[stored]
        else:
            if len(lines) * depth > MOST_TERMS:
                return None
            term, k = np.nonzero(picked := np.asarray(matrix)[lines])
            values = picked[term, k]
        entry = k + depth * j[term] if on_left else i[term] + height * k.astype(int)
        return [(right if on_left else left, Terms(terms.row[term], entry, terms.weight[term] * values.real))]


def _by_cvxpy(node: Any, terms: Terms, offsets: dict[int, int], width: int) -> Terms:
    """The terms over the columns, from the node's own matrix as CVXPY's back end gives it."""
    nodes = list(walk([node]))
    backend = "CPP" if all(each.ndim <= 2 and has_compiled_form(each) for each in nodes) else "SCIPY"
    own = {each.id: offsets[each.id] for each in nodes if isinstance(each, cp.Variable)}
    constant = {CONSTANT_ID: 1}, {CONSTANT_ID: 0}
    # With no parameters, the tensor is the matrix, flattened by columns, with the constant last.
    tensor = get_problem_matrix([_operator(node, {})], width, own, *constant, node.size, backend).tocoo()
    column, entry = np.divmod(tensor.row, node.size)
    matrix = sp.csr_array((tensor.data, (entry, column % width)), shape=(node.size, width))
    rows, local = np.unique(terms.row, return_inverse=True)
    result = (
        sp.csr_array((terms.weight, (local, terms.entry)), shape=(len(rows), node.size)) @ matrix
    ).tocoo()
    return Terms(rows[result.row], result.col, result.data)


def _operator(node: Any, done: dict[int, LinOp]) -> LinOp:
    """As `canonical_form`, whose `cp.diag` of a matrix is a column, and so is stacked in the wrong order."""
    if id(node) not in done:
        if not node.args or node.is_constant():
            operator = node.canonical_form[0]
        else:
            args = [_operator(arg, done) for arg in node.args]
            operator = node.graph_implementation(args, node.shape, node.get_data())[0]
        done[id(node)] = operator if operator.shape == node.shape else reshape(operator, node.shape)
    return done[id(node)]
