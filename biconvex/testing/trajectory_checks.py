"""Checks of a trajectory against what its author meant. Each raises AssertionError."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.integrate import solve_ivp

import biconvex as bc
from biconvex.testing.points import Values, at, stand_in, untraced

Dynamics = Callable[[float, np.ndarray, np.ndarray], Any]
# The integrator is this many times more accurate than the tolerance that it judges.
MARGIN = 1e3
# An entry counts as no smaller than this share of the largest of its state, so that rounding is not judged.
SMALLEST = 1e-3
# Solves are this accurate, and an error within `NOISE` of the values shows no order.
ACCURACY = 1e-10
NOISE = 1e-9


@untraced
def check_simulation(
    horizon: bc.Horizon,
    dynamics: Dynamics,
    problem: bc.Problem | None = None,
    start: Values | None = None,
    *,
    tolerance: float = 0.02,
    discrete: bool = False,
    **options: Any,
) -> float:
    """The states follow SciPy's integration of your own function, under the solution's controls.

    That catches a wrong sign or a wrong constant in the model, and also a grid that is too coarse.

    Args:
        horizon: with a solution, unless `problem` is given.
        dynamics: `dynamics(t, x, u)` returns the rates of x. The vectors x and u have all the states and
            all the controls, in the order in which they were declared.
        problem: if given, it is first solved from `start`, and must come out feasible.
        start: values for variables and parameters, as `initial_states` draws them.
        tolerance: how far an entry may stray, as a share of the largest size that it reaches.
        discrete: whether `dynamics` returns the next x instead, as for `Horizon.next`.

    Returns:
        The largest such share.
    """
    if problem is None:
        if start or options:
            raise bc.OptionError("A start or an option of the solver needs `problem`, to solve again.")
        return _compare(horizon, dynamics, tolerance, discrete)
    with at(problem, start):
        result = stand_in(problem).solve(**{"seed": 0, "warm_start": False, **options})
        if result.status not in ("converged", "feasible"):
            raise AssertionError(f"There is no solution to simulate. {result.message}")
        return _compare(horizon, dynamics, tolerance, discrete)


@untraced
def check_order(
    build: Callable[[int], tuple[bc.Horizon, bc.Problem]],
    steps: Sequence[int] = (20, 40, 80),
    *,
    optimum: float | None = None,
    order: float | None = None,
    slack: float = 0.5,
    **options: Any,
) -> float:
    """The error of the optimal cost falls at the rule's order as the steps get shorter.

    It falls more slowly where the solution is not smooth, as where a control jumps between its bounds, and
    where the cost is a plain sum in place of `Horizon.integral`.

    Args:
        build: from a number of steps, makes the horizon and the problem.
        steps: three or more counts, each the same multiple of the last. Any two will do with `optimum`.
        optimum: the exact cost. Without it, the error is judged by how the cost changes from grid to grid.
        order: the order to expect, if it is not the rule's.
        slack: how far the order between the finest grids may fall short.

    Returns:
        The order that was seen; inf if the error is too small to show one.
    """
    ratios = [later / earlier for earlier, later in pairwise(steps)]
    even = len(ratios) > 1 and np.allclose(ratios, ratios[0])
    if not (ratios and min(ratios) > 1 and (even or optimum is not None)):
        raise bc.OptionError(f"steps must be three or more, each the same multiple of the last, not {steps}.")
    costs = []
    for count in steps:
        horizon, problem = build(count)
        result = problem.solve(**{"tolerance": ACCURACY, "feasibility_tolerance": ACCURACY, **options})
        if not (result.status == "converged" or max(result.violation, result.stationarity) <= 1e-6):
            raise AssertionError(f"The solve with {count} steps did not converge. {result.message}")
        costs.append(result.value)
    errors = abs(np.diff(costs) if optimum is None else np.subtract(costs, optimum))
    if errors[-1] <= NOISE * abs(costs[-1]):
        return np.inf
    with np.errstate(divide="ignore"):
        seen = float(np.log(errors[-2] / errors[-1]) / np.log(ratios[-1]))
    if seen < (expected := horizon.order if order is None else order) - slack:
        listed = ", ".join(f"{cost:.10g} with {count}" for cost, count in zip(costs, steps, strict=True))
        raise AssertionError(
            f"The error falls at order {seen:.2f}, not {expected:g}. The cost is {listed} steps."
        )
    return seen


def _compare(horizon: bc.Horizon, dynamics: Dynamics, tolerance: float, discrete: bool) -> float:
    stride = (len(horizon.time) - 1) // horizon.steps
    times = horizon.time[::stride]
    states = horizon.states
    planned = _columns(horizon, states, times)
    owners = [(state, entry) for state in states for entry in range(int(np.prod(state.shape[1:])))]
    floor = np.array([SMALLEST * abs(state.value).max() or 1.0 for state, _ in owners])
    size = np.maximum(abs(planned).max(axis=0), floor)
    simulated = _simulate(horizon, dynamics, times, planned[0], discrete, tolerance / MARGIN, size)
    gaps = np.nan_to_num(abs(simulated - planned) / size, nan=np.inf, posinf=np.inf)
    if gaps.max() <= tolerance:
        return float(gaps.max())
    row = int(np.argmax(gaps.max(axis=1) > tolerance))
    column = int(gaps[row].argmax())
    state, entry = owners[column]
    explained = abs(simulated - planned)[row, column] <= 2 * horizon.error()[state.name()] < np.inf
    name = f"{state.name()}[{entry}]" if state.ndim > 1 else state.name()
    raise AssertionError(
        f"{name} leaves the simulation at time {times[row]:.4g}: "
        f"it is {planned[row, column]:.6g}, against {simulated[row, column]:.6g}. "
        + (
            "The discretisation error is as large: take more steps, or a rule of higher order."
            if explained
            else "The grid does not explain that: compare the model with the function."
        )
    )


def _columns(horizon: bc.Horizon, variables: Sequence[cp.Variable], times: np.ndarray) -> np.ndarray:
    return np.column_stack([np.zeros((len(times), 0)), *(horizon.sample(each, times) for each in variables)])


def _simulate(
    horizon: bc.Horizon,
    dynamics: Dynamics,
    times: np.ndarray,
    first: np.ndarray,
    discrete: bool,
    accuracy: float,
    size: np.ndarray,
) -> np.ndarray:
    """One step at a time, since a control may jump between steps. NaN from where the integrator fails."""
    # Within a step a control is at most a parabola, so three samples give it.
    shares = np.array([0.1, 0.5, 0.9])
    lengths = np.diff(times)
    samples = _columns(horizon, horizon.controls, (times[:-1, None] + np.outer(lengths, shares)).ravel())
    parabolas = np.linalg.inv(np.vander(shares)) @ samples.reshape(
        len(lengths), len(shares), samples.shape[1]
    )

    def rate(share: float, state: np.ndarray, step: int) -> np.ndarray:
        control = np.array([share**2, share, 1.0]) @ parabolas[step]
        value = dynamics(times[step] + share * lengths[step], state.copy(), control)
        value = np.hstack(value) if isinstance(value, list | tuple) else np.ravel(value)
        if value.shape != state.shape:
            raise bc.OptionError(f"The function returned {value.size} numbers for {state.size} states.")
        if not np.isfinite(value).all():
            raise OverflowError
        return value if discrete else lengths[step] * value

    path = np.full((len(times), len(first)), np.nan)
    accuracy = max(accuracy, 1e-12)
    path[0] = first
    with np.errstate(all="ignore"), suppress(OverflowError):
        for step in range(len(lengths)):
            if discrete:
                path[step + 1] = rate(0.0, path[step], step)
                continue
            run = solve_ivp(
                rate, (0, 1), path[step], "LSODA", args=(step,), rtol=accuracy, atol=accuracy * size
            )
            if not run.success:
                break
            path[step + 1] = run.y[:, -1]
    return path
