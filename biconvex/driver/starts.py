"""Where runs begin: the user's values, the last solution, a horizon's guess, or a draw."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from biconvex.base.arrays import Array, joined, largest
from biconvex.base.errors import OptionError
from biconvex.driver.shifting import Shifts
from biconvex.driver.singularities import regular_start
from biconvex.driver.timeline import timeline_of
from biconvex.methods.run import Start
from biconvex.methods.workspace import Workspace
from biconvex.modelling.trees import quote


@dataclass(frozen=True, eq=False)
class _Written:
    """The very object that a solve left in a variable, and a copy, which shows a change in place."""

    stored: Any
    copy: Any

    def intact(self, stored: Any, value: Any) -> bool:
        return self.stored is stored and np.array_equal(value, self.copy)


class Starts:
    """Tells the values that the user set from those that a solve left behind."""

    def __init__(self, space: Workspace) -> None:
        self._space, self._variables = space, space.program.variables
        self._given: dict[int, Array] = {}
        self._written: dict[int, _Written] = {}
        self._last: tuple[Array, Array | None] | None = None
        self._shifts = Shifts(space.program)
        for timeline in self._shifts.timelines:
            timeline.review([each.constraint for each in space.program.requirements[: space.program.stated]])

    def note_solution(self, z: Array, multipliers: Array | None) -> None:
        self._last = z, multipliers
        self._shifts.note_solution(multipliers)
        self.note_values()

    def note_values(self) -> None:
        """The variables' present values are ours, not the user's."""
        for index, (coordinates, _) in enumerate(self._variables):
            value = coordinates.read()
            self._written[index] = _Written(
                coordinates.variable._value, None if value is None else value.copy()
            )

    def make(self, count: int, seed: int | None, warm_start: bool | None) -> list[Start]:
        """The first start keeps all that the user set. So do the others, if that leaves any to draw."""
        moved = self._shifts.pending()
        blank, known, multipliers = self._first(
            seed is None if warm_start is None else warm_start, warm_start
        )
        multiplied = self._multiplied
        kept = {} if multiplied <= self._given.keys() else self._given
        starts: list[Start] = []
        for number in range(count):
            sequence = np.random.SeedSequence(seed or 0, spawn_key=(number,))
            values = kept if number else known
            z = self._completed(blank, values, multiplied, number, sequence)
            drawn = bool(multiplied) and not multiplied & values.keys()
            unset = [columns for i, (_, columns) in enumerate(self._variables) if i not in values]
            if number or multipliers is None:
                z = regular_start(self._space, z, joined(unset), sequence, starts)
            partial = joined(unset) if unset and (values or not (number or seed)) else None
            warm = None if number else multipliers
            starts.append(Start(z, warm, drawn, number, sequence, partial, moved and warm is not None))
        return starts

    @cached_property
    def _multiplied(self) -> set[int]:
        """The variables that are in products."""
        factors = self._space.everything.regularised
        return {index for index, (_, columns) in enumerate(self._variables) if factors[columns[0]]}

    def _first(self, going_on: bool, warm_start: bool | None) -> tuple[Array, dict[int, Array], Array | None]:
        """For the first start: z without the variables, the values that are known, and the multipliers."""
        blank, auxiliary = self._space.program.blank(), self._space.program.auxiliary
        changed, shifted = self._read_user_values()
        known, multipliers, moved = dict(self._given), None, False
        if self._last is not None and going_on:
            moved = self._shifts.pending()
            z, multipliers = self._shifts.apply(self._last[0]) if moved else self._last
            known |= {i: z[columns] for i, (_, columns) in enumerate(self._variables) if i not in changed}
            known |= shifted
            if moved or not changed:
                blank[auxiliary] = z[auxiliary]
        if changed and not moved:
            multipliers = self._saved_multipliers() if warm_start else None
        if len(known) < len(self._variables):
            known |= self._guessed(known)
        return blank, known, multipliers

    def _read_user_values(self) -> tuple[set[int], dict[int, Array]]:
        """Which variables the user has set or cleared since the last solve, and what a shift left."""
        changed, shifted = set(), {}
        for index, (coordinates, _) in enumerate(self._variables):
            variable, value, written = coordinates.variable, coordinates.read(), self._written.get(index)
            if written and written.intact(variable._value, value):
                continue
            if value is not None and not np.isfinite(value).all():
                raise OptionError(f"The value of {quote(variable)} is NaN or infinite.")
            if self._last is not None and (timeline := timeline_of(variable)) and timeline.wrote(variable):
                shifted[index] = coordinates.encode(value)
                continue
            changed.add(index)
            self._given.pop(index, None)
            if value is not None:
                self._given[index] = coordinates.encode(value).astype(float)
        return changed, shifted

    def _guessed(self, known: dict[int, Array]) -> dict[int, Array]:
        """What the horizons guess for their variables that are not known."""
        if not self._shifts.timelines:
            return {}
        each = [coordinates for coordinates, _ in self._variables]
        values = {each[index].variable: each[index].decode(value) for index, value in known.items()}
        for timeline in self._shifts.timelines:
            values |= timeline.guess(values)
        return {i: own.encode(values[own.variable]) for i, own in enumerate(each) if own.variable in values}

    def _saved_multipliers(self) -> Array | None:
        """From the constraints' dual values, and for the rest from the last solve."""
        program = self._space.program
        last = None if self._last is None else self._last[1]
        result = np.zeros(program.A.shape[0]) if last is None else last.copy()
        for rows, requirement in zip(program.rows_of[: program.stated], program.requirements, strict=False):
            if (saved := requirement.multipliers()) is not None:
                result[rows] = saved
        return result if np.isfinite(result).all() and result.any() else None

    def _completed(
        self,
        blank: Array,
        values: dict[int, Array],
        multiplied: set[int],
        number: int,
        seed: np.random.SeedSequence,
    ) -> Array:
        z, missing = blank.copy(), [index for index in range(len(self._variables)) if index not in values]
        for index, value in values.items():
            z[self._variables[index][1]] = value
        if missing:
            rng = np.random.default_rng(seed.spawn(1)[0])
            # Every third start is as large as the data, for solutions that are far from unit size.
            reach = max(10.0, largest(self._space.program.A.data), largest(blank))
            spread = min(reach, 1e8) ** rng.random() if number % 3 == 2 else 1.0
            for index in missing:
                coordinates, columns = self._variables[index]
                z[columns] = coordinates.draw(rng, spread if index in multiplied else 1.0)
        return z
