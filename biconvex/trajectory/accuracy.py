"""The discretisation error: how far the states are from an exact integration under the same controls.

Each step is integrated accurately from the solution's own state, all steps at once, which gives its local
error and its transition matrix. The global error is the local errors carried forward by those matrices
(Hairer, Nørsett and Wanner, *Solving Ordinary Differential Equations I*, section II.3).
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy.integrate import DOP853, LSODA

from biconvex.base.arrays import Array
from biconvex.trajectory.sampling import within_steps
from biconvex.trajectory.signals import Signal
from biconvex.trajectory.system import System, apart, evaluate, side_by_side
from biconvex.trajectory.values import assigned, value_of

# Shares of each entry's size: the integrator's tolerance, and the nudge of a finite difference.
TOLERANCE = 1e-11
NUDGE = 1e-6
# The integrators' own steps within one of ours, after which each gives up.
EXPLICIT_STEPS = 20
STIFF_STEPS = 10_000


def errors(system: System) -> dict[str, float]:
    """See `Horizon.error`."""
    result = dict.fromkeys((each.name for each in system.states), 0.0)
    if states := [each for each in system.states if not each.discrete]:
        worst = _global_errors(system, states)
        parts = np.split(worst, np.cumsum([each.width for each in states])[:-1])
        result |= {each.name: float(part.max()) for each, part in zip(states, parts, strict=True)}
    return result


def _global_errors(system: System, states: list[Signal]) -> Array:
    """(entries,), the largest over the steps; inf if the exact motion does not stay finite."""
    path = side_by_side([value_of(each.variable) for each in states])[:: system.grid.rule.stride]
    size = np.where(path.any(axis=0), abs(path).max(axis=0), 1.0)
    nudges = np.vstack([np.zeros(len(size)), np.diag(NUDGE * size)])
    with np.errstate(all="ignore"):
        ends = _flow(system, states, path[:-1] + nudges[:, None, :], size)
        transitions = (ends[1:] - ends[0]) / (NUDGE * size)[:, None, None]
        error = np.zeros(len(size))
        worst = np.zeros(len(size))
        for step, local in enumerate(ends[0] - path[1:]):
            error = error @ transitions[:, step] + local
            worst = np.maximum(worst, abs(error))
    return np.where(np.isnan(worst), np.inf, worst)


def _flow(system: System, states: list[Signal], starts: Array, size: Array) -> Array:
    """Where each of `starts` (copies, steps, entries) is at the end of its step."""
    grid = system.grid
    every = np.arange(system.grid.steps)
    lengths = grid.lengths()[:, None]
    inputs = [each for each in system.signals if each not in states]
    blocks = [block for each in states for block in each.columns]
    solved = [value_of(block).reshape(block.shape[0], -1) for block in blocks]
    # Neighbouring steps share a row, so their starts and their other rows are filled in turn.
    starting = np.append(every, every[-1])
    ending = np.append(0, np.repeat(every, grid.rule.stride))
    starting = starting[np.arange(grid.rows) // grid.rule.stride]

    def rates(values: Array, weights: Array) -> Array:
        """Data that vary with time are known only at the rows, so the rate is interpolated between those."""
        found = []
        for owner in (starting, ending):
            with assigned(apart(values[owner], [*states, *inputs])):
                found.append([evaluate(block) for block in blocks])
        columns = [
            given
            if len(given) == grid.steps
            else weights[0] * first[grid.step_rows[:, 0]] + weights[1:] @ rest[grid.step_rows[:, 1:]]
            for given, first, rest in zip(solved, *found, strict=True)
        ]
        return lengths * np.hstack(columns)

    def field(share: float, flat: Array) -> Array:
        held = [within_steps(system, each, every, np.full(grid.steps, share)) for each in inputs]
        weights = grid.rule.through_nodes(np.array([share]))[0]
        result = np.ravel([rates(np.hstack([each, *held]), weights) for each in flat.reshape(starts.shape)])
        if not np.isfinite(result).all():
            raise OverflowError
        return result

    floor = np.broadcast_to(TOLERANCE * size, starts.shape).ravel()
    return _integrated(field, starts.ravel(), floor, len(size) - 1).reshape(starts.shape)


def _integrated(field: Callable[[float, Array], Array], start: Array, floor: Array, band: int) -> Array:
    """The state at time 1, or NaN. An explicit method goes first, and LSODA takes over if it is stiff."""
    for method, options, most in (
        (DOP853, {"first_step": 1.0}, EXPLICIT_STEPS),
        (LSODA, {"lband": band, "uband": band}, STIFF_STEPS),
    ):
        with suppress(OverflowError):
            integrator = method(field, 0.0, start, 1.0, rtol=TOLERANCE, atol=floor, **options)
            for _ in range(most):
                if integrator.step() is not None:
                    break
                if integrator.status == "finished":
                    return integrator.y
    return np.full(start.shape, np.nan)
