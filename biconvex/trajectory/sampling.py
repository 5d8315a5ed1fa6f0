"""Values between the rows, by each signal's basis, as expressions and as numbers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, dense, selection
from biconvex.base.errors import OptionError
from biconvex.modelling.trees import evaluate, quote
from biconvex.trajectory import bases, shapes
from biconvex.trajectory.bases import Basis, Points
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.marks import Sampled
from biconvex.trajectory.rowwise import with_sources
from biconvex.trajectory.rules import RK4_NODES, TRAPEZOID, rk4_dense_output
from biconvex.trajectory.signals import Role, Signal
from biconvex.trajectory.stages import along, from_rows, has_companion
from biconvex.trajectory.values import box, has_value, value_of

# Shares of the duration: how far a time may lie beyond the ends, as a free final time is only so exact,
# and how near to a row it counts as that row.
OVERHANG = 1e-5
ROUNDING = 1e-12


def at(scheme: Scheme, expression: cp.Expression, times: Any) -> cp.Expression:
    """See `Horizon.at`."""
    grid = scheme.system.grid
    if not grid.fixed:
        raise OptionError("`at` needs a duration that is a number, since the times must keep their steps.")
    wanted = _checked(grid, expression, times)
    values = _at_times(scheme, expression, wanted.ravel(), _symbolic)
    return Sampled(cp.reshape(values, wanted.shape + expression.shape[1:], order="C"))


def sample(scheme: Scheme, expression: cp.Expression, times: Any) -> Array:
    """See `Horizon.sample`."""
    wanted = _checked(scheme.system.grid, expression, times)
    return at_times(scheme, expression, wanted.ravel()).reshape(wanted.shape + expression.shape[1:])[()]


def at_times(scheme: Scheme, expression: cp.Expression, times: Array) -> Array:
    """The values, with a row for each time. Beyond the ends, their values are held."""
    value_of(expression)
    if not len(times):
        return np.zeros((0, *expression.shape[1:]))
    with np.errstate(all="ignore"):
        return dense(evaluate(_at_times(scheme, expression, times, _numeric)))


def within_steps(scheme: Scheme, signal: Signal, points: Points) -> Array:
    """(points, width). A control stays within its bounds, which a parabola through its rows may not."""
    grid = scheme.system.grid
    curve = _between(scheme, signal.variable, 0, points, has_value)
    values = dense(evaluate(curve)).reshape(len(points), -1)
    if signal.role is not Role.CONTROL:
        return values
    lower, upper = (
        side.reshape(grid.rows, -1)[grid.step_rows[points.steps]] for side in box(signal.variable)
    )
    return np.clip(values, lower.min(axis=1), upper.max(axis=1))


def _checked(grid: Grid, expression: cp.Expression, times: Any) -> Array:
    end = grid.time()[-1]
    wanted = shapes.numbers(times, "times")
    if not isinstance(expression, cp.Expression) or expression.shape[:1] != (grid.rows,):
        raise OptionError(f"{quote(expression)} must be an expression with a row for each of the times.")
    if (outside := ~(abs(wanted - end / 2) <= (0.5 + OVERHANG) * end)).any():
        raise OptionError(f"The time {wanted[outside][0]:g} is outside the horizon, 0 to {end:g}.")
    return wanted


def points_at(grid: Grid, times: Array) -> Points:
    edges = grid.time()[:: grid.rule.stride]
    times = np.clip(times, 0.0, edges[-1])
    steps = np.minimum(np.searchsorted(edges, times, "right"), grid.steps) - 1
    lengths = np.diff(edges)[steps]
    return Points(
        steps, np.divide(times - edges[steps], lengths, out=np.zeros(len(times)), where=lengths > 0)
    )


def _at_times(
    scheme: Scheme, expression: cp.Expression, times: Array, between: Callable[..., cp.Expression]
) -> cp.Expression:
    """The expression has room for as many times as it has rows, so longer lists are taken in turns."""
    grid = scheme.system.grid
    if scheme.system.find(expression) is not None:
        return _source_at(scheme, expression, 0, times, between)
    parts = []
    for first in range(0, len(times), grid.rows):
        own = times[first : first + grid.rows]
        padded = np.pad(own, (0, grid.rows - len(own)), "edge")
        (part,) = with_sources([expression], partial(_source_at, scheme, times=padded, between=between))
        parts.append(part[: len(own)])
    return cp.concatenate(parts, axis=0)


def _source_at(
    scheme: Scheme, source: cp.Expression, axis: int, times: Array, between: Callable[..., cp.Expression]
) -> cp.Expression:
    """A signal may jump at a row, and has the row's own value there."""
    grid = scheme.system.grid
    time = grid.time()
    nearest = np.minimum(np.searchsorted(time, times - ROUNDING * time[-1]), grid.rows - 1)
    on_row = abs(time[nearest] - times) <= ROUNDING * time[-1]
    rows = along(_scaled(on_row, selection(nearest, grid.rows)), source, axis)
    if on_row.all():
        return rows
    curve = between(scheme, source, axis, points_at(grid, times))
    return rows + along(_scaled(~on_row, sp.eye_array(len(times))), curve, axis) if on_row.any() else curve


