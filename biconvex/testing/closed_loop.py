"""The property of a controller: in closed loop with the simulated plant, the limits hold."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.promote import Promote
from hypothesis import strategies as st

import biconvex as bc
from biconvex.testing.points import Values, at, project, stand_in, untraced
from biconvex.testing.values import parameters_near
from biconvex.trajectory.horizon import scheme_of
from biconvex.trajectory.system import apart

Limits = Callable[[np.ndarray, np.ndarray], Any]


def disturbances(horizon: bc.Horizon, ticks: int, radius: Any = 1.0) -> st.SearchStrategy[np.ndarray]:
    """An array with a row for each tick, to add to the entries of all the states. Examples shrink to zero.

    Each entry is within `radius`, which is one number or has one for each entry of the states.
    """
    width = sum(state.width for state in scheme_of(horizon).system.states)
    rows = cp.Parameter((ticks, width))
    return parameters_near([rows], radius).map(lambda drawn: drawn[rows])


@untraced
def check_closed_loop(
    horizon: bc.Horizon,
    problem: bc.Problem,
    start: Values | None = None,
    disturbance: Any = None,
    *,
    ticks: int | None = None,
    limits: Limits | None = None,
    slack: float = 1e-3,
    **options: Any,
) -> np.ndarray:
    """At each tick the problem is solved and its first control is held for a step, and all limits hold.

    The plant is `Horizon.simulate`. The limits are the bounds of the states' second row, and your own.

    Args:
        horizon: in which the `initial` of each state is a `Parameter`, and so is any `previous`.
        problem: it must come out feasible at every tick.
        start: values for variables and parameters, as `initial_states` draws them.
        disturbance: a row for each tick, which is added to the states after it, as `disturbances` draws it.
        ticks: by default as many as the disturbance has rows, or else as the horizon has steps.
        limits: `limits(x, u)` returns numbers that must not be positive, for all the states after a tick
            and all the controls during it.
        slack: by how much a limit may be passed, in its own units.

    Returns:
        The states at the start and after each tick, a row each.
    """
    measured = [_measurement(horizon, state) for state in horizon.states]
    with at(problem, start):
        path = [np.concatenate([np.ravel(each.value) for each in measured])]
        for tick, added in enumerate(_rows(disturbance, ticks, horizon.steps, len(path[0]))):
            first: dict[str, Any] = {"seed": 0, "warm_start": False} if tick == 0 else {}
            result = stand_in(problem).solve(**(first | options))
            if result.status not in ("converged", "feasible"):
                raise AssertionError(f"At tick {tick} there is no plan from {path[-1]}. {result.message}")
            u = np.concatenate([np.zeros(0), *(np.ravel(each.value[0]) for each in horizon.controls)])
            x = np.ravel(horizon.simulate(path[-1], u, horizon.step_lengths.value[0])) + added
            excess, what = _worst_excess(horizon, x, u, limits)
            if not excess <= slack:
                raise AssertionError(f"After tick {tick} the state {x} passes {what} by {excess:.3g}.")
            _measure(horizon, measured, x)
            path.append(x)
    return np.array(path)


def _measurement(horizon: bc.Horizon, state: cp.Variable) -> cp.Parameter:
    _, given = horizon.initial(state) or (None, None)
    parameter = _parameter_behind(given, state.size // state.shape[0])
    if parameter is None:
        raise bc.OptionError(f"The initial value of {state.name()} must be a Parameter that has a value.")
    return parameter


def _parameter_behind(given: cp.Expression | None, size: int) -> cp.Parameter | None:
    """The parameter whose entries these are, if they are no more than that."""
    while isinstance(given, Promote | cp.reshape):
        given = given.args[0]
    fits = isinstance(given, cp.Parameter) and given.size == size and given.value is not None
    return given if fits else None


def _rows(disturbance: Any, ticks: int | None, steps: int, width: int) -> np.ndarray:
    rows = np.zeros((ticks or steps, width)) if disturbance is None else np.asarray(disturbance, float)
    if rows.shape != (ticks or len(rows), width):
        raise bc.OptionError(f"The disturbance has shape {rows.shape}, but needs {width} numbers a tick.")
    return rows


def _worst_excess(
    horizon: bc.Horizon, x: np.ndarray, u: np.ndarray, limits: Limits | None
) -> tuple[float, str]:
    found = [] if limits is None else [(float(np.max(np.hstack([limits(x.copy(), u)]))), "your limits")]
    for state, value in apart(x[None], scheme_of(horizon).system.states).items():
        inside = project(state, np.broadcast_to(value, state.shape))[1]
        found.append((float(np.abs(value - inside).max()), f"the bounds of {state.name()}"))
    return max(found, key=lambda pair: np.nan_to_num(pair[0], nan=np.inf))


def _measure(horizon: bc.Horizon, measured: list[cp.Parameter], x: np.ndarray) -> None:
    """Tell the problem the new state, and the control that led there."""
    system = scheme_of(horizon).system
    for parameter, value in zip(measured, apart(x[None], system.states).values(), strict=True):
        parameter.value = value.reshape(parameter.shape)
    for control in system.controls:
        if control.previous is not None:
            previous = _parameter_behind(control.previous, control.width)
            if previous is None:
                raise bc.OptionError(f"The previous value of {control.name} must be a Parameter.")
            previous.value = np.reshape(control.variable.value[0], previous.shape)
