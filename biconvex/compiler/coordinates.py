"""A user's variable as a vector of independent real coordinates, with its domain."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, dense, entry_numbers, flat, joined, selection
from biconvex.base.cones import triangle_basis
from biconvex.modelling.trees import leaf_value


@dataclass(frozen=True, eq=False)
class Coordinates:
    """The flattened value of `variable` is `basis @ coordinates`.

    The basis is orthonormal, so distances agree in both. It is None where it would be the identity.

    Attributes:
        implied: flat bounds that follow from simple constraints. Points are kept within them, as within the
            declared ones, since rewrites rely on the signs that they give.
    """

    variable: cp.Variable
    implied: tuple[Array, Array] | None = None

    def _has(self, *attributes: str) -> bool:
        return any(self.variable.attributes[attribute] for attribute in attributes)

    @cached_property
    def basis(self) -> sp.csr_array | None:
        variable, entries = self.variable, entry_numbers(self.variable.shape)
        mirrored = self._has("symmetric", "PSD", "NSD", "hermitian")
        if self._has("diag"):
            real = imaginary = selection(np.diagonal(entries), variable.size)
        elif variable.sparse_idx is not None:
            real = imaginary = selection(entries[variable.sparse_idx], variable.size)
        elif mirrored:
            real, imaginary = _mirrored_bases(entries)
            if not self._has("PSD", "NSD", "hermitian"):
                imaginary = real
        elif variable.is_complex():
            real = imaginary = sp.eye_array(variable.size)
        else:
            return None
        parts = [] if variable.is_imag() else [real]
        return sp.vstack([*parts, *([1j * imaginary] if variable.is_complex() else [])]).T.tocsr()

    @property
    def size(self) -> int:
        return self.variable.size if self.basis is None else self.basis.shape[1]

    def expression(self, coordinates: cp.Variable) -> cp.Expression:
        """The variable in terms of a plain CVXPY variable of its coordinates."""
        if self.basis is None:
            return coordinates
        shape = self.variable.shape
        result = cp.reshape(self.basis.real @ coordinates, shape, order="F")
        if self.variable.is_complex():
            result = result + 1j * cp.reshape(self.basis.imag @ coordinates, shape, order="F")
        if len(shape) == 2 and self.variable.is_hermitian():
            return cp.hermitian_wrap(result) if result.is_complex() else cp.symmetric_wrap(result)
        return result

    def encode(self, value: Any) -> Array:
        return flat(value).real if self.basis is None else (self.basis.T.conj() @ flat(value)).real

    def decode(self, coordinates: Array) -> Array:
        entries = coordinates.copy() if self.basis is None else self.basis @ coordinates
        return entries.reshape(self.variable.shape, order="F")

    def touching(self, entries: Array) -> Array:
        """Whether each coordinate moves one of these flat entries, which are given as booleans."""
        return entries if self.basis is None else abs(self.basis).T @ entries > 0

    def moved_by(self, coordinates: Array) -> Array:
        """Whether each flat entry is moved by one of these coordinates, which are given as booleans."""
        return coordinates if self.basis is None else abs(self.basis) @ coordinates > 0

    def read(self) -> Array | None:
        """The variable's `.value` as a dense array."""
        return leaf_value(self.variable)

    def write(self, value: Array | None) -> None:
        diagonal = value is not None and self._has("diag")
        self.variable.save_value(sp.diags_array(np.diagonal(value)) if diagonal else value)  # type: ignore[arg-type]

    def _sides(self) -> tuple[list[Any], list[Any]]:
        """The lower and the upper bounds that the attributes declare: arrays or expressions."""
        lower, upper = ([0.0] * self._has(*signs) for signs in (("nonneg", "pos"), ("nonpos", "neg")))
        for side, bound in zip((lower, upper), self.variable.bounds or (), strict=False):
            side.extend([] if bound is None else [bound])
        return lower, upper

    def box(self) -> tuple[Array, Array]:
        """The current lower and upper bound of each entry of the flattened value."""
        result = []
        for bounds, tightest, none in zip(self._sides(), (np.maximum, np.minimum), (-1, 1), strict=True):
            side = np.full(self.variable.shape, none * np.inf)
            for bound in bounds:
                side = tightest(side, dense(bound.value if isinstance(bound, cp.Expression) else bound))
            result.append(flat(side))
        if self.implied is not None:
            # Where they contradict the declared bounds, those prevail, and the constraints are violated.
            result = [np.clip(each, *result) for each in self.implied]
        return result[0], result[1]

    def constraints(self) -> list[cp.Constraint]:
        """The domain that the attributes declare."""
        variable, result = self.variable, []
        for bounds, sign in zip(self._sides(), (1, -1), strict=True):
            for bound in bounds:
                entries = variable
                if not isinstance(bound, cp.Expression):
                    bound = np.broadcast_to(dense(bound), variable.shape)
                    if not (finite := np.isfinite(bound)).any():
                        continue
                    if not finite.all():
                        entries, bound = variable[finite], bound[finite]
                result.append(entries >= bound if sign > 0 else entries <= bound)
        result += [variable >> 0] if self._has("PSD") else []
        return result + ([variable << 0] if self._has("NSD") else [])

    @cached_property
    def restricted(self) -> bool:
        return self._has("PSD", "NSD") or self._boxed

    @cached_property
    def _boxed(self) -> bool:
        return any(self._sides()) or self.implied is not None

    @cached_property
    def has_fixed_box(self) -> bool:
        """Whether the domain is no more than bounds on the coordinates themselves, which never change."""
        changing = any(isinstance(bound, cp.Expression) for side in self._sides() for bound in side)
        return self.basis is None and self._boxed and not changing

    def project(self, coordinates: Array) -> Array:
        """A nearby point of the domain."""
        value = self.decode(coordinates)
        if self._has("PSD", "NSD") and np.isfinite(value).all():
            values, vectors = np.linalg.eigh(value)
            values = np.maximum(values, 0.0) if self._has("PSD") else np.minimum(values, 0.0)
            value = (vectors * values[..., None, :]) @ np.swapaxes(vectors.conj(), -1, -2)
        return self.encode(np.clip(flat(value), *self.box()) if self._boxed else value)

    def draw(self, rng: np.random.Generator, spread: float) -> Array:
        """Random coordinates in the domain: uniform between two bounds, else of about the size `spread`."""
        if self._has("PSD", "NSD"):
            root = self.decode(rng.standard_normal(self.size))
            square = root @ root * spread / self.variable.shape[-1]
            return self.project(self.encode(square if self._has("PSD") else -square))
        if not self.restricted:
            return spread * rng.standard_normal(self.size)
        lower, upper = self.box()
        value = spread * rng.standard_normal(lower.size)
        below, above = np.isfinite(lower), np.isfinite(upper)
        value[below] = lower[below] + np.abs(value[below])
        value[above] = upper[above] - np.abs(value[above])
        both = below & above
        value[both] = lower[both] + (upper - lower)[both] * rng.random(both.sum())
        return self.project(self.encode(value))


