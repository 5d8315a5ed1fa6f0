"""The variables of a horizon, which know their scale, their guess and their shifts, and its expressions."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import Wrap

from biconvex.base.arrays import Array, flat
from biconvex.modelling.internals import get_id, stored_value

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


class Deferred(Wrap):
    """An expression that is made when it is read, and again if its `maker` has a new `version` by then.

    A horizon's dynamics and integrals depend on declarations that may come after them.
    """

    def __init__(self, shape: tuple[int, ...], maker: Any, subject: Any) -> None:
        cp.Expression.__init__(self)
        self.id = get_id()
        self._own_shape = shape
        self._maker = maker
        self._subject = subject
        self._made: tuple[int, list[cp.Expression]] = -1, []

    @property
    def shape(self) -> tuple[int, ...]:
        return self._own_shape

    @property
    def args(self) -> list[cp.Expression]:
        if self._made[0] != self._maker.version:
            self._made = self._maker.version, [self._maker.expression_of(self._subject)]
        return self._made[1]

    def is_complex(self) -> bool:
        return False

    def is_imag(self) -> bool:
        return False

    def copy(self, args: list[Any] | None = None, id_objects: Any = None) -> cp.Expression:
        return self.args[0] if args is None else args[0]


class Relative(Wrap):
    """A difference over its `scale`. The dual value of its equation is that of the difference itself."""

    def __init__(self, difference: cp.Expression, scale: Array) -> None:
        self.scale = scale
        super().__init__(cp.multiply(1 / scale, difference))

    def copy(self, args: list[Any] | None = None, id_objects: Any = None) -> cp.Expression:
        return self if args is None else args[0]
