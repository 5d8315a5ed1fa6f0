"""What a control may declare: how it is held, and how fast it may change."""

from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer
from biconvex.trajectory import shapes
from biconvex.trajectory.bases import Basis
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.marks import Stepwise
from biconvex.trajectory.signals import Signal


def declare_hold(grid: Grid, control: Signal, hold: Any) -> None:
    """See `Horizon.control`."""
    if grid.rule.substeps and hold is not None and np.ndim(hold) == 0 and not hold:
        raise OptionError(f'"rk4" holds every control, so {control.name} cannot have hold=False.')
    if hold is None and not grid.rule.substeps:
        return
    if hold is None or isinstance(hold, bool | np.bool_):
        control.hold = hold is None or bool(hold)
        control.leaders = np.arange(grid.steps) if control.hold else None
        return
    if not isinstance(hold, list | tuple | np.ndarray) or np.ndim(hold) != 1:
        raise OptionError(f"hold must be True, False, or the steps of each block, not {hold!r:.80}.")
    for count in hold:
        require_integer(f"Each block of {control.name}", count, 1)
    if sum(hold) != grid.steps:
        raise OptionError(f"The blocks of {control.name} have {sum(hold)} steps, but there are {grid.steps}.")
    control.hold = True
    control.leaders = np.repeat(np.cumsum(hold) - hold, hold)


def declare_rate(grid: Grid, control: Signal, previous: Any, rate: Any) -> None:
    """See `Horizon.control`. Each limit is on a move, and so is linear in a free duration too."""
    shape = control.variable.shape
    if previous is not None:
        what = f"The previous value of {control.name}"
        value = shapes.expression(previous, what)
        if value.size not in (1, control.width):
            raise OptionError(f"{what} has shape {value.shape}, but there are {control.width} entries.")
        control.previous = shapes.broadcast(cp.vec(value, order="F"), (1, *shape[1:]), what)
    sides = shapes.bounds_of(rate, shape, f"the rate of {control.name}")
    if sides is None:
        return
    rows = _moving_rows(grid, control)
    moves = _moves(control)[rows]
    gaps = _gaps(grid, control)[rows]
    for side, sign, word in zip(sides, (-1, 1), ("least", "greatest"), strict=True):
        finite = np.full(moves.shape, True) if isinstance(side, cp.Expression) else np.isfinite(side[rows])
        if finite.any():
            most = cp.multiply(side[rows][finite], gaps[finite])
            limit = moves[finite] <= most if sign > 0 else moves[finite] >= most
            control.limits.append(limit.set_label(f"{word} rate of {control.name}"))


def rate_of(grid: Grid, control: Signal) -> cp.Expression:
    """See `Horizon.rate`."""
    rates = _moves(control) / _gaps(grid, control)
    if control.hold and grid.rule.stride > 1:
        rates = rates[np.arange(grid.rows) // grid.rule.stride * grid.rule.stride]
    return Stepwise(rates, control)


def _moving_rows(grid: Grid, control: Signal) -> Array:
    rows = np.arange(grid.rows) if control.leaders is None else grid.rule.stride * np.unique(control.leaders)
    return rows[1:] if control.previous is None else rows


def _moves(control: Signal) -> cp.Expression:
    """Each row less the one before."""
    variable = control.variable
    first = variable[:1] if control.previous is None else control.previous
    return variable - cp.concatenate([first, variable[:-1]], axis=0)


def _gaps(grid: Grid, control: Signal) -> cp.Expression:
    """In the shape of the control, the time that the move to each row takes. The first takes one step."""
    steps = np.append(0, np.repeat(np.arange(grid.steps), grid.rule.stride))
    shares = np.append(1.0, np.tile(np.diff(grid.rule.nodes), grid.steps))
    gaps = grid.step_lengths[steps] if control.hold else cp.multiply(shares, grid.step_lengths[steps])
    return shapes.broadcast(gaps[:, None], control.variable.shape, "A step")


def ties(grid: Grid, control: Signal, basis: Basis) -> list[cp.Constraint]:
    """The equations for the rows that the basis does not read, so that each is the control at its time."""
    u = control.variable
    rule = grid.rule
    if control.leaders is not None:
        leaders = rule.stride * np.append(np.repeat(control.leaders, rule.stride), control.leaders[-1])
        rows = np.flatnonzero(leaders != np.arange(grid.rows))
        return [control.equate("hold", u[rows], u[leaders[rows]])]
    if basis is Basis.HELD:
        return [control.equate("last row", u[-1:], u[-2:-1])] if control.final else []
    if basis is not Basis.HELD_LATE and 0 in rule.collocated:
        return []
    if control.initial and rule.stride > 1:  # where the polynomial begins
        return [
            control.equate("first row", u[:1], rule.through_collocated(np.zeros(1)) @ u[: rule.stride + 1])
        ]
    return [control.equate("first row", u[:1], u[1:2])]
