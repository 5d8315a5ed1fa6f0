"""The start for what the user gave no guess for: a line between the ends, or the dynamics rolled out."""

from collections.abc import Callable
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy.integrate import LSODA

from biconvex.base.arrays import Array, largest
from biconvex.modelling.trees import leaves_of
from biconvex.trajectory.bases import Points
from biconvex.trajectory.equations import before_step
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.plant import Rates, Values
from biconvex.trajectory.signals import End, Role, Signal
from biconvex.trajectory.system import System, apart, side_by_side
from biconvex.trajectory.values import assigned, box, value_of

Dynamics = Callable[[Array, Points], Array]
# A roll-out that grows to this many times the states' size is a worse start than standing still.
RUNAWAY = 100.0
# A start needs the shape of the motion and no more, and must cost little beside the solve.
ACCURACY = 1e-2
MOST_STEPS = 300


def guess(system: System, known: Values) -> Values:
    """Values for the signals, the durations and the hidden variables that are not `known`."""
    result = system.grid.guess(known)
    unknown = [each for each in system.signals if each.variable not in known]
    ends = [end.values for each in unknown for end in (each.initial, each.final) if end]
    jumps = [(step, jump) for each in system.states for step, jump in each.jumps.items()]
    roots = [*ends, *(block for each in system.signals for block in each.blocks)]
    roots += [block for _, jump in jumps for block in jump.blocks]
    others = {each: neutral(each) for each in leaves_of(roots, cp.Variable)}
    unset = any(each.value is None for each in leaves_of(roots, cp.Parameter))
    with assigned(others | known | result):
        time = system.grid.time()
        share = time / time[-1] if time[-1] > 0 else np.linspace(0, 1, len(time))
        result |= {each.variable: _line(each, share) for each in unknown}
        rolled = [each for each in unknown if each.role is Role.STATE and _may_roll(system, each)]
        with assigned(result):
            result |= _rolled_out(system, rolled) if rolled and not unset else {}
        with assigned(result), np.errstate(all="ignore"):
            for step, jump in jumps if not unset else ():
                result[jump.after] = np.nan_to_num(value_of(before_step(system, jump.blocks, step)))
    values = result | known
    result |= {x: values[signal.variable][rows] for (signal, _), (x, rows) in system.companions.items()}
    return {variable: value for variable, value in result.items() if variable not in known}


def _may_roll(system: System, state: Signal) -> bool:
    has_dynamics = all(state.in_phase(phase) for phase in range(len(system.grid.spans)))
    return has_dynamics and bool(_open_ended(state).any())


def neutral(variable: cp.Variable) -> Array:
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
    return np.clip(np.where(np.isnan(line), neutral(signal.variable), line), *box(signal.variable))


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
    rates = Rates(system, states)

    def dynamics(values: Array, points: Points) -> Array:
        return rates(points, apart(values[None], states))[0]

    with np.errstate(all="ignore"), suppress(ArithmeticError):
        roll(system.grid, dynamics, states, path, free, (lower, upper), RUNAWAY * size)
        return apart(np.clip(path, lower, upper), states)
    return {}


def _by_integration(
    grid: Grid,
    dynamics: Dynamics,
    states: list[Signal],
    path: Array,
    free: Array,
    bounds: tuple[Array, Array],
    limit: float,
) -> None:
    """An adaptive integrator takes as many steps as the motion needs, however many rows there are."""
    time = grid.time()
    edges = time[:: grid.rule.stride]
    (lower, upper) = (side[:, free] for side in bounds)
    rolled = path[:, free]

    def rate(instant: float, state: Array) -> Array:
        row = min(int(np.searchsorted(time, instant)), len(time) - 1)
        values = path[row].copy()
        values[free] = np.clip(state, lower[row], upper[row])
        step = min(row // grid.rule.stride, grid.steps - 1)
        share = (time[row] - edges[step]) / (edges[step + 1] - edges[step] or 1.0)
        return _bounded(dynamics(values, Points(np.array([step]), np.array([share])))[free], np.inf)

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
    grid: Grid,
    dynamics: Dynamics,
    states: list[Signal],
    path: Array,
    free: Array,
    bounds: tuple[Array, Array],
    limit: float,
) -> None:
    """In discrete time. Any state with a rate takes Euler's steps."""
    discrete = np.concatenate([np.full(each.width, each.discrete) for each in states])
    for step, length in enumerate(grid.lengths()):
        given = dynamics(path[step], Points(np.array([step]), np.zeros(1)))
        after = np.where(discrete, given, path[step] + length * given)
        path[step + 1 :, free] = _bounded(np.clip(after, *(side[step + 1] for side in bounds))[free], limit)


def _bounded(values: Array, limit: float) -> Array:
    if not largest(values) < limit:
        raise OverflowError
    return values
