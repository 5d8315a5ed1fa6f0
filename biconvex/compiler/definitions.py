"""The definitions of a lifted problem's symbols, in the order in which they are worked out."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, row_numbers, selection, stacked
from biconvex.base.cones import Kind
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import (
    Alias,
    Application,
    Computed,
    Datum,
    Decision,
    Link,
    Product,
    Symbol,
)
from biconvex.compiler.matrices.canonical import Canonical
from biconvex.compiler.tape import point_formula
from biconvex.modelling.rewrites.implicit import Purpose
from biconvex.program.definitions import (
    Applied,
    Bilinear,
    Definition,
    Evaluated,
    Linear,
    Pointwise,
    Side,
    Singularities,
)

# Substituting a longer residual into its square would fill the Hessian.
LONGEST_SUBSTITUTED = 8


def singularities(lifted: Lifted, canonical: Canonical) -> Singularities:
    hidden = lifted.hidden
    ties = list(enumerate(hidden.ties, len(lifted.requirements)))

    def rows(expressions: Sequence[Any]) -> sp.csr_array:
        return stacked([canonical.probed[id(each)] for each in expressions], len(canonical.q))

    def columns(symbols: Sequence[Symbol]) -> Array:
        return joined([symbol.columns for symbol in symbols])

    def owners(purpose: Purpose) -> Array:
        return np.array([owner for owner, tie in ties if tie.purpose is purpose], int)

    return Singularities(
        denominators=rows(hidden.denominators),
        margins=rows(hidden.margins),
        roots=columns(hidden.roots),
        sides=columns(hidden.sides),
        side_products=columns(hidden.side_products),
        assumptions=owners(Purpose.ASSUMPTION),
        domains=owners(Purpose.DOMAIN),
        norms=owners(Purpose.NORM),
        origins=tuple(rows([pair[side] for pair in hidden.origins]) for side in (0, 1)),
    )


def of_symbols(lifted: Lifted, canonical: Canonical) -> list[Definition]:
    """The definitions of aliases, links, products and functions, each after its inputs."""
    result: list[Definition] = []
    ties = list(enumerate(lifted.hidden.ties, len(lifted.requirements)))
    owners = {id(tie.symbol): owner for owner, tie in reversed(ties)}
    derived = [each for each in lifted.lifter.symbols if not isinstance(each.role, Decision | Datum)]
    for _, group in groupby(sorted(derived, key=lambda each: each.depth), key=lambda each: each.depth):
        linear = []
        products = []
        computed = defaultdict(list)
        applied = defaultdict(list)
        for symbol in group:
            if isinstance(symbol.role, Alias):
                linear.append(Linear(symbol.columns, canonical.probed[id(symbol.role.expression)]))
            elif isinstance(symbol.role, Link) and symbol.role.is_plain:
                rows = np.flatnonzero(canonical.owner == owners[id(symbol)])
                linear.append(_solved_for(symbol.columns, canonical.A[rows]))
            elif isinstance(symbol.role, Link):
                term = symbol.role.expression
                result.append(Evaluated(symbol.columns, point_formula([term]), not term.is_affine()))
            elif isinstance(symbol.role, Computed):
                role = symbol.role
                computed[role.function, role.constants, role.tied, role.free].append(symbol)
            elif isinstance(symbol.role, Application):
                applied[symbol.role.function].append(symbol)
            else:
                products.append(_product(symbol, canonical))
        result += [_pointwise(symbols, canonical) for symbols in computed.values()]
        result += [_applied(symbols, canonical) for symbols in applied.values()]
        if linear:
            result.append(merged_linear(linear, len(canonical.q)))
        if products:
            result.append(merged_bilinear(products, len(canonical.q)))
    return result


def of_residuals(canonical: Canonical, first_auxiliary: int, products: Array) -> tuple[Linear, Array, Array]:
    """The variables t = (affine) that CVXPY adds for a quadratic cost.

    Returns their definition, their rows, and whether each is short and free of `products`, and so can be
    substituted into the cost.
    """
    A = canonical.A
    row = row_numbers(canonical.A)
    added = canonical.cones.spread((canonical.owner < 0) & (canonical.cones.kind == Kind.ZERO))
    lone = (np.bincount(A.indices, minlength=A.shape[1]) == 1) & (canonical.P.diagonal() != 0)
    lone[:first_auxiliary] = False
    entries = np.flatnonzero(lone[A.indices] & added[row])
    entries = entries[np.bincount(row[entries])[row[entries]] == 1]
    definition = _solved_for(A.indices[entries], A[row[entries]])
    uses_product = np.zeros(A.shape[1])
    uses_product[products] = 1.0
    short = np.diff(definition.matrix.indptr) <= LONGEST_SUBSTITUTED
    return definition, row[entries], short & (abs(definition.matrix) @ uses_product == 0)


def merged_linear(parts: Sequence[Linear], width: int) -> Linear:
    return Linear(joined([part.columns for part in parts]), stacked([part.matrix for part in parts], width))


def merged_bilinear(parts: Sequence[Bilinear], width: int) -> Bilinear:
    outputs = np.cumsum([0, *(len(part.columns) for part in parts)])
    entries = np.cumsum([0, *(part.factors.shape[0] for part in parts)])
    return Bilinear(
        joined([part.columns for part in parts]),
        stacked([part.factors for part in parts], width),
        joined([part.out + shift for part, shift in zip(parts, outputs, strict=False)]),
        joined([part.left + shift for part, shift in zip(parts, entries, strict=False)]),
        joined([part.right + shift for part, shift in zip(parts, entries, strict=False)]),
    )


def _product(symbol: Symbol, canonical: Canonical) -> Bilinear:
    assert isinstance(symbol.role, Product)
    first, second = (canonical.probed[id(factor)] for factor in (symbol.role.left, symbol.role.right))
    out, left, right = symbol.role.terms
    present = (np.diff(first.indptr)[left] > 0) & (np.diff(second.indptr)[right] > 0)
    factors = stacked([first, second], first.shape[1])
    return Bilinear(symbol.columns, factors, out[present], left[present], right[present] + first.shape[0])


def _pointwise(symbols: Sequence[Any], canonical: Canonical) -> Pointwise:
    """For symbols with one function, as a loop makes them."""
    arguments = zip(*(symbol.role.arguments for symbol in symbols), strict=True)
    matrices = tuple(stacked([canonical.probed[id(x)] for x in each], len(canonical.q)) for each in arguments)
    role = symbols[0].role
    kind = Side if role.function is np.sign else Pointwise
    columns = joined([symbol.columns for symbol in symbols])
    return kind(columns, role.function, matrices, role.constants, role.free)


def _applied(symbols: Sequence[Any], canonical: Canonical) -> Applied:
    """For symbols with one function. Each entry gets a row of its own for the data."""
    width = len(canonical.q)
    columns = joined([symbol.columns for symbol in symbols])
    arguments = stacked([canonical.probed[id(symbol.role.argument)] for symbol in symbols], width)
    owners = np.repeat(np.arange(len(symbols)), [symbol.size for symbol in symbols])
    by_place = zip(*(symbol.role.data for symbol in symbols), strict=True)
    data = tuple(stacked([canonical.probed[id(x)] for x in each], width)[owners] for each in by_place)
    entries = np.arange(len(columns))
    return Applied(columns, arguments, entries, entries, entries, symbols[0].role.function, data)


def _solved_for(columns: Array, rows: sp.csr_array) -> Linear:
    """From equations `rows @ z = 0`, each solved for its entry of `columns`."""
    row = row_numbers(rows)
    pivots = rows.data[rows.indices == columns[row]]
    scaled = sp.csr_array((-rows.data / pivots[row], rows.indices, rows.indptr), shape=rows.shape)
    return Linear(columns, scaled + selection(columns, rows.shape[1]))
