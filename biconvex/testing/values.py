"""Strategies for the starts and the parameter values of a given problem."""

from typing import Any

import cvxpy as cp
import numpy as np
from hypothesis import strategies as st

import biconvex as bc
from biconvex.testing.points import assigned, project

# Offsets lie on a grid, so that a failing example shrinks to round numbers.
GRID = 100
# Each number that is drawn takes a dozen solves to shrink. So a leaf with more entries than this is drawn
# as a level, the size of the noise about it, and one of so many patterns of noise.
ENTRYWISE = 4
PATTERNS = 256


class Drawn(dict):
    """Variable or parameter -> value, printed by name in a failing example."""

    def __repr__(self) -> str:
        entries = (f"{leaf.name()}: {_printed(value)}" for leaf, value in self.items())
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


def parameters_near(parameters: list[cp.Parameter], radius: Any) -> st.SearchStrategy[dict]:
    return _near(list(parameters), radius, {}, zeros=False)


def initial_states(horizon: bc.Horizon, radius: Any = 1.0) -> st.SearchStrategy[dict]:
    """A value for each `Parameter` in the horizon's initial conditions, for use as a check's `start`.

    Each entry is within `radius` of the parameter's present value, and the states start within their bounds.
    `radius` is one number, or an array that fits each parameter. Examples shrink to the present value.
    """
    ends = {state: horizon.initial(state) for state in horizon.states}
    conditions = {state: given for state, given in ends.items() if given and given[1].parameters()}
    leaves = list(dict.fromkeys(leaf for _, values in conditions.values() for leaf in values.parameters()))
    if not leaves:
        raise bc.OptionError("No state's initial value is a Parameter. Declare one with `initial=parameter`.")
    # A parameter that is a whole initial value is drawn within the bounds. Others are drawn again if need be.
    boxes = {values: _first_bounds(state, entries) for state, (entries, values) in conditions.items()}

    def within_bounds(drawn: dict) -> bool:
        with assigned(drawn):
            starts = {state: given[1].value for state, given in conditions.items()}
        return all(
            value is None
            or np.array_equal(value, np.clip(value, *_first_bounds(state, conditions[state][0])))
            for state, value in starts.items()
        )

    return _near(leaves, radius, {}, zeros=False, boxes=boxes).filter(within_bounds)


def _first_bounds(state: cp.Variable, entries: np.ndarray) -> list[np.ndarray]:
    """The lower and the upper bound of these entries of the first row."""
    return [np.ravel(project(state, np.full(state.shape, side))[0])[entries] for side in (-np.inf, np.inf)]


def _printed(value: np.ndarray) -> str:
    if np.size(value) > ENTRYWISE and np.ptp(value) == 0:
        return f"np.full({value.shape}, {value.flat[0]:.8g})"
    return " ".join(np.array2string(np.asarray(value), separator=", ").split())


def _near(
    leaves: list[cp.Expression], radius: Any, around: Any, zeros: bool, boxes: dict | None = None
) -> st.SearchStrategy[dict]:
    reach = np.asarray(radius)
    fits = reach.ndim == 0 or all(leaf.shape[leaf.ndim - reach.ndim :] == reach.shape for leaf in leaves)
    if reach.dtype.kind not in "iuf" or not (fits and ((reach >= 0) & (reach < np.inf)).all()):
        raise bc.OptionError(f"radius must be finite, not negative, and fit each value, not {radius!r}.")
    centres = {leaf: around.get(leaf, leaf.value) for leaf in leaves}

    @st.composite
    def values(draw: st.DrawFn) -> dict:
        return Drawn(
            (leaf, _value(draw, leaf, centre, reach, zeros, (boxes or {}).get(leaf)))
            for leaf, centre in centres.items()
        )

    return values()


def _value(
    draw: st.DrawFn, leaf: cp.Expression, centre: Any, radius: np.ndarray, zeros: bool, box: Any
) -> np.ndarray:
    def inside(value: np.ndarray) -> np.ndarray:
        if box is not None:
            value = np.clip(np.ravel(value), *box).reshape(leaf.shape)
        return project(leaf, value)

    offset = _offsets(draw, leaf) + 1j * _offsets(draw, leaf) if leaf.is_complex() else _offsets(draw, leaf)
    value = (inside(np.zeros(leaf.shape)) if centre is None else centre) + offset * radius / GRID
    # Mirror before projecting, or half of all entries would lie on the boundary.
    value = inside(2 * inside(value) - value)
    if zeros:
        value = inside(np.where(_mask(draw, leaf), 0, value))
    if leaf.attributes["pos"] or leaf.attributes["neg"]:
        value = np.where(value == 0, (1 if leaf.attributes["pos"] else -1) / GRID, value)
    return value


def _offsets(draw: st.DrawFn, leaf: cp.Expression) -> np.ndarray:
    """Whole numbers from -GRID to GRID."""
    if leaf.size <= ENTRYWISE:
        return np.reshape([draw(st.integers(-GRID, GRID)) for _ in range(leaf.size)], leaf.shape)
    level = draw(st.integers(-GRID, GRID))
    spread = draw(st.integers(0, GRID))
    noise = _pattern(draw).integers(-spread, spread, leaf.shape, endpoint=True) if spread else 0
    return np.broadcast_to(round(level * (1 - spread / GRID)) + noise, leaf.shape)


def _mask(draw: st.DrawFn, leaf: cp.Expression) -> np.ndarray:
    if leaf.size <= ENTRYWISE:
        return np.reshape([draw(st.booleans()) for _ in range(leaf.size)], leaf.shape)
    quarters = draw(st.integers(0, 4))
    return _pattern(draw).random(leaf.shape) < quarters / 4 if quarters else np.zeros(leaf.shape, bool)


def _pattern(draw: st.DrawFn) -> np.random.Generator:
    return np.random.default_rng(draw(st.integers(0, PATTERNS - 1)))
