"""Values between the rows, by the polynomials that the rule assumes."""

from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError
from biconvex.modelling.trees import quote
from biconvex.trajectory import shapes
from biconvex.trajectory.rules import EULER, TRAPEZOID
from biconvex.trajectory.signals import Signal
from biconvex.trajectory.system import System
from biconvex.trajectory.values import box, value_of

# Shares of the duration: how far a time may lie beyond the ends, as a free final time is only so exact,
# and how near to a row it counts as that row.
OVERHANG = 1e-5
ROUNDING = 1e-12


def sample(system: System, expression: cp.Expression, times: Any) -> Array:
    """See `Horizon.sample`."""
    time = system.grid.time()
    wanted = shapes.numbers(times, "times")
    if not isinstance(expression, cp.Expression) or expression.shape[:1] != time.shape:
        raise OptionError(f"{quote(expression)} must be an expression with a row for each of the times.")
    if (outside := ~(abs(wanted - time[-1] / 2) <= (0.5 + OVERHANG) * time[-1])).any():
        raise OptionError(f"The time {wanted[outside][0]:g} is outside the horizon, 0 to {time[-1]:g}.")
    values = at_times(system, expression, wanted.ravel())
    return values.reshape(wanted.shape + expression.shape[1:])[()]


def at_times(system: System, expression: cp.Expression, times: Array) -> Array:
    """(len(times), entries). Beyond the ends, their values are held."""
    grid = system.grid
    time = system.grid.time()
    times = np.clip(times, 0.0, time[-1])
    edges = time[:: grid.rule.stride]
    steps = np.minimum(np.searchsorted(edges, times, "right"), grid.steps) - 1
    lengths = np.diff(edges)[steps]
    shares = np.divide(times - edges[steps], lengths, out=np.zeros(len(times)), where=lengths > 0)
    rows = value_of(expression).reshape(grid.rows, -1)
    if (signal := system.find(expression)) is None:
        result = _combined(grid.rule.through_nodes(shares), rows[grid.step_rows[steps]])
    else:
        result = within_steps(system, signal, steps, shares)
    # A control may jump at a row, and has the row's own value there.
    nearest = np.minimum(np.searchsorted(time, times - ROUNDING * time[-1]), grid.rows - 1)
    on_row = abs(time[nearest] - times) <= ROUNDING * time[-1]
    result[on_row] = rows[nearest[on_row]]
    return result


def within_steps(system: System, signal: Signal, steps: Array, shares: Array) -> Array:
    """(len(steps), width), the signal at these shares of these steps."""
    grid = system.grid
    rows = grid.step_rows[steps]
    values = value_of(signal.variable).reshape(grid.rows, -1)[rows]
    if signal.discrete:
        return _combined(EULER.through_collocated(shares), values)
    if signal in system.controls:
        result = _combined(system.rule_of(signal).through_collocated(shares), values)
        lower, upper = (side.reshape(grid.rows, -1)[rows] for side in box(signal.variable))
        return np.clip(result, lower.min(axis=1), upper.max(axis=1))
    result = _combined(grid.rule.through_nodes(shares), values)
    if grid.rule == TRAPEZOID and signal.columns:
        # The rate is a line over each step, so the state is a parabola.
        changes = np.column_stack([_change(block, grid.steps) for block in signal.columns])
        result -= (grid.lengths()[steps] * shares * (1 - shares) / 2)[:, None] * changes[steps]
    return result


def _change(block: cp.Expression, steps: int) -> Array:
    """How much a block of a rate changes over each step; zero while it has no value."""
    if block.shape[0] == steps or (value := block.value) is None:
        return np.zeros((steps, *block.shape[1:]))
    return np.diff(value, axis=0)


def _combined(weights: Array, values: Array) -> Array:
    return np.einsum("tn,tne->te", weights, values)
