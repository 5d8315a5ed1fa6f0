"""The cost of the centroidal problem: a sum of weight × error²."""

from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from centroidal.model.algebra import pick, picker, squares
from centroidal.model.clock import Clock
from centroidal.model.grid import STATES, Grid


def state_costs(grid: Grid, data: Any, clock: Clock, states: dict[str, Any]) -> Iterator[cp.Expression]:
    """Of r, l, k and any tilt, which `states` has by their weights' names, of rates, and of via points."""
    layout, schedule = grid.layout, grid.schedule
    weights, steps = schedule.scenario.weights, np.arange(layout.steps)
    for key, state in states.items():
        if key in schedule.curves.rates:
            state = state - clock.rate(getattr(data, key), np.append(0, steps))
        elif key in STATES:
            state = state - getattr(data, key)
        if key in clock.arcs:
            state = state - clock.arcs[key]
        running = np.zeros((layout.steps + 1, 3))
        running[1 : -1 if weights.skip_last_state else None] = layout.dt * np.array(getattr(weights, key))
        yield from clock.state_costs(running, np.array(getattr(weights, f"final_{key}")), state)
    for key in ("linear_momentum", "angular_momentum"):
        if (weight := np.array(getattr(weights, f"{key}_rate"))).any():
            yield from squares(weight / layout.dt, clock.changing(states[key][1:] - states[key][:-1], steps))
    if len(layout.via_states):
        yield cp.sum_squares(
            cp.multiply(data.via_scale, pick(states["com"], layout.via_states) - data.via_com)
        )


def contact_costs(grid: Grid, clock: Clock, rows: dict[str, Any]) -> Iterator[cp.Expression]:
    """Of the limbs in contact: f, z, τ and the stance's error, which `rows` has by their weights' names."""
    layout = grid.layout
    for key, error in rows.items():
        weight = layout.dt * grid.schedule.weight(key)[layout.limb]
        yield from squares(weight, clock.running(error, layout.step))


def force_rate_cost(grid: Grid, data: Any, clock: Clock, force: cp.Expression) -> cp.Expression:
    """Of f[t] - f[t-1] for each limb, with no force in swing."""
    layout, limbs = grid.layout, len(grid.schedule.names)
    cell, cells = layout.step * limbs + layout.limb, layout.steps * limbs
    difference = (picker(cell, cells + limbs) - picker(cell + limbs, cells + limbs)).T[:cells]
    # A touchdown or a lift-off takes one step, however long the steps of its phase are.
    sudden = np.diff(grid.table >= 0, axis=0, prepend=False).ravel()
    change = clock.changing(difference @ force - data.rate_offset, np.arange(cells) // limbs, sudden)
    return cp.sum_squares(cp.multiply(data.rate_scale, change))
