"""The entries of the point z that follow from the others, and the order in which they are worked out."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, row_numbers, selection, stacked
from biconvex.base.cones import Kind
from biconvex.compiler.canonical import Canonical
from biconvex.compiler.lifted import Lifted
from biconvex.compiler.lifting import Alias, Link, Product, Symbol
from biconvex.modelling.trees import values_of

# Substituting a longer residual into its square would fill the Hessian.
LONGEST_SUBSTITUTED = 8


@dataclass(frozen=True, eq=False)
class Linear:
    """z[columns] = matrix @ z."""

    columns: Array
    matrix: sp.csr_array

    def apply(self, z: Array) -> None:
        z[self.columns] = self.matrix @ z


@dataclass(frozen=True, eq=False)
class Bilinear:
    """With f = factors @ z, each term adds f[left] * f[right] to z[columns[out]]."""

    columns: Array
    factors: sp.csr_array
    out: Array
    left: Array
    right: Array

    def apply(self, z: Array) -> Array:
        """Returns f."""
        f = self.factors @ z
        z[self.columns] = np.bincount(self.out, f[self.left] * f[self.right], len(self.columns))
        return f


@dataclass(frozen=True, eq=False)
class Evaluated:
    """z[columns] is the value of a user's expression that is not affine."""

    columns: Array
    expression: cp.Expression

    def apply(self, z: Array) -> None:
        z[self.columns] = np.nan_to_num(values_of(self.expression), posinf=0.0, neginf=0.0)


Definition = Linear | Bilinear | Evaluated


def of_symbols(lifted: Lifted, canonical: Canonical) -> list[Definition]:
    """The definitions of aliases, links and products, each after its inputs."""
    result: list[Definition] = []
    owners = {id(link): index for index, link in enumerate(lifted.links, len(lifted.requirements))}
    derived = [each for each in lifted.lifter.symbols if isinstance(each.role, Alias | Link | Product)]
    for _, group in groupby(sorted(derived, key=lambda each: each.depth), key=lambda each: each.depth):
        linear, products = [], []
        for symbol in group:
            if isinstance(symbol.role, Alias):
                linear.append(Linear(symbol.columns, canonical.probed[id(symbol.role.expression)]))
            elif isinstance(symbol.role, Link) and symbol.role.original is None:
                rows = np.flatnonzero(canonical.owner == owners[id(symbol)])
                linear.append(_solved_for(symbol.columns, canonical.A[rows]))
            elif isinstance(symbol.role, Link):
                result.append(Evaluated(symbol.columns, symbol.role.original))
            else:
                products.append(_product(symbol, canonical))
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
    A, row = canonical.A, row_numbers(canonical.A)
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


def _solved_for(columns: Array, rows: sp.csr_array) -> Linear:
    """From equations `rows @ z = 0`, each solved for its entry of `columns`."""
    row = row_numbers(rows)
    pivots = rows.data[rows.indices == columns[row]]
    scaled = sp.csr_array((-rows.data / pivots[row], rows.indices, rows.indptr), shape=rows.shape)
    return Linear(columns, scaled + selection(columns, rows.shape[1]))
