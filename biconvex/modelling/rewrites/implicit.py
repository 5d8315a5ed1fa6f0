"""Entrywise functions that a polynomial equation defines. The compiler gives each a hidden variable."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense
from biconvex.modelling.internals import OwnAtom
from biconvex.modelling.rewrites.signs import declared_sign


def whole_power(base: cp.Expression, exponent: int) -> cp.Expression:
    """`base ** exponent` as products, by repeated squaring."""
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2)
    square = cp.multiply(half, half)
    return cp.multiply(square, base) if exponent % 2 else square


class Implicit(OwnAtom):
    """A function y of its arguments, which all have its shape, that is the root of `residual`.

    The equation is multilinear, so the DCP rules may treat y like a product: as affine, and monotone
    where the signs say so. It is not called monotone in an argument on which it imposes a domain, since a
    bound on that argument could be inside the domain while the argument is not.
    """

    def residual(self, y: cp.Expression, *args: cp.Expression) -> cp.Expression:
        """What is zero where y is the function's value."""
        raise NotImplementedError

    @property
    def function(self) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        """The function on arrays, and the constants that it takes after the arguments."""
        raise NotImplementedError

    def numeric(self, values: list[Any]) -> Array:
        function, constants = self.function
        return function(*map(dense, values), *constants)

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return True


class Quotient(Implicit):
    """y = n / d, by y d = n.

    Attributes:
        side: the sign of each entry of d, or None if d is to keep the sign that it starts with.
        imposed: whether `side` is the domain of the typed atom, and does not follow from the model.
    """

    def __init__(self, n: Any, d: Any, side: Array | None, imposed: bool = False) -> None:
        self.side = side
        self.imposed = imposed
        super().__init__(n, d)

    def get_data(self) -> list[Any]:
        return [self.side, self.imposed]

    def residual(self, y: cp.Expression, *args: cp.Expression) -> cp.Expression:
        return cp.multiply(y, args[1]) - args[0]

    @property
    def function(self) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        return np.divide, ()

    def _denominator_sign(self) -> int:
        return 0 if self.side is None or np.ptp(self.side) else int(self.side.flat[0])

    def sign_from_args(self) -> tuple[bool, bool]:
        sign = self._denominator_sign() * declared_sign(self.args[0])
        return sign > 0, sign < 0

    def is_incr(self, idx: int) -> bool:
        sign = self._denominator_sign()
        return sign > 0 if idx == 0 else sign != 0 and not self.imposed and self.args[0].is_nonpos()

    def is_decr(self, idx: int) -> bool:
        sign = self._denominator_sign()
        return sign < 0 if idx == 0 else sign != 0 and not self.imposed and self.args[0].is_nonneg()

    def own_domain(self) -> list[cp.Constraint]:
        return [self.args[1] >= 0] if self.imposed else []


class Root(Implicit):
    """y = s^(1 / degree), by y^degree = s and y ≥ 0.

    Attributes:
        imposed: whether s ≥ 0 is the domain of the typed atom, and does not hold anyway.
        of_squares: whether s is a sum of squares, so that y is a norm, whose argument may cross zero.
    """

    def __init__(self, s: Any, degree: int, imposed: bool = False, of_squares: bool = False) -> None:
        self.degree = degree
        self.imposed = imposed
        self.of_squares = of_squares
        super().__init__(s)

    def get_data(self) -> list[Any]:
        return [self.degree, self.imposed, self.of_squares]

    def residual(self, y: cp.Expression, *args: cp.Expression) -> cp.Expression:
        return whole_power(y, self.degree) - args[0]

    @property
    def function(self) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        return _root, (self.degree,)

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_incr(self, idx: int) -> bool:
        return not self.imposed

    def is_decr(self, idx: int) -> bool:
        return False

    def own_domain(self) -> list[cp.Constraint]:
        return [self.args[0] >= 0] if self.imposed else []


def _root(s: Array, degree: int) -> Array:
    return np.maximum(s, 0.0) ** (1 / degree)
