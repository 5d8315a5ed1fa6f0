"""A user's variable as a vector of independent real coordinates, with its domain."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, dense, entry_numbers, flat, selection
from biconvex.base.cones import triangle_basis
from biconvex.modelling.timeline import scale_of
from biconvex.modelling.trees import leaf_value
from biconvex.program.variables import Variable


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
        variable = self.variable
        entries = entry_numbers(self.variable.shape)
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
        variable = self.variable
        result = []
        for bounds, sign in zip(self._sides(), (1, -1), strict=True):
            for bound in bounds:
                entries = variable
                if not isinstance(bound, cp.Expression):
                    bound = np.broadcast_to(dense(bound), variable.shape)
                    if not (finite := np.isfinite(bound)).any():
                        continue
                    if not finite.all():
                        entries = variable[finite]
                        bound = bound[finite]
                result.append(entries >= bound if sign > 0 else entries <= bound)
        result += [variable >> 0] if self._has("PSD") else []
        return result + ([variable << 0] if self._has("NSD") else [])

    def as_columns(self, columns: Array) -> Variable:
        """The program's variable. A box that has parameters is left to be read before each solve."""
        bounds = [bound for side in self._sides() for bound in side]
        is_fixed = not any(isinstance(bound, cp.Expression) for bound in bounds)
        is_boxed = bool(bounds) or self.implied is not None
        return Variable(
            columns=columns,
            shape=self.variable.shape,
            basis=self.basis,
            definite=int(self._has("PSD")) - int(self._has("NSD")),
            scale=scale_of(self.variable),
            box=self.box() if is_boxed and is_fixed else None,
            has_fixed_box=is_fixed,
        )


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
