"""What the variables of a horizon tell the driver: how to guess them, and how far they have been shifted."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp

from biconvex.base.arrays import Array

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

    def claim(self, variable: cp.Variable) -> None:
        """The variable carries its timeline, so that any problem finds it, even a copied one."""
        variable._timeline = self

    def move(self, steps: int, values: Values) -> None:
        self.shifts, self.steps, self.left = self.shifts + 1, self.steps + steps, values
        for variable, value in values.items():
            variable.save_value(value)

    def wrote(self, variable: cp.Variable) -> bool:
        """Whether the variable's value is the one that the last shift left."""
        return variable in self.left and self.left[variable] is variable._value


def timeline_of(variable: cp.Variable) -> Timeline | None:
    return getattr(variable, "_timeline", None)
