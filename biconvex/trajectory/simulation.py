"""The declared dynamics as a plant: an accurate integration from one state under one control."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.integrate import solve_ivp

from biconvex.base.arrays import Array, dense, largest
from biconvex.base.errors import OptionError, require_number
from biconvex.modelling.trees import evaluate, leaves_of, names
from biconvex.trajectory import shapes
from biconvex.trajectory.bases import Points
from biconvex.trajectory.guess import neutral
from biconvex.trajectory.plant import Algebra, Rates, Values
from biconvex.trajectory.sampling import points_at
from biconvex.trajectory.signals import Signal
from biconvex.trajectory.system import System, apart

# The integrator's relative tolerance, and the share of the largest entry below which another counts as zero.
TOLERANCE = 1e-10
FLOOR = 1e-3
# Times that differ by this share of a step are the same.
ROUNDING = 1e-9


def simulate(system: System, state: Any, control: Any, duration: Any, start: Any) -> Any:
    """See `Horizon.simulate`."""
    require_number("duration", duration)
    require_number("start", start)
    if not math.isfinite(duration + start):
        raise OptionError(f"duration and start must be finite, not {duration} and {start}.")
    x = _flat(state, system.states, "state")
    law = control if callable(control) else lambda time: control
    plant = _Plant(system, lambda time: _flat(law(time), system.controls, "control"))
    edges = _edges(system, start, start + duration)
    with np.errstate(all="ignore"):
        for first, last in pairwise(edges):
            x = plant.advance(x, first, last)
    values = [value[0][()] for value in apart(x[None], system.states).values()]
    if _is_by_signal(state, system.states) and len(values) > 1:
        return values
    return values[0] if len(values) == 1 and np.shape(state) != (1,) else x


def _is_by_signal(given: Any, signals: list[Signal]) -> bool:
    return isinstance(given, list | tuple) and len(given) == len(signals) and any(map(np.ndim, given))


def _flat(given: Any, signals: list[Signal], what: str) -> Array:
    """From one value for each signal, or from all their entries in a row."""
    parts = [] if given is None else given if isinstance(given, list | tuple) else [given]
    values = np.concatenate([np.zeros(0), *(np.ravel(shapes.numbers(each, f"The {what}")) for each in parts)])
    if len(values) != (width := sum(each.width for each in signals)):
        listed = f" for {names(each.variable for each in signals)}" if signals else ""
        raise OptionError(f"The {what} has {len(values)} numbers, but needs {width}{listed}.")
    if not np.isfinite(values).all():
        raise OptionError(f"The {what} is NaN or infinite: {values}.")
    return values


def _edges(system: System, first: float, last: float) -> list[float]:
    """The ends of the steps in between, where data, phases and discrete states change."""
    grid = system.grid
    edges = grid.time()[:: grid.rule.stride]
    length = grid.lengths()[-1]
    if any(each.discrete for each in system.states):
        edges = np.append(edges, edges[-1] + length * np.arange(1, (last - edges[-1]) / length + 2))
        if max(np.abs(edges - each).min() for each in (first, last)) > ROUNDING * length:
            raise OptionError(f"In discrete time, a simulation takes whole steps, not {first:g} to {last:g}.")
    inside = edges[(edges > first + ROUNDING * length) & (edges < last - ROUNDING * length)]
    return [first, *inside.tolist(), last] if last > first else []


class _Plant:
    def __init__(self, system: System, control: Callable[[float], Array]) -> None:
        self._system = system
        self._control = control
        self._rates = Rates(system, system.states)
        self._algebra = Algebra(system)
        self._is_discrete = np.concatenate([np.full(each.width, each.discrete) for each in system.states])
        self._z = [
            neutral(x.variable) if x.variable.value is None else x.variable.value for x in system.algebraics
        ]
        self._last: Array | None = None
        self._lengths = system.grid.lengths()
        self._edges = system.grid.time()[:: system.grid.rule.stride]
        blocks = [block for each in system.signals for block in each.blocks]
        leaves = [*leaves_of(blocks, cp.Parameter), *leaves_of(blocks, cp.Variable)]
        if unset := [each for each in leaves if system.find(each) is None and each.value is None]:
            raise OptionError(f"Give a value to {names(unset)} before simulating.")

    def advance(self, x: Array, first: float, last: float) -> Array:
        """Within one step. A phase that begins at `first` does so with its jumps."""
        step = int(points_at(self._system.grid, np.array([(first + last) / 2])).steps[0])
        if abs(first - self._edges[step]) <= ROUNDING * self._lengths[step]:
            x = self._jumped(x, first, step)
        following = self._rate(first, x, step)
        if not self._is_discrete.all():
            floor = TOLERANCE * np.maximum(np.abs(x), FLOOR * (largest(x) or 1.0))
            run = solve_ivp(self._field, (first, last), x, "LSODA", args=(step,), rtol=TOLERANCE, atol=floor)
            if not run.success:
                raise OptionError(f"The simulation failed at time {run.t[-1]:g}: {run.message}")
            x = run.y[:, -1]
        return np.where(self._is_discrete, following, x)

    def _field(self, time: float, x: Array, step: int) -> Array:
        return np.where(self._is_discrete, 0.0, self._rate(time, x, step))

    def _rate(self, time: float, x: Array, step: int) -> Array:
        points = Points(np.array([step]), np.array([(time - self._edges[step]) / self._lengths[step]]))
        rate = self._rates(points, self._given(time, x, points))[0]
        if not np.isfinite(rate).all():
            raise OptionError(f"The dynamics are NaN or infinite at time {time:g}, in the state {x}.")
        return rate

    def _given(self, time: float, x: Array, points: Points) -> Values:
        system = self._system
        given = apart(x[None], system.states) | apart(self._control(time)[None], system.controls)
        if system.algebraics:
            row = system.grid.step_rows[points.steps[0], 0]
            start = (
                np.hstack([np.ravel(each[row]) for each in self._z])[None]
                if self._last is None
                else self._last
            )
            self._last = self._algebra.solved(points, given, start)
            given |= self._algebra.values(self._last)
        return given

    def _jumped(self, x: Array, time: float, step: int) -> Array:
        states = self._system.states
        if not any(step in each.jumps for each in states):
            return x
        grid = self._system.grid
        given = self._given(time, x, Points(np.array([step - 1]), np.ones(1)))
        known = {id(variable): value[np.zeros(grid.rows, int)] for variable, value in given.items()}
        parts = []
        for each in states:
            blocks = each.jumps[step].blocks if step in each.jumps else [each.variable]
            parts += [np.ravel(dense(evaluate(block, known))[grid.step_rows[step, 0]]) for block in blocks]
        return np.concatenate(parts)
