"""A variable as columns of the point z, with its domain."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, flat, joined


@dataclass(eq=False)
class Variable:
    """The flattened value is `basis @ z[columns]`.

    Attributes:
        basis: orthonormal, so that distances agree in both. It is None where it would be the identity.
        definite: 1 if the value is a positive semidefinite matrix, -1 if a negative one, and otherwise 0.
        scale: the typical size of the entries.
        box: the lower and the upper bounds of the flattened value, if it has any.
        has_fixed_box: whether they are the same in every solve.
    """

    columns: Array
    shape: tuple[int, ...]
    basis: sp.csr_array | None
    definite: int
    scale: Array | float
    box: tuple[Array, Array] | None = None
    has_fixed_box: bool = True

    def encode(self, value: Array) -> Array:
        """The coordinates of a value."""
        return flat(value).real if self.basis is None else (self.basis.T.conj() @ flat(value)).real

    def decode(self, coordinates: Array) -> Array:
        """The value that has these coordinates."""
        entries = coordinates.copy() if self.basis is None else self.basis @ coordinates
        return entries.reshape(self.shape, order="F")

    def project(self, coordinates: Array) -> Array:
        """A nearby point of the domain."""
        value = self.decode(coordinates)
        if self.definite and np.isfinite(value).all():
            values, vectors = np.linalg.eigh(value)
            values = np.maximum(values, 0.0) if self.definite > 0 else np.minimum(values, 0.0)
            value = (vectors * values[..., None, :]) @ np.swapaxes(vectors.conj(), -1, -2)
        return self.encode(value if self.box is None else np.clip(flat(value), *self.box))

    def draw(self, rng: np.random.Generator, spread: float) -> Array:
        """Random coordinates in the domain: uniform between two bounds, else of about the size `spread`."""
        if self.definite:
            root = self.decode(rng.standard_normal(len(self.columns)))
            square = root @ root * spread / self.shape[-1]
            return self.project(self.encode(self.definite * square))
        if self.box is None:
            return spread * rng.standard_normal(len(self.columns))
        lower, upper = self.box
        value = spread * rng.standard_normal(lower.size)
        below = np.isfinite(lower)
        above = np.isfinite(upper)
        value[below] = lower[below] + np.abs(value[below])
        value[above] = upper[above] - np.abs(value[above])
        both = below & above
        value[both] = lower[both] + (upper - lower)[both] * rng.random(both.sum())
        return self.project(self.encode(value))


class Domain:
    """Where some variables may be. The boxes that are plain and fixed are joined into one."""

    def __init__(self, variables: Sequence[Variable]) -> None:
        boxes: list[tuple[Array, ...]] = []
        self._others: list[Variable] = []
        for each in variables:
            if each.box is not None and each.basis is None and each.has_fixed_box:
                boxes.append((each.columns, *each.box))
            elif each.box is not None or each.definite or not each.has_fixed_box:
                self._others.append(each)
        self._columns = joined([box[0] for box in boxes])
        self._lower = joined([box[1] for box in boxes], float)
        self._upper = joined([box[2] for box in boxes], float)

    def project(self, z: Array) -> None:
        """Move z to a nearby point of the domain, in place."""
        if len(self._columns):
            z[self._columns] = np.minimum(np.maximum(z[self._columns], self._lower), self._upper)
        for variable in self._others:
            z[variable.columns] = variable.project(z[variable.columns])
