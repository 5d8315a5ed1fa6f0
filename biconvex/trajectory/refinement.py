"""Mesh refinement: steps are moved and added where the error is largest, until a tolerance holds.

The steps are placed so that each adds the same error, which is de Boor's equidistribution. The error of the
dynamics does not show how much better a finer control could do, so each grid is also compared with its
halves.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer, require_number
from biconvex.problem import Problem
from biconvex.results.result import Result
from biconvex.trajectory.accuracy import errors
from biconvex.trajectory.grid import UnevenSteps
from biconvex.trajectory.horizon import Horizon, scheme_of

Build = Callable[[Any], tuple[Horizon, Problem]]
# For each phase, the shares of its duration at which its steps end, from 0 to 1.
Mesh = list[Array]

# The share of the tolerance that a new grid aims at.
AIM = 0.5
# The most pieces that one step is cut into in a round, since an estimate on a coarse grid is rough.
MOST_PIECES = 8.0
# The most steps that are merged into one.
MOST_MERGED = 2.0
# The most by which the number of steps grows in a round.
MOST_GROWTH = 2.0
MOST_ROUNDS = 20
# Each solve is this much more accurate than the tolerance, but at least as accurate as by default.
SOLVER_SHARE = 0.1
# Where a step's controls are compared with those of its halves.
PROBES = np.array([0.125, 0.375, 0.625, 0.875])


@dataclass(frozen=True, eq=False)
class Refinement:
    """What `refine` returns.

    Attributes:
        horizon, problem, result: those of the finest grid, with its solution in the variables.
        error: the largest relative error that was estimated: of a state, an integral or the cost.
        met: whether the solve converged, and the error is within the tolerance.
    """

    horizon: Horizon
    problem: Problem
    result: Result
    error: float
    met: bool


def refine(
    build: Build, steps: Any, tolerance: float = 1e-4, *, most_steps: int = 2000, **options: Any
) -> Refinement:
    """Solve on ever better grids, each from the last answer, until the estimated error is small enough.

    Args:
        build: makes the horizon and the problem. It must pass its argument to `Horizon` as the steps, and
            take all else that depends on the grid from the horizon, such as `time` and `integral`.
        steps: how many even steps to begin with, or a list with those of each phase.
        tolerance: the error that is allowed, as a share of each state's largest value, and of the cost.
        most_steps: the search ends with a warning before a grid has more.
        options: those of `Problem.solve`.
    """
    require_number("tolerance", tolerance, strict=True)
    require_integer("most_steps", most_steps, 2)
    has_phases = np.ndim(steps) > 0
    for count in steps if has_phases else [steps]:
        require_integer("steps", count, 1)
    accuracy = min(SOLVER_SHARE * tolerance, 1e-6)
    solver = _Solver(build, has_phases, {"tolerance": accuracy, "feasibility_tolerance": accuracy, **options})
    mesh = [np.linspace(0, 1, count + 1) for count in (steps if has_phases else [steps])]
    coarse = solver.solved(mesh, None)
    for left in reversed(range(MOST_ROUNDS)):
        last = solver.solved([_halved(each) for each in mesh], coarse)
        error, by_step = _estimate(coarse, last)
        met = error <= tolerance and last.result.status == "converged"
        mesh = _equidistributed(mesh, by_step, tolerance, last.horizon.order)
        if met or not left or 2 * sum(len(each) - 1 for each in mesh) > most_steps:
            break
        coarse = solver.solved(mesh, last)
    if not met:
        warnings.warn(
            f"refine did not meet the tolerance. With {last.horizon.steps} steps the error is {error:.2g}. "
            f"{last.result.message}",
            stacklevel=2,
        )
    return Refinement(last.horizon, last.problem, last.result, error, met)


@dataclass(frozen=True, eq=False)
class _Solution:
    horizon: Horizon
    problem: Problem
    result: Result


@dataclass(frozen=True)
class _Solver:
    build: Build
    has_phases: bool
    options: dict[str, Any]

    def solved(self, mesh: Mesh, last: _Solution | None) -> _Solution:
        steps = [UnevenSteps(np.diff(each)) for each in mesh]
        built = self.build(steps if self.has_phases else steps[0])
        if not (isinstance(built, tuple) and [type(each) for each in built] == [Horizon, Problem]):
            raise OptionError(f"build must return the horizon and the problem, not {built!r:.80}.")
        horizon, problem = built
        system = scheme_of(horizon).system
        shares = np.concatenate([each.shares for each in steps])
        if not np.array_equal(system.grid.shares, shares) or any(each.discrete for each in system.states):
            raise OptionError(
                "refine needs a horizon in continuous time, with one duration for each phase, whose steps "
                "are the very argument of build."
            )
        if last is not None and last.result.status in ("converged", "feasible"):
            _start_from(last, horizon, problem)
        return _Solution(horizon, problem, problem.solve(**self.options))


def _start_from(last: _Solution, horizon: Horizon, problem: Problem) -> None:
    """The variables are matched in the order in which they were made."""
    old, new = (
        [x for x in each.variables() if not hasattr(x, "timeline")] for each in (last.problem, problem)
    )
    for source, variable in zip(old, new, strict=False):
        if source.shape == variable.shape:
            variable.save_value(source.value)
    signals = (scheme_of(each).system.signals for each in (last.horizon, horizon))
    times = horizon.time * (last.horizon.time[-1] / horizon.time[-1])
    for source, signal in zip(*signals, strict=True):
        signal.variable.save_value(last.horizon.sample(source.variable, times))


def _halved(edges: Array) -> Array:
    return np.interp(np.arange(2 * len(edges) - 1) / 2, np.arange(len(edges)), edges)


def _estimate(coarse: _Solution, fine: _Solution) -> tuple[float, Array]:
    """The fine solution's relative error, and what each coarse step adds to it."""
    found = errors(scheme_of(fine.horizon))
    change = abs(fine.result.value - coarse.result.value) / (abs(fine.result.value) or 1.0)
    distances = _control_distances(coarse.horizon, fine.horizon)
    # The cost's change is laid at the steps in which the controls differ most.
    blame = distances * (change / distances.sum() if distances.any() else 0.0)
    by_step = np.nan_to_num(found.by_step.reshape(-1, 2).sum(axis=1) + blame, nan=1.0, posinf=1.0)
    error = max(change, *found.relative.values())
    return error if math.isfinite(error) else math.inf, np.minimum(by_step, 1.0)


