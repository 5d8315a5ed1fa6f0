"""A window that slides along a scenario: one fixed shape, and parameters for the numbers that change."""

from collections.abc import Callable
from operator import attrgetter, methodcaller
from typing import Any

import cvxpy as cp
import numpy as np

from centroidal.model.algebra import ChangingMatrices
from centroidal.model.grid import Grid, Layout
from centroidal.scenario.schedule import Schedule


def window_layout(schedule: Schedule, dt: float, steps: int, least: int = 0) -> Layout:
    """A row for every limb in every step, and enough foothold slots for any window of this length.

    A limb has at `least` so many slots. Its movable contacts take them in turn, so each keeps one slot while
    it crosses the window.
    """
    limbs, scenario = len(schedule.names), schedule.scenario
    own = [np.flatnonzero(schedule.movable & (schedule.limb == limb)) for limb in range(limbs)]
    # A foothold is free only if it lands after the window's start, and before the middle of its last step.
    each = max(least, *(_most_within(schedule.start[contacts], (steps - 0.499) * dt) for contacts in own))
    slot = np.zeros(len(schedule.limb), int)
    for limb, contacts in enumerate(own):
        slot[contacts] = limb * each + np.arange(len(contacts)) % max(each, 1)
    step, row_limb = np.divmod(np.arange(steps * limbs), limbs)
    via_times = scenario.dt * np.array([scenario.step_at(via.time) for via in scenario.via_points])
    return Layout(
        steps=steps,
        dt=dt,
        step=step,
        limb=row_limb,
        slot=slot,
        slot_limb=np.repeat(np.arange(limbs), each),
        row_slots=row_limb[:, None] * each + np.arange(each),
        via_states=np.repeat(np.arange(1, steps + 1), _most_within(via_times, 1.001 * dt)),
    )


def _most_within(times: np.ndarray, span: float) -> int:
    """The largest number of the sorted `times` that fall within any span of this length."""
    return int(np.max(np.searchsorted(times, times + span, "right") - np.arange(len(times)), initial=0))


class Parameters:
    """Stands in for a `Grid` while a model is declared, and hands out a parameter for each array asked for.

    Numbers that are the same in every window of the scenario stay constants, unless the model is `general`:
    it then takes the windows of other contacts, references and external forces too.
    """

    def __init__(self, grid: Grid, general: bool = False) -> None:
        self._grid, self._general = grid, general
        self._given: dict[str, Any] = {}
        self._sources: list[tuple[cp.Parameter, Callable[[Grid], np.ndarray]]] = []

    def update(self, grid: Grid) -> None:
        """Give every parameter its value in another window."""
        for parameter, source in self._sources:
            parameter.save_value(source(grid))  # `.value =` spends longer on checks than we do on the numbers

    def matrices(self, name: str) -> np.ndarray | ChangingMatrices:
        """One of `Schedule.matrices` for each row."""
        every = self._grid.schedule.matrices[name]
        if not self._general and (every == every[0]).all():
            return self._grid.matrices(name)
        return self._changing(name, methodcaller("matrices", name), np.count_nonzero(every, axis=0) > 0)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        schedule, source = self._grid.schedule, attrgetter(name)
        if not self._general and _is_constant(name, schedule):
            return source(self._grid)
        match name:
            case "inverse_inertia":
                return self._changing(name, source, np.ones((3, 3), bool))
            case "edge_normals":
                return self._changing(name, source, np.count_nonzero(schedule.edge_normals, axis=0) > 0)
            case "slide":
                pattern = schedule.matrices["tangents"][schedule.movable].any(axis=0)
                return self._changing(name, source, np.tile(pattern, self._grid.layout.row_slots.shape[1]))
        return self._parameter(name, source)

    def _changing(
        self, name: str, source: Callable[[Grid], np.ndarray], pattern: np.ndarray
    ) -> ChangingMatrices:
        pattern = pattern | self._general
        return ChangingMatrices(pattern, self._parameter(name, lambda grid: source(grid)[:, pattern]))

    def _parameter(self, name: str, source: Callable[[Grid], np.ndarray]) -> cp.Parameter:
        if name not in self._given:
            value = source(self._grid)
            self._given[name] = cp.Parameter(value.shape, name=name, value=value)
            self._sources.append((self._given[name], source))
        return self._given[name]


def _is_constant(name: str, schedule: Schedule) -> bool:
    """Whether one of a grid's arrays is the same in every window."""
    match name:
        case "load":
            return not schedule.scenario.external_forces
        case "floor":
            return not np.ptp(schedule.position[:, 2])
        case "inverse_inertia" | "spin":
            return not schedule.curves.turning
    return False
