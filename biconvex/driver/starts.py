"""What is known at the start of a solve: the user's values, the last solution, and a horizon's guess."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError
from biconvex.compiler.binding import Binding
from biconvex.driver.draws import Draws
from biconvex.driver.shifting import Shifts
from biconvex.local.workspace import Workspace
from biconvex.modelling.internals import stored_value
from biconvex.modelling.timeline import timeline_of
from biconvex.modelling.trees import quote


@dataclass(frozen=True, eq=False)
class _Written:
    """The very object that a solve left in a variable, and a copy, which shows a change in place."""

    stored: Any
    copy: Any

    def intact(self, stored: Any, value: Any) -> bool:
        return self.stored is stored and np.array_equal(value, self.copy)


@dataclass(frozen=True, eq=False)
class Memory:
    """What `Starts` knows that holds for any form of a problem. `values` are those of the last solution."""

    given: dict[int, Array]
    written: dict[int, _Written]
    values: Array | None
    solved_at: list[tuple[int, int]]


class Starts:
    """Tells the values that the user set from those that a solve left behind."""

    def __init__(self, space: Workspace, binding: Binding) -> None:
        self._space = space
        self._binding = binding
        self._variables = binding.variables
        self._given: dict[int, Array] = {}
        self._written: dict[int, _Written] = {}
        self._last: tuple[Array, Array | None] | None = None
        self._shifts = Shifts(space.program, [timeline_of(each.variable) for each, _ in self._variables])
        for timeline in self._shifts.timelines:
            timeline.review([each.constraint for each in binding.constraints])

    def note_solution(self, z: Array | None, multipliers: Array | None) -> None:
        """The next solve may go on from z, unless that is None."""
        self._last = None if z is None else (z, multipliers)
        self._shifts.note_solution(multipliers)
        self.note_values()

    def note_values(self) -> None:
        """The variables' present values are ours, not the user's."""
        for index, (coordinates, _) in enumerate(self._variables):
            value = coordinates.read()
            copy = None if value is None else value.copy()
            self._written[index] = _Written(stored_value(coordinates.variable), copy)

    def draws(self, seed: int | None, warm_start: bool | None) -> Draws:
        """Read the parameters and the variables. See `Problem.solve` for the arguments."""
        blank = self._binding.read()
        changed, shifted = self._read_user_values()
        goes_on = self._last is not None and (seed is None if warm_start is None else warm_start)
        moved = goes_on and self._shifts.pending()
        known = dict(self._given)
        multipliers = None
        if goes_on and self._last is not None:
            z, multipliers = self._shifts.apply(self._last[0]) if moved else self._last
            known |= {i: z[each.columns] for i, (_, each) in enumerate(self._variables) if i not in changed}
            known |= shifted
            if moved or not changed:
                blank[self._space.program.auxiliary] = z[self._space.program.auxiliary]
        if changed and not moved:
            multipliers = self._saved_multipliers() if warm_start else None
        warm = multipliers is not None or (goes_on and len(changed) < len(self._variables))
        known |= self._guessed(known)
        return Draws(self._space, seed, blank, known, self._given, multipliers, warm, moved)

    def cold(self, seed: int | None) -> Draws:
        """What `warm_start=False` would have given in place of the last `draws`."""
        return Draws(
            self._space, seed, self._binding.read(), self._given | self._guessed(self._given), self._given
        )

    def memory(self) -> Memory:
        values = None if self._last is None else self._last[0][self._space.program.decisions]
        return Memory(self._given, self._written, values, self._shifts.solved_at)

    def take_over(self, memory: Memory) -> None:
        """Go on from where another form of the same problem was left. Its multipliers are of no use."""
        self._given = memory.given
        self._written = memory.written
        self._last = None
        if memory.values is not None:
            z = np.zeros(self._space.program.width)
            z[self._space.program.decisions] = memory.values
            self._last = z, None
        self._shifts.take_over(memory.solved_at)

    def _read_user_values(self) -> tuple[set[int], dict[int, Array]]:
        """Which variables the user has set or cleared since the last solve, and what a shift left."""
        changed: set[int] = set()
        shifted: dict[int, Array] = {}
        for index, (coordinates, columns) in enumerate(self._variables):
            variable = coordinates.variable
            value = coordinates.read()
            if index in self._written and self._written[index].intact(stored_value(variable), value):
                continue
            if value is not None and not np.isfinite(value).all():
                raise OptionError(f"The value of {quote(variable)} is NaN or infinite.")
            timeline = timeline_of(variable)
            if value is not None and index in self._written and timeline and timeline.wrote(variable):
                shifted[index] = columns.encode(value)
                continue
            changed.add(index)
            self._given.pop(index, None)
            if value is not None:
                self._given[index] = columns.encode(value).astype(float)
        return changed, shifted

    def _guessed(self, known: dict[int, Array]) -> dict[int, Array]:
        """What the horizons guess for their variables that are not known."""
        if not self._shifts.timelines or len(known) == len(self._variables):
            return {}
        numbered = list(enumerate(self._variables))
        values = {own.variable: each.decode(known[i]) for i, (own, each) in numbered if i in known}
        for timeline in self._shifts.timelines:
            values |= timeline.guess(values)
        return {i: each.encode(values[own.variable]) for i, (own, each) in numbered if own.variable in values}

    def _saved_multipliers(self) -> Array | None:
        """From the constraints' dual values, and for the rest from the last solve."""
        last = None if self._last is None else self._last[1]
        result = self._binding.read_duals(np.zeros(self._space.program.A.shape[0]) if last is None else last)
        return result if np.isfinite(result).all() and result.any() else None
