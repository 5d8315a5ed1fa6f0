"""Symbols: the plain CVXPY variables of the lifted problem, each with a role that ties it to the others."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.compiler.coordinates import Coordinates
from biconvex.program.functions import Function


@dataclass(frozen=True, eq=False)
class Decision:
    """The coordinates of a user's variable."""

    coordinates: Coordinates


@dataclass(frozen=True, eq=False)
class Datum:
    """`transform` of the value of an expression in parameters, worked out before each solve."""

    source: cp.Expression
    transform: Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Product:
    """A bilinear function of two affine expressions, in which there are no other products."""

    left: cp.Expression
    right: cp.Expression
    terms: tuple[Array, Array, Array]
    source: cp.Expression


@dataclass(frozen=True, eq=False)
class Application:
    """A smooth function of an affine `argument`, in which there are no products, and of scalar `data`."""

    function: Function
    argument: cp.Expression
    data: tuple[cp.Expression, ...]


@dataclass(frozen=True, eq=False)
class Alias:
    """An affine expression with no products, named so that a block can hold it. Solvers never see it."""

    expression: cp.Expression


@dataclass(frozen=True, eq=False)
class Link:
    """An expression that solvers see as a variable: equal to it, or above it if convex, below if concave.

    The inequalities lose nothing, because the rules make the problem monotone in the symbol.

    Attributes:
        is_plain: whether its equation has only symbols, and so gives its value.
    """

    expression: cp.Expression
    is_plain: bool


@dataclass(frozen=True, eq=False)
class Computed:
    """`function` of the entries of affine `arguments`, and then of `constants`.

    Attributes:
        tied: whether solvers see it as a variable, which its ties define. Otherwise they see a constant.
        free: whether the ties only bound it.
    """

    function: Callable[..., Array]
    arguments: tuple[cp.Expression, ...]
    constants: tuple[Any, ...] = ()
    tied: bool = True
    free: bool = False


# The roles whose symbols a step replaces by their tangents.
Nonlinear = Product | Application
Role = Decision | Datum | Nonlinear | Alias | Link | Computed


class Symbol(cp.Variable):
    """A real variable that reports a sign to the DCP rules without being constrained to it."""

    def __init__(self, shape: tuple[int, ...], role: Role, like: cp.Expression | None) -> None:
        self._signs = (False, False) if like is None else (like.is_nonneg(), like.is_nonpos())
        super().__init__(shape)
        self.role = role
        sources = [role.left, role.right] if isinstance(role, Product) else []
        sources += [role.expression] if isinstance(role, Alias | Link) else []
        sources += [role.argument, *role.data] if isinstance(role, Application) else []
        sources += role.arguments if isinstance(role, Computed) else []
        self.inputs: list[Symbol] = [symbol for source in sources for symbol in source.variables()]
        self.depth: int = 1 + max((symbol.depth for symbol in self.inputs), default=-1)
        self.columns = np.zeros(0, int)  # its places in the point z, set by the Lifter

    @property
    def is_solved_for(self) -> bool:
        """Whether solvers see it as a variable."""
        return isinstance(self.role, Decision | Link) or (isinstance(self.role, Computed) and self.role.tied)

    @property
    def is_constant_to_solvers(self) -> bool:
        return isinstance(self.role, Datum) or (isinstance(self.role, Computed) and not self.role.tied)

    def is_nonneg(self) -> bool:
        return self._signs[0]

    def is_nonpos(self) -> bool:
        return self._signs[1]
