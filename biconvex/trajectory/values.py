"""Reading the values and bounds of variables, and lending them other values for a while."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import OptionError
from biconvex.modelling.internals import values_kept
from biconvex.modelling.trees import names, quote


@contextmanager
def assigned(values: Mapping[Any, Array]) -> Iterator[None]:
    """Give variables or parameters these values, unchecked, and afterwards the very objects that they had."""
    with values_kept(values):
        for leaf, value in values.items():
            leaf.save_value(value)
        yield


def value_of(expression: cp.Expression) -> Array:
    """The expression's value, or an error that names what has none."""
    if (value := expression.value) is None:
        unset = [leaf for leaf in (*expression.variables(), *expression.parameters()) if leaf.value is None]
        subject = names(unset) or quote(expression)
        raise OptionError(f"{subject} has no value yet. Solve the problem first.")
    return dense(value)


def box(variable: cp.Variable) -> tuple[Array, Array]:
    """The lower and the upper bound of each entry. A parameter that has no value yet bounds nothing."""
    lower = np.full(variable.shape, 0.0 if variable.is_nonneg() else -np.inf)
    upper = np.full(variable.shape, 0.0 if variable.is_nonpos() else np.inf)
    for side, bound, tightest in zip((lower, upper), variable.bounds or (), (np.fmax, np.fmin), strict=False):
        if (value := bound.value if isinstance(bound, cp.Expression) else bound) is not None:
            tightest(side, dense(value), out=side)
    return lower, upper
