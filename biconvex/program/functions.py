"""Smooth functions of one entry, each with its two derivatives and its domain."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from biconvex.base.arrays import Array

REALS = -math.inf, math.inf
POSITIVE = 0.0, math.inf
# On the edge of a domain, where a slope may be infinite, it is taken this far inside.
EDGE = 1e-12
# This near to an edge, a barrier's regularisation is larger than the steps that are left to take.
NEAR_EDGE = 1e-7


@dataclass(frozen=True, eq=False)
class Function:
    """φ(u, *data), φ′ and φ″, entry by entry. The data, such as an exponent, are constant in a solve.

    Attributes:
        domain: the closure of the interval on which φ is finite.
        image: an interval that holds all its values.
        rises: whether φ′ is never negative.
        is_trusted: whether φ′ and φ″ are known to be its derivatives.
    """

    name: str
    value: Callable[..., Array]
    slope: Callable[..., Array]
    curvature: Callable[..., Array]
    domain: tuple[float, float] = REALS
    image: tuple[float, float] = REALS
    rises: bool = False
    is_trusted: bool = True

    @property
    def has_unit_scale(self) -> bool:
        """Whether it changes over about one unit of u. A power or a logarithm has no such length."""
        return self not in (POWER, WHOLE_POWER, LOG, ENTR, HUBER)

    def __call__(self, u: Array, *data: Array) -> Array:
        """Beyond the domain, the value on its edge."""
        return self.value(u if self.domain == REALS else np.clip(u, *self.domain), *data)

    def edge_near(self, u: Array, *data: Array, distance: float = EDGE) -> Array:
        """The edge of the domain that each u is near; NaN if there is none, or if φ has a pole there."""
        lower, upper = self.domain
        edge = np.where(u <= lower + distance, lower, np.where(u >= upper - distance, upper, np.nan))
        if np.isnan(edge).all():
            return edge
        return np.where(np.isfinite(self.value(np.where(np.isnan(edge), u, edge), *data)), edge, np.nan)

    def derivatives(self, u: Array, *data: Array) -> tuple[Array, Array]:
        """φ′ and φ″. Next to an edge φ counts as a line, and beyond a pole it is taken just inside."""
        if self.domain == REALS:
            return self.slope(u, *data), self.curvature(u, *data)
        lower, upper = self.domain
        is_plain = np.isnan(self.edge_near(u, *data)) & (u > lower) & (u < upper)
        inside = np.where(is_plain, u, np.clip(u, lower + EDGE, upper - EDGE))
        return self.slope(inside, *data), np.where(is_plain, self.curvature(inside, *data), 0.0)


class Builtin(Function):
    """A function of this module. It is copied and pickled by its name, as a class is."""

    def __reduce__(self) -> str:
        return self.name.upper()


def _density(u: Array) -> Array:
    return np.exp(-(u**2) / 2) / math.sqrt(2 * math.pi)


def _power_slope(u: Array, p: Array) -> Array:
    return p * u ** np.where(p == 0, 0.0, p - 1)


def _power_curvature(u: Array, p: Array) -> Array:
    return p * _power_slope(u, np.where(p == 0, 0.0, p - 1))


SIN = Builtin("sin", np.sin, np.cos, lambda u: -np.sin(u), image=(-1.0, 1.0))
COS = Builtin("cos", np.cos, lambda u: -np.sin(u), lambda u: -np.cos(u), image=(-1.0, 1.0))
TAN = Builtin(
    "tan",
    np.tan,
    lambda u: 1 / np.cos(u) ** 2,
    lambda u: 2 * np.tan(u) / np.cos(u) ** 2,
    domain=(-math.pi / 2, math.pi / 2),
    rises=True,
)
SINH = Builtin("sinh", np.sinh, np.cosh, np.sinh, rises=True)
TANH = Builtin(
    "tanh",
    np.tanh,
    lambda u: 1 / np.cosh(u) ** 2,
    lambda u: -2 * np.tanh(u) / np.cosh(u) ** 2,
    image=(-1.0, 1.0),
    rises=True,
)
ASINH = Builtin(
    "asinh", np.arcsinh, lambda u: 1 / np.hypot(1, u), lambda u: -u / np.hypot(1, u) ** 3, rises=True
)
ATANH = Builtin(
    "atanh",
    np.arctanh,
    lambda u: 1 / (1 - u**2),
    lambda u: 2 * u / (1 - u**2) ** 2,
    domain=(-1.0, 1.0),
    rises=True,
)
NORMCDF = Builtin("normcdf", special.ndtr, _density, lambda u: -u * _density(u), image=(0.0, 1.0), rises=True)
EXP = Builtin("exp", np.exp, np.exp, np.exp, image=POSITIVE, rises=True)
LOG = Builtin("log", np.log, lambda u: 1 / u, lambda u: -1 / u**2, domain=POSITIVE, rises=True)
LOG1P = Builtin(
    "log1p", np.log1p, lambda u: 1 / (1 + u), lambda u: -1 / (1 + u) ** 2, domain=(-1.0, math.inf), rises=True
)
LOGISTIC = Builtin(
    "logistic",
    lambda u: np.logaddexp(0.0, u),
    special.expit,
    lambda u: special.expit(u) * special.expit(-u),
    image=POSITIVE,
    rises=True,
)
ENTR = Builtin(
    "entr",
    special.entr,
    lambda u: -np.log(u) - 1,
    lambda u: -1 / u,
    domain=POSITIVE,
    image=(-math.inf, 1 / math.e),
)
XEXP = Builtin(
    "xexp",
    lambda u: u * np.exp(u),
    lambda u: (u + 1) * np.exp(u),
    lambda u: (u + 2) * np.exp(u),
    image=(-1 / math.e, math.inf),
)
HUBER = Builtin(
    "huber",
    lambda u, m: 2 * special.huber(m, u),
    lambda u, m: 2 * np.clip(u, -m, m),
    lambda u, m: 2.0 * (np.abs(u) <= m),
    image=POSITIVE,
)
POWER = Builtin("power", np.power, _power_slope, _power_curvature, domain=POSITIVE, image=POSITIVE)
# For an exponent that is a whole number, and not negative.
WHOLE_POWER = Builtin("whole_power", np.power, _power_slope, _power_curvature)
