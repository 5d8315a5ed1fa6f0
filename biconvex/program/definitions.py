"""The entries of the point z that follow from the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, flat, magnitudes
from biconvex.program.formula import PointFormula
from biconvex.program.functions import NEAR_EDGE, Function


@dataclass(frozen=True, eq=False)
class Linear:
    """z[columns] = matrix @ z."""

    columns: Array
    matrix: sp.csr_array

    def apply(self, z: Array) -> None:
        z[self.columns] = self.matrix @ z

    def reach(self, z: Array, sizes: Array) -> Array:
        """About how large its entries get near z, if the entries that they follow from have these sizes."""
        return self._magnitudes @ sizes

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return magnitudes(self.matrix)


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

    def reach(self, z: Array, sizes: Array) -> Array:
        f = self._magnitudes @ sizes
        return np.bincount(self.out, f[self.left] * f[self.right], len(self.columns))

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return magnitudes(self.factors)


@dataclass(frozen=True, eq=False)
class Applied(Bilinear):
    """z[columns] = function(u, D₁ z, …) for u = factors @ z and the matrices D in `data`.

    Its terms are those of the squares u · u. A function has a square's pattern, and to second order differs
    only in the numbers: φ′ / 2 stands for each factor in the tangent, and φ″ / 2 weights the Hessian.
    """

    function: Function
    data: tuple[sp.csr_array, ...]

    def apply(self, z: Array) -> Array:
        """Returns u."""
        u = self.factors @ z
        z[self.columns] = self.function(u, *self._data_at(z))
        return u

    def derivatives(self, u: Array, z: Array) -> tuple[Array, Array]:
        return self.function.derivatives(u, *self._data_at(z))

    def reach(self, z: Array, sizes: Array) -> Array:
        slope, curvature = self.derivatives(self.factors @ z, z)
        change = self._magnitudes @ sizes
        return (
            np.abs(z[self.columns]) + (np.abs(slope) + np.abs(curvature) * np.minimum(change, 1.0)) * change
        )

    def is_near_edge(self, u: Array, z: Array) -> Array:
        """For each entry, whether it is near an edge of the domain at which φ is finite."""
        return ~np.isnan(self.function.edge_near(u, *self._data_at(z), distance=NEAR_EDGE))

    def edge_gaps(self, u: Array, z: Array) -> Array:
        """For an argument next to an edge of the domain, how far φ is from its value there. Otherwise NaN."""
        data = self._data_at(z)
        edge = self.function.edge_near(u, *data)
        if np.isnan(edge).all():
            return edge
        return np.abs(z[self.columns] - self.function(np.where(np.isnan(edge), u, edge), *data)) + 0 * edge

    def _data_at(self, z: Array) -> list[Array]:
        return [matrix @ z for matrix in self.data]


@dataclass(frozen=True, eq=False)
class Evaluated:
    """z[columns] is the value of a convex term, or of a running sum, which cones and equations tie it to.

    Attributes:
        is_epigraph: whether the cones only bound the entries.
    """

    columns: Array
    formula: PointFormula
    is_epigraph: bool

    def apply(self, z: Array) -> None:
        z[self.columns] = np.nan_to_num(flat(self.formula(z)[0]).real, posinf=0.0, neginf=0.0)

    def reach(self, z: Array, sizes: Array) -> Array:
        return sizes[self.columns]


@dataclass(frozen=True, eq=False)
class Pointwise:
    """z[columns] = function(M₁ z, M₂ z, …, *constants), entry by entry, for the matrices `arguments`.

    Attributes:
        is_epigraph: whether the cones only bound the entries, so that the lifted problem leaves them free.
    """

    columns: Array
    function: Callable[..., Array]
    arguments: tuple[sp.csr_array, ...]
    constants: tuple[Any, ...]
    is_epigraph: bool = False

    def part(self, chosen: Array) -> "Pointwise":
        """For the entries where `chosen` is true."""
        arguments = tuple(matrix[np.flatnonzero(chosen)] for matrix in self.arguments)
        return replace(self, columns=self.columns[chosen], arguments=arguments)

    def apply(self, z: Array) -> None:
        values = self.function(*(matrix @ z for matrix in self.arguments), *self.constants)
        z[self.columns] = np.where(np.isfinite(values), values, 0.0)

    def reach(self, z: Array, sizes: Array) -> Array:
        if self.function is not np.divide:
            return sizes[self.columns]
        return (self._first_magnitudes @ sizes) / np.abs(self.arguments[1] @ z)

    @cached_property
    def _first_magnitudes(self) -> sp.csr_array:
        return magnitudes(self.arguments[0])

    @property
    def matrix(self) -> sp.csr_array:
        """Nonzero where an entry depends on a column."""
        return sum(map(abs, self.arguments[1:]), abs(self.arguments[0]))


@dataclass(frozen=True, eq=False)
class Side(Pointwise):
    """The sign that a denominator is to keep. Only an entry that has none yet is worked out."""

    def apply(self, z: Array) -> None:
        kept = z[self.columns]
        super().apply(z)
        z[self.columns] = np.where(kept == 0, z[self.columns], kept)


Definition = Linear | Bilinear | Evaluated | Pointwise


def is_smooth(definition: Definition) -> bool:
    """Whether it holds in the lifted problem too, which leaves the variable of an epigraph free."""
    is_epigraph = isinstance(definition, Pointwise) and definition.is_epigraph
    return not (is_epigraph or isinstance(definition, Evaluated))


@dataclass(frozen=True, eq=False)
class Singularities:
    """Where functions, quotients and roots are not defined, or not smooth.

    Attributes:
        denominators, margins: the terms are defined where `denominators @ z > 0` and `margins @ z ≥ 0`.
        roots, sides, side_products: the columns of the symbols that `Ties` lists under these names.
        assumptions, domains, norms: the owners of the cones with each `Purpose`.
        origins: an angle is not smooth where both of these times z are zero.
        rounding: by how much a margin may be negative.
    """

    denominators: sp.csr_array
    margins: sp.csr_array
    roots: Array
    sides: Array
    side_products: Array
    assumptions: Array
    domains: Array
    norms: Array
    origins: tuple[sp.csr_array, ...]
    rounding: float = 0.0

    def exclude(self, z: Array) -> bool:
        """Whether a quotient or a function is not defined at z, or a denominator has changed its sign."""
        crossed = bool(self.denominators.shape[0]) and (self.denominators @ z <= 0).any()
        return crossed or (bool(self.margins.shape[0]) and (self.margins @ z < -self.rounding).any())
