"""Wrappers that leave a value as it is, and tell a horizon how to read it."""

from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.wraps import Wrap


class Mark(Wrap):
    """Only the horizon reads a mark, so a copy on another argument is that argument."""

    def copy(self, args: list[Any] | None = None, id_objects: Any = None) -> cp.Expression:
        return self if args is None else args[0]


class Stepwise(Mark):
    """A row for each time, of which one holds over each step.

    Attributes:
        signal: the control whose rate it is, which decides the row. For data it is the step's first.
    """

    def __init__(self, rows: cp.Expression, signal: Any = None) -> None:
        self.signal = signal
        super().__init__(rows)


class Sampled(Mark):
    """Values at given times, or the times themselves. They are not taken apart, and may be sums over rows."""
