"""Strategies for the starts and the parameter values of a given problem."""

from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import biconvex as bc
from biconvex.testing.points import project

# Offsets lie on a grid, so that a failing example shrinks to round numbers.
GRID = 1000


class Drawn(dict):
    """Variable or parameter -> value, printed by name in a failing example."""

    def __repr__(self) -> str:
        entries = (f"{leaf.name()}: {np.array2string(value, separator=', ')}" for leaf, value in self.items())
        return "{" + ", ".join(entries) + "}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))


def starts(problem: bc.Problem, radius: float = 1.0, around: Any = None) -> st.SearchStrategy[dict]:
    """A value for every variable, in its domain, with each entry about `radius` or less from a centre.

    The centre is the value in the mapping `around`, or else the variable's own value, or else zero.
    Examples shrink towards it.
    """
    return _near(problem.variables(), radius, around or {}, zeros=False)


def parameter_values(problem: bc.Problem, radius: float = 1.0, zeros: bool = True) -> st.SearchStrategy[dict]:
    """A value for every parameter, near its own as in `starts`. With `zeros`, any entry may be exactly 0."""
    return _near(problem.parameters(), radius, {}, zeros)


def _near(leaves: list[cp.Expression], radius: float, around: Any, zeros: bool) -> st.SearchStrategy[dict]:
    if not (isinstance(radius, Real) and 0 <= float(radius) < np.inf):
        raise bc.OptionError(f"radius must be finite and not negative, not {radius!r}.")
    centres = [around.get(leaf, leaf.value) for leaf in leaves]
    parts = [_value(leaf, centre, radius, zeros) for leaf, centre in zip(leaves, centres, strict=True)]
    return st.tuples(*parts).map(lambda values: Drawn(zip(leaves, values, strict=True)))


@st.composite
def _value(draw: st.DrawFn, leaf: cp.Expression, centre: Any, radius: float, zeros: bool) -> np.ndarray:
    offsets = arrays(int, leaf.shape, elements=st.integers(-GRID, GRID))
    offset = draw(offsets) + 1j * draw(offsets) if leaf.is_complex() else draw(offsets)
    value = (project(leaf, np.zeros(leaf.shape)) if centre is None else centre) + offset * radius / GRID
    # Mirror before projecting, or half of all entries would lie on the boundary.
    value = project(leaf, 2 * project(leaf, value) - value)
    if zeros:
        value = project(leaf, np.where(draw(arrays(bool, leaf.shape)), 0, value))
    if leaf.attributes["pos"] or leaf.attributes["neg"]:
        value = np.where(value == 0, (1 if leaf.attributes["pos"] else -1) / GRID, value)
    return value
