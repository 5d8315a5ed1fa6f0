"""Functions that an equation defines. The compiler gives each a hidden variable."""

from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense
from biconvex.modelling.functions import Angle
from biconvex.modelling.internals import OwnAtom
from biconvex.modelling.rewrites.signs import declared_sign
from biconvex.modelling.rewrites.smooth import Call
from biconvex.program.functions import COS, SIN


def whole_power(base: cp.Expression, exponent: int) -> cp.Expression:
    """`base ** exponent` as products, by repeated squaring."""
    if exponent == 1:
        return base
    half = whole_power(base, exponent // 2)
    square = cp.multiply(half, half)
    return cp.multiply(square, base) if exponent % 2 else square


class Purpose(Enum):
    DEFINITION = auto()  # with the others of its symbol, says what the symbol is
    NORM = auto()  # the definition y² = Σ x² of a Euclidean norm
    DOMAIN = auto()  # where the typed term is defined, such as x ≥ 0 for a square root
    ASSUMPTION = auto()  # a denominator keeps the sign of the start: no part of the typed problem


class Implicit(OwnAtom):
    """A function y of its arguments, which all have its shape, that its `ties` define.

    Steps linearise the ties, so the DCP rules may treat y like a product: as affine, and monotone
    where the signs say so. It is not called monotone in an argument on which it imposes a domain, since a
    bound on that argument could be inside the domain while the argument is not.

    Attributes:
        is_tied: whether solvers see y as a variable. Otherwise they see its present value.
        is_free: whether the ties only bound y.
    """

    is_tied = True
    is_free = False

    def ties(self, y: cp.Expression, *args: cp.Expression) -> list[tuple[cp.Constraint, Purpose]]:
        """What holds where y is the function's value."""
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

    def ties(self, y: cp.Expression, *args: cp.Expression) -> list[tuple[cp.Constraint, Purpose]]:
        return [(cp.Zero(cp.multiply(y, args[1]) - args[0]), Purpose.DEFINITION)]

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
    """A norm y = s^(1 / degree), by y^degree = s, where s is a sum of even powers.

    Every method works y out, so it needs no row for its sign. Such a row would do harm: the tangent of |x| is
    negative beyond x = 0, so no step could cross there.
    """

    def __init__(self, s: Any, degree: int) -> None:
        self.degree = degree
        super().__init__(s)

    def get_data(self) -> list[Any]:
        return [self.degree]

    def ties(self, y: cp.Expression, *args: cp.Expression) -> list[tuple[cp.Constraint, Purpose]]:
        purpose = Purpose.NORM if self.degree == 2 else Purpose.DEFINITION
        return [(cp.Zero(whole_power(y, self.degree) - args[0]), purpose)]

    @property
    def function(self) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        return _root, (self.degree,)

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def is_incr(self, idx: int) -> bool:
        return True


class Bearing(Implicit):
    """θ = atan2(y, x), by x sin θ = y cos θ."""

    def ties(self, y: cp.Expression, *args: cp.Expression) -> list[tuple[cp.Constraint, Purpose]]:
        across = cp.multiply(args[1], Call(SIN, y)) - cp.multiply(args[0], Call(COS, y))
        return [(cp.Zero(across), Purpose.DEFINITION)]

    @property
    def function(self) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        return np.arctan2, ()


def bearing(node: Angle, intervals: Any) -> cp.Expression:
    return Bearing(*node.args)


def _root(s: Array, degree: int) -> Array:
    return np.maximum(s, 0.0) ** (1 / degree)
