"""The variables of a horizon, which know their scale, their guess and how far they have been shifted."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, flat
from biconvex.modelling.internals import stored_value

Values = dict[cp.Variable, Array]


@dataclass(eq=False)
class Timeline:
    """Shared by variables that have a row for each time.

    Attributes:
        stride: the rows in a step.
        guess: from the values that are known, gives values for the others.
        review: raises an error if a problem's constraints are at odds with the horizon's.
        shifts, steps: how often, and by how many steps in all, the variables have been moved on.
        left: the very objects that the last shift left in them.
    """

    stride: int
    guess: Callable[[Values], Values]
    review: Callable[[list[cp.Constraint]], None]
    shifts: int = 0
    steps: int = 0
    left: Values = field(default_factory=dict)

    def move(self, steps: int, values: Values) -> None:
        self.shifts = self.shifts + 1
        self.steps = self.steps + steps
        self.left = values
        for variable, value in values.items():
            variable.save_value(value)

    def wrote(self, variable: cp.Variable) -> bool:
        """Whether the variable's value is the one that the last shift left."""
        return variable in self.left and self.left[variable] is stored_value(variable)


class TimedVariable(cp.Variable):
    """A variable that a horizon declares. Any problem that has it finds the horizon, even a copied problem.

    Attributes:
        scale: the typical size of the entries in a row, if the user gave one.
    """

    def __init__(
        self, shape: tuple[int, ...], timeline: Timeline, scale: Array | None, **options: Any
    ) -> None:
        super().__init__(shape, **options)
        self.timeline = timeline
        self.scale = scale


def timeline_of(variable: cp.Variable) -> Timeline | None:
    return variable.timeline if isinstance(variable, TimedVariable) else None


def scale_of(variable: cp.Variable) -> Array | float:
    """The typical size of each entry of the flattened value."""
    if isinstance(variable, TimedVariable) and variable.scale is not None:
        return flat(np.broadcast_to(variable.scale, variable.shape))
    return 1.0
