"""CVXPY constraints in one form: a real expression whose entries lie in a list of like cones."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, NonNeg, NonPos, PowCone3D, Zero

from biconvex.base.arrays import Array, entry_numbers, flat, largest, selection
from biconvex.base.cones import Cones, Kind, triangle_basis, unpack
from biconvex.base.errors import NotBiconvexError
from biconvex.modelling.timeline import Relative
from biconvex.modelling.trees import implied_constraints, is_complex, quote


@dataclass(frozen=True, eq=False)
class Requirement:
    """`sign * expression`, flattened by columns and cut into pieces of `dim`, lies in cones of this kind."""

    constraint: cp.Constraint
    expression: cp.Expression
    kind: Kind
    dim: int = 1
    sign: float = 1.0
    alpha: Array = field(default_factory=lambda: np.zeros(1))

    @property
    def is_inequality(self) -> bool:
        return self.kind is Kind.NONNEG

    @cached_property
    def cones(self) -> Cones:
        count = self.expression.size // self.dim
        return Cones(np.full(count, self.kind), np.full(count, self.dim), np.broadcast_to(self.alpha, count))

    @property
    def _scale(self) -> Array | float:
        side = self.constraint.args[0]
        return side.scale if isinstance(side, Relative) else 1.0

    def violation(self, value: Any) -> float:
        """The worst violation, where the expression has this value."""
        return largest(self.cones.violation(self.cones.excess(self.sign * flat(value).real)))

    def multipliers(self) -> Array | None:
        """The constraint's dual value over the rows, if it has one in a plain layout."""
        value = self.constraint.dual_value
        if self.kind is Kind.SOC and value is not None and not self.constraint.args[1].is_complex():
            tails = np.reshape(value[1], self.constraint.args[1].shape)
            tails = tails if tails.ndim == 2 and self.constraint.axis == 1 else tails.T
            return np.column_stack([np.ravel(value[0]), tails.reshape(-1, self.dim - 1)]).ravel()
        plain = self.kind <= Kind.NONNEG and value is not None and np.size(value) == self.expression.size
        return flat(value * self._scale) if plain else None

    def save_dual(self, multipliers: Array) -> None:
        """Give the constraint its dual value, in the layout and sign that CVXPY uses."""
        constraint = self.constraint
        if self.kind is Kind.SOC and constraint.args[1].is_complex():
            heads, real, imaginary = np.split(multipliers.reshape(-1, self.dim), [1, (self.dim + 1) // 2], 1)
            constraint.save_dual_value(np.hstack([heads, real + 1j * imaginary]))
        elif self.kind in (Kind.SOC, Kind.EXP):
            constraint.save_dual_value(multipliers)
        elif self.kind is Kind.POW:
            constraint.save_dual_value(multipliers.reshape(-1, 3).T)
        elif self.kind is Kind.PSD:
            matrices = unpack(multipliers.reshape(-1, self.dim))
            n = constraint.shape[-1]
            if constraint.expr.is_complex():
                real = matrices[:, :n, :n] + matrices[:, n:, n:]
                imaginary = matrices[:, n:, :n]
                matrices = real + 1j * (imaginary - imaginary.transpose(0, 2, 1))
            constraint.save_dual_value(matrices.reshape(constraint.shape))
        else:
            if len(multipliers) > constraint.size:  # real and imaginary parts
                multipliers = np.array([1, 1j]) @ multipliers.reshape(2, -1)
            constraint.save_dual_value(multipliers.reshape(constraint.shape, order="F")[()] / self._scale)


def requirement(constraint: cp.Constraint) -> Requirement:
    """The constraint in the common form."""
    if isinstance(constraint, Equality | Zero):
        difference = constraint.expr
        if is_complex(difference):
            difference = cp.hstack([_vector(cp.real(difference)), _vector(cp.imag(difference))])
        return Requirement(constraint, difference, Kind.ZERO, sign=-1.0)
    if isinstance(constraint, Inequality | NonPos | NonNeg):
        sign = 1.0 if isinstance(constraint, NonNeg) else -1.0
        return Requirement(constraint, constraint.expr, Kind.NONNEG, sign=sign)
    if isinstance(constraint, SOC) and constraint.args[1].ndim <= 2:
        return _second_order(constraint)
    if isinstance(constraint, PSD):
        return _semidefinite(constraint)
    if isinstance(constraint, ExpCone | PowCone3D):
        triples = cp.vstack([_vector(arg) for arg in constraint.args])
        if isinstance(constraint, ExpCone):
            return Requirement(constraint, triples, Kind.EXP, 3)
        if not constraint.alpha.parameters():
            return Requirement(constraint, triples, Kind.POW, 3, alpha=flat(constraint.alpha.value))
    raise NotBiconvexError(
        f"This {type(constraint).__name__} constraint is not supported: {quote(constraint)}. "
        "Use ==, <=, >=, >>, cp.SOC, cp.ExpCone, or cp.PowCone3D with a constant exponent.",
        constraint,
    )


def domains_of(nodes: Iterable[Any]) -> list[Requirement]:
    """What the atoms among `nodes` need of the variables, such as x >= 0 for `cp.sqrt(x)`."""
    return [requirement(each) for each in implied_constraints(nodes) if each.size and each.variables()]


def _vector(expression: cp.Expression) -> cp.Expression:
    return expression if expression.ndim == 1 else cp.vec(expression, order="F")


def _second_order(constraint: SOC) -> Requirement:
    head, tail = constraint.args
    if tail.ndim < 2:
        tail = cp.reshape(tail, (tail.size, 1), order="F")
    elif constraint.axis == 1:
        tail = tail.T
    tails = [cp.real(tail), cp.imag(tail)] if tail.is_complex() else [tail]
    stacked = cp.vstack([cp.reshape(head, (1, head.size), order="F"), *tails])
    return Requirement(constraint, stacked, Kind.SOC, stacked.shape[0])


def _semidefinite(constraint: PSD) -> Requirement:
    """As in CVXPY, it is the symmetric part that must be semidefinite."""
    matrix = constraint.expr
    if matrix.is_complex():
        real = cp.real(matrix)
        imaginary = cp.imag(matrix)
        matrix = cp.bmat([[real, -imaginary], [imaginary, real]])
    side = matrix.shape[-1]
    row, column, weight = triangle_basis(side)
    entries = entry_numbers(matrix.shape).reshape(-1, side, side)
    upper, lower = (
        selection(entries[:, i, j].ravel(), matrix.size) for i, j in ((row, column), (column, row))
    )
    packing = (upper + lower).multiply(np.tile(weight, len(entries))[:, None] / 2).tocsr()
    return Requirement(constraint, packing @ _vector(matrix), Kind.PSD, len(weight))
