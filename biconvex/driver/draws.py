"""The starts of one solve: what is known, and a draw for the rest."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biconvex.base.arrays import Array, joined, largest
from biconvex.driver.singularities import regular_start
from biconvex.local.workspace import Workspace
from biconvex.runs.inputs import Start

# Every third start is as large as the data, within these limits, for solutions that are far from unit size.
REACH = 10.0, 1e8
# The first start keeps what is in a sine or an exponential this near to zero, where a user would begin.
FLAT_START = 0.1


@dataclass(frozen=True, eq=False)
class Draws:
    """Values are given by the number of their variable.

    Attributes:
        blank: z with the parameters' values, and without the variables'.
        known, multipliers, warm, shifted: for the first start. See `Start`.
        given: the values that the user set. Further starts keep them, if that leaves any factor to draw.
    """

    space: Workspace
    seed: int | None
    blank: Array
    known: dict[int, Array]
    given: dict[int, Array]
    multipliers: Array | None = None
    warm: bool = False
    shifted: bool = False

    def start(self, number: int) -> Start:
        if not number:
            return self.first
        return self._drawn(number, {} if self._multiplied <= self.given.keys() else self.given, self.first)

    @cached_property
    def first(self) -> Start:
        return self._drawn(0, self.known, None)

    @cached_property
    def _multiplied(self) -> set[int]:
        """The variables that are in products."""
        factors = self.space.everything.regularised
        return {index for index, each in enumerate(self.space.program.variables) if factors[each.columns[0]]}

    def _drawn(self, number: int, values: dict[int, Array], first: Start | None) -> Start:
        variables = self.space.program.variables
        sequence = np.random.SeedSequence(self.seed or 0, spawn_key=(number,))
        unset = joined([each.columns for index, each in enumerate(variables) if index not in values])
        z = self._completed(values, number, sequence)
        multipliers = None if number else self.multipliers
        if multipliers is None:
            z = regular_start(self.space, z, unset, sequence, first)
        # No sweep leaves the saddle where a row of a large factorisation is zero in both factors.
        if len(collapsed := joined([each.collapsed(z) for each in self.space.program.factorisations])):
            z[collapsed] = np.random.default_rng(sequence).random(len(collapsed))
        is_partial = len(unset) and (values or not (number or self.seed))
        return Start(
            z=z,
            multipliers=multipliers,
            drawn=bool(self._multiplied) and not self._multiplied & values.keys(),
            number=number,
            seed=sequence,
            unset=unset if is_partial else None,
            warm=self.warm and not number,
            shifted=self.shifted and multipliers is not None,
        )

    def _completed(self, values: dict[int, Array], number: int, seed: np.random.SeedSequence) -> Array:
        program = self.space.program
        z = self.blank.copy()
        for index, value in values.items():
            z[program.variables[index].columns] = value
        if len(values) == len(program.variables):
            return z
        rng = np.random.default_rng(seed.spawn(1)[0])
        reach = np.clip(max(largest(program.A.data), largest(self.blank)), *REACH)
        spread = reach ** rng.random() if number % 3 == 2 else 1.0
        for index, variable in enumerate(program.variables):
            if index not in values:
                size = spread if index in self._multiplied else 1.0
                is_angle = not number and self.space.in_functions[variable.columns].any()
                z[variable.columns] = variable.draw(rng, FLAT_START if is_angle else size)
        return z
