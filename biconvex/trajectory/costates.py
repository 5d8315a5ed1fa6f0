"""The costate, from the multipliers of a state's dynamics."""

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.rules import TRAPEZOID
from biconvex.trajectory.signals import Signal
from biconvex.trajectory.system import System


def costate(system: System, state: Signal) -> Array:
    """See `Horizon.costate`.

    The multiplier of a row's equation is the price of a push that the state gets on its way to that row. The
    rules differ only in when that is: at the step's end, over the step, or at its start.
    """
    grid = system.grid
    rule = grid.rule
    if state.equation is None or state.equation.dual_value is None:
        raise OptionError(f"The dynamics of {state.name} have no multipliers yet. Solve the problem first.")
    prices = -np.reshape(state.equation.dual_value, (grid.steps, rule.stride, state.width))
    result = np.empty((grid.rows, state.width))
    if state.discrete or rule.collocated == (0,):
        result[1:] = prices[:, 0]
        result[0] = _in_line(grid.time()[1:], result[1:], np.zeros(1))
    elif rule == TRAPEZOID:
        _from_midpoints(system, prices[:, 0], result)
    else:
        weights = rule.weights[:, 1:]
        result[1:] = np.einsum("ij,kie->kje", weights / weights[-1], prices).reshape(-1, state.width)
        smooth = np.setdiff1d(np.arange(grid.steps), list(state.jumps))
        result[grid.step_rows[smooth, 0]] = prices[smooth].sum(axis=1)
    if state.initial is not None and state.initial.constraint.dual_value is not None:
        result[0, state.initial.entries] = -np.ravel(state.initial.constraint.dual_value)
    return result.reshape(state.variable.shape)


def _from_midpoints(system: System, prices: Array, result: Array) -> None:
    """A phase's last row has the value from before any jump, so the phases are filled from the last."""
    grid: Grid = system.grid
    time = grid.time()
    middles = (time[:-1] + time[1:]) / 2
    for span in reversed(grid.spans) if system.has_real_phases else [range(grid.steps)]:
        rows = slice(span.start, span.stop + 1)
        result[rows] = _in_line(middles[span], prices[span], time[rows])


def _in_line(times: Array, values: Array, wanted: Array) -> Array:
    """Linear interpolation, which goes on beyond the ends."""
    if len(times) == 1:
        return np.repeat(values, len(wanted), axis=0)
    left = np.clip(np.searchsorted(times, wanted) - 1, 0, len(times) - 2)
    gaps = np.diff(times)[left]
    shares = np.divide(wanted - times[left], gaps, out=np.zeros(len(wanted)), where=gaps > 0)
    return values[left] + shares[:, None] * (values[left + 1] - values[left])
