"""What a model's form takes for granted: of its parameters' values, and of the domains that CVXPY adds."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense
from biconvex.modelling.intervals import Intervals, sign_pattern
from biconvex.modelling.rewrites.mending import kind_of_exponent
from biconvex.modelling.rewrites.powers import loses_negative_bases
from biconvex.modelling.trees import evaluate, leaf_value, quote
from biconvex.program.functions import TAN


@dataclass(frozen=True, eq=False)
class Assumption:
    """`feature` of the parameter is `found`.

    Attributes:
        is_relied_on: whether the form would be wrong without it. Otherwise a better form may have opened up.
    """

    parameter: cp.Parameter
    feature: Callable[[cp.Parameter], object]
    found: object
    is_relied_on: bool = True

    def holds(self) -> bool:
        return self.feature(self.parameter) == self.found


def on_signs(parameters: Iterable[cp.Parameter], is_relied_on: bool) -> list[Assumption]:
    distinct = {id(each): each for each in parameters}.values()
    return [Assumption(each, sign_pattern, sign_pattern(each), is_relied_on) for each in distinct]


def on_exponent(parameter: cp.Parameter) -> Assumption:
    return Assumption(parameter, kind_of_exponent, kind_of_exponent(parameter))


def on_infinities(parameter: cp.Parameter) -> Assumption:
    """Which of its entries are infinite, as an inequality's bound may be."""
    return Assumption(parameter, infinities, infinities(parameter))


def infinities(parameter: cp.Parameter) -> bytes:
    """Empty if it has none."""
    value = leaf_value(parameter)
    if value is None or not (infinite := np.isinf(value)).any():
        return b""
    return np.where(infinite, value, 0.0).tobytes()


@dataclass(frozen=True, eq=False)
class HiddenBound:
    """CVXPY keeps the argument of `term` within `interval`, although the term has a value beyond it.

    Attributes:
        entries: those that the model does not keep there anyway.
    """

    term: cp.Expression
    interval: tuple[float, float]
    entries: Array

    def distance(self) -> float:
        """Of the argument from the nearer end, at the variables' values."""
        with np.errstate(all="ignore"):
            value = dense(evaluate(self.term.args[0])).reshape(self.entries.shape)[self.entries]
        return float(np.minimum(value - self.interval[0], self.interval[1] - value).min())

    def __str__(self) -> str:
        argument = quote(self.term.args[0], 60)
        if isinstance(self.term, cp.nlp.tan):
            return (
                f"CVXPY defines {quote(self.term)} only where {argument} is between −π/2 and π/2. "
                "For another branch, divide the sine by the cosine."
            )
        return (
            f"CVXPY defines {quote(self.term)} only where {argument} is not negative. If you mean that, "
            "state it as a bound. Otherwise write the power with `cp.multiply` or `/`."
        )


def hidden_bounds(
    constraints: Sequence[Any], nodes: Iterable[Any], typed: Mapping[int, Any], expanded: bool
) -> tuple[HiddenBound, ...]:
    """Those of the terms among `nodes`. Whole powers have none if they are `expanded`."""
    intervals = Intervals(constraints)
    result = []
    for node in nodes:
        if isinstance(node, cp.nlp.tan) and not node.is_constant():
            interval = TAN.domain
        elif not expanded and loses_negative_bases(node):
            interval = 0.0, np.inf
        else:
            continue
        low, high = intervals(node.args[0])
        if (entries := (low < interval[0]) | (high > interval[1])).any():
            result.append(HiddenBound(typed.get(id(node), node), interval, np.asarray(entries)))
    return tuple(result)
