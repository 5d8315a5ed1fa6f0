"""Interval arithmetic (Moore, 1966): bounds on expressions from those on the variables, for their signs."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import Equality, Inequality, NonNeg, NonPos, Zero

from biconvex.base.arrays import Array, dense, flat
from biconvex.modelling.functions import function_of
from biconvex.modelling.internals import own_domain
from biconvex.modelling.slices import entries_of, variable_of
from biconvex.modelling.trees import BILINEAR, evaluate, leaf_value
from biconvex.program.functions import Function

Interval = tuple[Array, Array]


def sign_pattern(parameter: cp.Parameter) -> bytes | None:
    """Which entries of the parameter's present value are nonnegative, if it has a value."""
    value = leaf_value(parameter)
    return None if value is None else (value >= 0).tobytes()


class Intervals:
    """The least and the greatest value of each entry of an expression, at any feasible point.

    A variable is bounded by its attributes, and by simple constraints: those that compare a slice of it,
    shifted, scaled or under `abs`, with a constant. A parameter has only the sign that it was declared
    with, or if `present_signs` is set the sign that its value has now.

    Attributes:
        implied: each variable that was asked about and that simple constraints bound, with its flat bounds.
        unsigned: the parameters without a declared sign that were asked about.
    """

    def __init__(self, constraints: Iterable[cp.Constraint], present_signs: bool = False) -> None:
        self._constraints = constraints
        self.present_signs = present_signs
        self._known: dict[int, tuple[Any, Interval]] = {}
        self.implied: list[tuple[cp.Variable, Interval]] = []
        self.unsigned: list[cp.Parameter] = []

    def __call__(self, node: Any) -> Interval:
        if id(node) not in self._known:
            with np.errstate(all="ignore"):
                low, high = (-np.inf, np.inf) if node.is_complex() else self._bounds(node)
                low = np.fmax(low, 0.0 if node.is_nonneg() else -np.inf)
                high = np.fmin(high, 0.0 if node.is_nonpos() else np.inf)
            self._known[id(node)] = node, (_shaped(low, node.shape), _shaped(high, node.shape))
        return self._known[id(node)][1]

    def sign(self, node: Any) -> int:
        """1 if no entry can be negative, -1 if none can be positive, and otherwise 0."""
        if node.is_nonneg() or node.is_nonpos():
            return 1 if node.is_nonneg() else -1
        low, high = self(node)
        return 1 if (low >= 0).all() else -1 if (high <= 0).all() else 0

    def _bounds(self, node: Any) -> tuple[Any, Any]:
        if isinstance(node, cp.Variable):
            return self._of_variable(node)
        if isinstance(node, cp.Parameter):
            return self._of_parameter(node)
        if node.is_constant() and not node.parameters():
            return (dense(evaluate(node)),) * 2
        if any(arg.is_complex() for arg in node.args):
            return -np.inf, np.inf
        if type(node) is MulExpression and all(0 < arg.ndim <= 2 for arg in node.args):
            return self._of_matrix_product(*node.args)
        inner = [self(arg) for arg in node.args]
        if isinstance(node, cp.multiply | DivExpression):
            return _times(inner[0], _inverse(inner[1]) if isinstance(node, DivExpression) else inner[1])
        if (function := function_of(node)) is not None:
            return _image(function, inner[0])
        if isinstance(node, cp.abs) or (isinstance(node, Power) and node.p_used == 2):
            low, high = inner[0]
            ends = np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high)
            return node.numeric([ends[0]]), node.numeric([ends[1]])
        if isinstance(node, BILINEAR) or not isinstance(node, AffAtom | Elementwise | cp.max | cp.min):
            return -np.inf, np.inf
        return _monotone(node, inner)

    def _of_parameter(self, parameter: cp.Parameter) -> tuple[Any, Any]:
        if not (parameter.is_nonneg() or parameter.is_nonpos()):
            self.unsigned.append(parameter)
            if self.present_signs and (value := leaf_value(parameter)) is not None:
                return np.where(value >= 0, 0.0, -np.inf), np.where(value >= 0, np.inf, 0.0)
        return -np.inf, np.inf

    def simple_bounds(self, variable: cp.Variable) -> Interval:
        """The flat bounds that the simple constraints give."""
        low = np.full(variable.size, -np.inf)
        high = np.full(variable.size, np.inf)
        for entries, (least, most) in map(self._solved, self._simple.get(id(variable), ())):
            np.fmax.at(low, entries, least)
            np.fmin.at(high, entries, most)
        return low, high

    def _of_variable(self, variable: cp.Variable) -> Interval:
        low, high = self.simple_bounds(variable)
        if np.isfinite(low).any() or np.isfinite(high).any():
            self.implied.append((variable, (low, high)))
        low, high = (each.reshape(variable.shape, order="F") for each in (low, high))
        if variable.bounds is not None:
            below, above = (self(cp.Constant.cast_to_const(bound)) for bound in variable.bounds)
            low = np.maximum(low, below[0])
            high = np.minimum(high, above[1])
        return low, high

    def _of_matrix_product(self, left: Any, right: Any) -> tuple[Any, Any]:
        if isinstance(left, cp.Constant):
            return _mapped(left.value, self(right))
        if isinstance(right, cp.Constant):
            low, high = self(left)
            low, high = _mapped(right.value.T, (low.T, high.T))
            return low.T, high.T
        sign = self.sign(left) * self.sign(right)
        return 0.0 if sign > 0 else -np.inf, 0.0 if sign < 0 else np.inf

    @cached_property
    def _simple(self) -> dict[int, list[cp.Constraint]]:
        """The simple constraints on each variable, by its `id()`."""
        result: dict[int, list[cp.Constraint]] = {}
        for constraint in self._constraints:
            if isinstance(constraint, Equality | Zero | Inequality | NonNeg | NonPos):
                node = constraint.expr
                # An equality with a parameter is an initial state, which changes sign all the time.
                if isinstance(constraint, Equality | Zero) and node.parameters():
                    continue
                while (inner := _only_variable_argument(node)) is not None:
                    node = inner
                if (variable := variable_of(node)) is not None and not constraint.expr.is_complex():
                    result.setdefault(id(variable), []).append(constraint)
        return result

    def _solved(self, constraint: cp.Constraint) -> tuple[Array, Interval]:
        """The flat entries that a simple constraint bounds, and their bounds."""
        node = constraint.expr
        low: Any = -np.inf if isinstance(constraint, Inequality | NonPos) else 0.0
        high: Any = np.inf if isinstance(constraint, NonNeg) else 0.0
        while (inner := _only_variable_argument(node)) is not None:
            for least, most in (self(arg) for arg in node.args if arg is not inner):
                if isinstance(node, AddExpression):
                    low = low - most
                    high = high - least
                else:
                    undo = (least, most) if isinstance(node, DivExpression) else _inverse((least, most))
                    zero = (least <= 0) & (most >= 0)  # a factor that may be zero tells nothing
                    low, high = _times((low, high), undo)
                    low = np.where(zero, -np.inf, low)
                    high = np.where(zero, np.inf, high)
            if isinstance(node, NegExpression | cp.abs):
                low, high = -high, high if isinstance(node, cp.abs) else -low
            node = inner
        return flat(entries_of(node)[1]), (flat(_shaped(low, node.shape)), flat(_shaped(high, node.shape)))