def _control_distances(coarse: Horizon, fine: Horizon) -> Array:
    """(coarse steps,), the integral of the squared relative difference between their controls."""
    samples = []
    for horizon, parts in ((coarse, 1), (fine, 2)):
        edges = horizon.time[:: (len(horizon.time) - 1) // horizon.steps * parts]
        times = edges[:-1, None] + np.outer(np.diff(edges), PROBES)
        samples.append([horizon.sample(u, times).reshape(*times.shape, -1) for u in horizon.controls])
    squares = np.zeros(coarse.steps)
    for old, new in zip(*samples, strict=True):
        sizes = np.abs(new).max(axis=(0, 1))
        squares += (((new - old) / np.where(sizes > 0, sizes, 1.0)) ** 2).mean(axis=1).sum(axis=1)
    return squares * np.diff(edges)


def _equidistributed(mesh: Mesh, errors: Array, tolerance: float, order: int) -> Mesh:
    """Cutting a step into n divides its error by nᵖ, so the fewest steps cut each by a root of its error."""
    roots = errors ** (1 / (order + 1))
    needed = roots.sum() * (roots.sum() / (AIM * tolerance)) ** (1 / order)
    count = np.clip(needed, len(errors) + 1, MOST_GROWTH * len(errors))
    pieces = np.clip(roots * count / (roots.sum() or 1.0), 1 / MOST_MERGED, MOST_PIECES)
    parts = np.split(pieces, np.cumsum([len(each) - 1 for each in mesh])[:-1])
    return [_cut(edges, part) for edges, part in zip(mesh, parts, strict=True)]


def _cut(edges: Array, pieces: Sequence[float] | Array) -> Array:
    marks = np.append(0.0, np.cumsum(pieces))
    return np.interp(np.linspace(0, marks[-1], math.ceil(marks[-1]) + 1), marks, edges)