def _symbolic(scheme: Scheme, source: cp.Expression, axis: int, points: Points) -> cp.Expression:
    return _between(scheme, source, axis, points, lambda term: True)


def _numeric(scheme: Scheme, source: cp.Expression, axis: int, points: Points) -> cp.Expression:
    if (signal := scheme.system.find(source)) is None:
        return _symbolic(scheme, source, axis, points)
    return cp.Constant(within_steps(scheme, signal, points).reshape(len(points), *source.shape[1:]))


def _between(
    scheme: Scheme, source: cp.Expression, axis: int, points: Points, is_known: Callable[[Any], bool]
) -> cp.Expression:
    """The curve that the rule assumes. Where that needs a term that is not known, it is the rows' own."""
    system = scheme.system
    grid = system.grid
    signal = system.find(source)
    if signal is not None and system.basis(signal) is Basis.NODAL and signal.dynamics:
        curve = (_state if signal.role is Role.STATE else _algebraic)(scheme, signal, points)
        if is_known(curve):
            return curve
    return along(
        bases.over_rows(grid, points, bases.weights(grid, system.basis_of(source), points)), source, axis
    )


def _state(scheme: Scheme, state: Signal, points: Points) -> cp.Expression:
    grid = scheme.system.grid
    if grid.rule.substeps:
        return _from_stages(scheme, state, points)
    curve = from_rows(grid, state, points)
    if grid.rule != TRAPEZOID:
        return curve
    # The rate is a line over each step, so the state is a parabola.
    sag = grid.lengths()[points.steps] * points.shares * (1 - points.shares) / 2
    equations = scheme.equations
    for span, blocks in scheme.system.spans(state):
        matrix = _scaled(sag * np.isin(points.steps, span), selection(points.steps, grid.steps))
        changes = [
            equations.at(x, equations.stages[1], span)[1:] - equations.at(x, equations.stages[0], span)[:-1]
            if x.shape[0] == grid.rows
            else np.zeros(x.shape)
            for x in blocks
        ]
        curve = curve - matrix @ cp.hstack(changes)
    return curve


def _from_stages(scheme: Scheme, state: Signal, points: Points) -> cp.Expression:
    """The cubic of each substep, from the values at its four stages and at its end."""
    system = scheme.system
    grid = system.grid
    count = grid.rule.substeps
    substeps = np.minimum((points.shares * count).astype(int), count - 1)
    weights = np.zeros((len(points), len(RK4_NODES) * count + 1))
    places = len(RK4_NODES) * substeps[:, None] + np.arange(len(RK4_NODES) + 1)
    np.put_along_axis(weights, places, rk4_dense_output(points.shares * count - substeps), axis=1)
    curve = from_rows(grid, state, points, weights[:, [0, -1]])
    for stage in scheme.equations.stages[1:]:
        matrix = _scaled(weights[:, stage.number], selection(points.steps, grid.steps))
        curve = curve + matrix @ system.at_stage(state, stage.number, stage.rows)
    return curve


def _algebraic(scheme: Scheme, signal: Signal, points: Points) -> cp.Expression:
    """It may jump with a control, so a step ends at the value of the last stage."""
    system = scheme.system
    grid = system.grid
    last = scheme.equations.stages[-1]
    of_nodes = bases.weights(grid, Basis.NODAL, points)
    if not (last.number and has_companion(system, signal, last)):
        return bases.over_rows(grid, points, of_nodes) @ signal.variable
    is_first = np.arange(grid.rule.stride + 1) == 0
    first, later = (bases.over_rows(grid, points, of_nodes * chosen) for chosen in (is_first, ~is_first))
    return first @ signal.variable + later[:, 1:] @ system.at_stage(signal, last.number, last.rows)


def _scaled(factors: Array, matrix: sp.sparray) -> sp.csr_array:
    result = sp.csr_array(sp.diags_array(factors.astype(float)) @ matrix)
    result.eliminate_zeros()
    return result