def _only_variable_argument(node: Any) -> Any:
    """The argument that a sum, a scaling or `abs` can be solved for, if all its others are constant."""
    if isinstance(node, AddExpression | NegExpression | cp.multiply | DivExpression | cp.abs):
        varying = [arg for arg in node.args if not arg.is_constant()]
        if len(varying) == 1 and varying[0].shape == node.shape and not varying[0].is_complex():
            return None if isinstance(node, DivExpression) and varying[0] is node.args[1] else varying[0]
    return None


def _shaped(values: Any, shape: tuple[int, ...]) -> Array:
    fits = np.size(values) == np.prod(shape)
    return np.reshape(values, shape, order="F") if fits else np.broadcast_to(values, shape)


def _times(first: Interval, second: Interval) -> Interval:
    corners = np.broadcast_arrays(*(np.where((a == 0) | (b == 0), 0.0, a * b) for a in first for b in second))
    return np.min(corners, axis=0), np.max(corners, axis=0)


def _inverse(interval: Interval) -> Interval:
    low, high = interval
    least = np.where((low >= 0) | (high < 0), 1 / (high + 0.0), -np.inf)
    return np.where(high == 0, -np.inf, least), np.where(
        (low > 0) | ((high <= 0) & (low < 0)), 1 / low, np.inf
    )


def _mapped(matrix: Any, interval: Interval) -> Interval:
    """The image under a matrix. Sparse products skip the zeros, and so never meet 0 × ∞."""
    rows = sp.csr_array(matrix.reshape(-1, matrix.shape[-1]), dtype=float)
    (low, high) = interval
    rising = rows.maximum(0)
    falling = rows.minimum(0)
    return rising @ low + falling @ high, rising @ high + falling @ low


def _image(function: Function, interval: Interval) -> tuple[Any, Any]:
    return (function(interval[0]), function(interval[1])) if function.rises else function.image


def _monotone(node: Any, inner: list[Interval]) -> tuple[Any, Any]:
    """A function that rises or falls in each argument takes its extremes at their ends."""
    if own_domain(node):
        inner = [(np.maximum(low, 0.0), np.maximum(high, 0.0)) for low, high in inner]
        if not isinstance(node, Power):
            return -np.inf, np.inf
    if not (node.is_atom_convex() or node.is_atom_concave()):
        return -np.inf, np.inf
    ends = []
    for index, (low, high) in enumerate(inner):
        if not (node.is_incr(index) or node.is_decr(index)):
            return -np.inf, np.inf
        ends.append((low, high) if node.is_incr(index) else (high, low))
    return dense(node.numeric([end[0] for end in ends])), dense(node.numeric([end[1] for end in ends]))
