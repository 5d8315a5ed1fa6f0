"""The entries of the point z that follow from the others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, flat
from biconvex.program.formula import PointFormula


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
    """z[columns] is the value of a convex term, or of a running sum, which cones and equations tie it to.

    Attributes:
        is_epigraph: whether the cones only bound the entries.
    """

    columns: Array
    formula: PointFormula
    is_epigraph: bool

    def apply(self, z: Array) -> None:
        z[self.columns] = np.nan_to_num(flat(self.formula(z)[0]).real, posinf=0.0, neginf=0.0)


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
    """Where hidden quotients and roots are not defined, or not smooth.

    Attributes:
        denominators, radicands: the terms are defined where `denominators @ z > 0` and `radicands @ z ≥ 0`.
        roots, sides, side_products: the columns of the symbols that `Ties` lists under these names.
        assumptions, domains, norms: the owners of the cones with each `Purpose`.
    """

    denominators: sp.csr_array
    radicands: sp.csr_array
    roots: Array
    sides: Array
    side_products: Array
    assumptions: Array
    domains: Array
    norms: Array

    def exclude(self, z: Array) -> bool:
        """Whether a quotient or a root is not defined at z, or a denominator has changed its sign."""
        crossed = bool(self.denominators.shape[0]) and (self.denominators @ z <= 0).any()
        return crossed or (bool(self.radicands.shape[0]) and (self.radicands @ z < 0).any())
