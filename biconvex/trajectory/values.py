"""Reading the values and bounds of variables, and lending them other values for a while."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.expressions.leaf import Leaf

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import OptionError
from biconvex.modelling.internals import stored_value, values_kept
from biconvex.modelling.trees import evaluate, leaves_of, names


@contextmanager
def assigned(values: Mapping[Any, Array]) -> Iterator[None]:
    """Give variables or parameters these values, unchecked, and afterwards the very objects that they had."""
    with values_kept(values):
        for leaf, value in values.items():
            leaf.save_value(value)
        yield


def value_of(expression: cp.Expression) -> Array:
    """The expression's value, or an error that names what has none."""
    if unset := _unset(expression):
        raise OptionError(f"{names(unset)} has no value yet. Solve the problem first.")
    return dense(evaluate(expression))


def has_value(expression: cp.Expression) -> bool:
    return not _unset(expression)


def _unset(expression: cp.Expression) -> list[Any]:
    leaves = [expression] if isinstance(expression, cp.Variable) else leaves_of([expression], Leaf)
    return [leaf for leaf in leaves if stored_value(leaf) is None]


def box(variable: cp.Variable) -> tuple[Array, Array]:
    """The lower and the upper bound of each entry. A parameter that has no value yet bounds nothing."""
    lower = np.full(variable.shape, 0.0 if variable.is_nonneg() else -np.inf)
    upper = np.full(variable.shape, 0.0 if variable.is_nonpos() else np.inf)
    for side, bound, tightest in zip((lower, upper), variable.bounds or (), (np.fmax, np.fmin), strict=False):
        if (value := bound.value if isinstance(bound, cp.Expression) else bound) is not None:
            tightest(side, dense(value), out=side)
    return lower, upper