class Domain:
    """The domains of variables that have these columns of a vector. Fixed boxes are joined into one."""

    def __init__(self, variables: Sequence[tuple[Coordinates, Array]]) -> None:
        boxed = [(columns, *each.box()) for each, columns in variables if each.has_fixed_box]
        self._columns = joined([box[0] for box in boxed])
        self._lower, self._upper = (joined([box[side] for box in boxed], float) for side in (1, 2))
        self._others = [(each, at) for each, at in variables if each.restricted and not each.has_fixed_box]

    def project(self, z: Array) -> None:
        """Move z to a nearby point of the domain, in place."""
        if len(self._columns):
            z[self._columns] = np.minimum(np.maximum(z[self._columns], self._lower), self._upper)
        for coordinates, columns in self._others:
            z[columns] = coordinates.project(z[columns])


def _mirrored_bases(entries: Array) -> tuple[sp.csr_array, sp.csr_array]:
    """Orthonormal rows that span the symmetric, and the antisymmetric, matrices of this shape."""
    side = entries.shape[-1]
    row, column, weight = triangle_basis(side)
    stack = entries.reshape(-1, side, side)
    upper, lower = (
        selection(stack[:, i, j].ravel(), entries.size) for i, j in ((row, column), (column, row))
    )
    weights = np.tile(weight, len(stack))
    symmetric = sp.diags_array(weights / 2) @ (upper + lower)
    return symmetric, (upper - lower)[np.flatnonzero(weights > 1)] / math.sqrt(2)
