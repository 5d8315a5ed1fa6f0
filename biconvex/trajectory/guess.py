"""The start for what the user gave no guess for: a line between the ends, or the dynamics rolled out."""

from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy.integrate import LSODA

from biconvex.base.arrays import Array, largest
from biconvex.trajectory.signals import End, Signal
from biconvex.trajectory.system import System, apart, evaluate, side_by_side
from biconvex.trajectory.values import assigned, box

Values = dict[cp.Variable, Array]
# A roll-out that grows to this many times the states' size is a worse start than standing still.
RUNAWAY = 100.0
# A start needs the shape of the motion and no more, and must cost little beside the solve.
ACCURACY = 1e-2
MOST_STEPS = 300


def guess(system: System, known: Values) -> Values:
    """Values for the states, controls and durations that are not `known`."""
    result = system.grid.guess(known)
    unknown = [each for each in system.signals if each.variable not in known]
    if not unknown:
        return result
    ends = [end.values for each in unknown for end in (each.initial, each.final) if end]
    roots = [*ends, *(block for each in system.states for block in each.columns)]
    others = {each: _neutral(each) for root in roots for each in root.variables()}
    with assigned(others | known | result):
        time = system.grid.time()
        share = time / time[-1] if time[-1] > 0 else np.linspace(0, 1, len(time))
        result |= {each.variable: _line(each, share) for each in unknown}
        rolled = [each for each in unknown if each.columns and _open_ended(each).any()]
        with assigned(result):
            unset = any(each.value is None for root in roots for each in root.parameters())
            return result | (_rolled_out(system, rolled) if rolled and not unset else {})


def _neutral(variable: cp.Variable) -> Array:
    """Zero if the bounds allow it, or else midway between them, or else at the only one."""
    lower, upper = box(variable)
    nearest = np.clip(0.0, lower, upper)
    with np.errstate(invalid="ignore"):
        middle = (lower + upper) / 2
    return np.where((nearest != 0) & np.isfinite(middle), middle, nearest)


def _row(end: End | None, width: int) -> Array:
    row = np.full(width, np.nan)
    if end is not None and end.values.value is not None:
        row[end.entries] = end.values.value
    return row


def _line(signal: Signal, share: Array) -> Array:
    """Each entry goes from one end to the other, or stays at the only one."""
    first = _row(signal.initial, signal.width)
    last = _row(signal.final, signal.width)
    first, last = np.where(np.isnan(first), last, first), np.where(np.isnan(last), first, last)
    line = (first + np.outer(share, last - first)).reshape(signal.variable.shape)
    return np.clip(np.where(np.isnan(line), _neutral(signal.variable), line), *box(signal.variable))


def _open_ended(state: Signal) -> Array:
    """Whether each entry has an initial value and no final one."""
    return ~np.isnan(_row(state.initial, state.width)) & np.isnan(_row(state.final, state.width))


def _rolled_out(system: System, states: list[Signal]) -> Values:
    """The open-ended entries follow their dynamics, while all else keeps its value. Empty if that fails."""
    path = side_by_side([each.variable.value for each in states])
    lower, upper = (side_by_side([box(each.variable)[side] for each in states]) for side in (0, 1))
    free = np.concatenate([_open_ended(each) for each in states])
    sizes = [largest(each.variable.value) for each in system.states]
    size = max(1.0, *sizes, *(largest(each.scale) for each in states if each.scale is not None))
    roll = _by_steps if any(each.discrete for each in states) else _by_integration
    # The variables are lent views of `path`, so what is written to it shows in the rates.
    with assigned(apart(path, states)), np.errstate(all="ignore"), suppress(ArithmeticError):
        roll(system, states, path, free, (lower, upper), RUNAWAY * size)
        return apart(np.clip(path, lower, upper), states)
    return {}


def _dynamics_at(system: System, states: list[Signal], row: int) -> Array:
    grid = system.grid
    step = min(row // grid.rule.stride, grid.steps - 1)
    blocks = [evaluate(block) for each in states for block in each.columns]
    return np.concatenate([block[row if len(block) == grid.rows else step] for block in blocks])


def _by_integration(
    system: System, states: list[Signal], path: Array, free: Array, bounds: tuple[Array, Array], limit: float
) -> None:
    """An adaptive integrator takes as many steps as the motion needs, however many rows there are."""
    time = system.grid.time()
    (lower, upper) = (side[:, free] for side in bounds)
    rolled = path[:, free]

    def rate(instant: float, state: Array) -> Array:
        row = min(int(np.searchsorted(time, instant)), len(time) - 1)
        path[:, free] = np.clip(state, lower[row], upper[row])
        return _bounded(_dynamics_at(system, states, row)[free], np.inf)

    floor = ACCURACY * np.where(rolled[0] == 0, ACCURACY, abs(rolled[0]))
    integrator = LSODA(rate, 0.0, rolled[0], time[-1], rtol=ACCURACY, atol=floor)
    done = 1
    for _ in range(MOST_STEPS):
        if integrator.status != "running" or integrator.step() is not None:
            break
        reached = int(np.searchsorted(time, integrator.t, "right"))
        between = integrator.dense_output()(time[done:reached]).T
        rolled[done:reached] = _bounded(np.clip(between, lower[done:reached], upper[done:reached]), limit)
        done = reached
    rolled[done:] = rolled[done - 1]
    path[:, free] = rolled


def _by_steps(
    system: System, states: list[Signal], path: Array, free: Array, bounds: tuple[Array, Array], limit: float
) -> None:
    """In discrete time. Any state with a rate takes Euler's steps."""
    discrete = np.concatenate([np.full(each.width, each.discrete) for each in states])
    for step, length in enumerate(system.grid.lengths()):
        given = _dynamics_at(system, states, step)
        after = np.where(discrete, given, path[step] + length * given)
        path[step + 1 :, free] = _bounded(np.clip(after, *(side[step + 1] for side in bounds))[free], limit)


def _bounded(values: Array, limit: float) -> Array:
    if not largest(values) < limit:
        raise OverflowError
    return values
