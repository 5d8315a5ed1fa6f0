"""A state or a control: its variable, its end conditions and, for a state, its dynamics."""

from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer
from biconvex.modelling.timeline import TimedVariable, Timeline
from biconvex.trajectory import shapes
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.values import box


@dataclass(frozen=True, eq=False)
class End:
    """`entries` of the first or the last row equal `values`, by `constraint`."""

    entries: Array
    values: cp.Expression
    constraint: cp.Constraint


@dataclass(eq=False)
class Signal:
    """A variable with a row for each time.

    Attributes:
        scale: (width,), the typical size of each entry; None if it was not given.
        columns: a state's rate, or if `discrete` its next value, in blocks of columns side by side.
        equation: a state's dynamics, or what ties a control's unused row to its neighbour.
    """

    variable: cp.Variable
    scale: Array | None
    initial: End | None = None
    final: End | None = None
    columns: list[cp.Expression] = field(default_factory=list)
    discrete: bool = False
    equation: cp.Constraint | None = None

    @property
    def name(self) -> str:
        return str(self.variable.name())

    @property
    def width(self) -> int:
        return int(np.prod(self.variable.shape[1:]))

    @property
    def constraints(self) -> list[cp.Constraint]:
        ends = [end.constraint for end in (self.initial, self.final) if end is not None]
        return ends if self.equation is None else [*ends, self.equation]

    def equate(
        self, what: str, left: cp.Expression, right: cp.Expression, entries: Any = slice(None)
    ) -> cp.Constraint:
        """`left == right` for these entries of some rows, in units of the scale, labelled for messages."""
        if self.scale is None:
            equation = left == right
        else:
            equation = cp.multiply(np.broadcast_to(1 / self.scale[entries], left.shape), left - right) == 0
        return equation.set_label(f"{what} of {self.name}")


def declare(
    grid: Grid,
    timeline: Timeline,
    size: Any,
    name: str,
    initial: Any,
    final: Any,
    bounds: Any,
    guess: Any,
    scale: Any,
    nonneg: bool,
) -> Signal:
    """Check the arguments of `Horizon.state` or `Horizon.control`, and make the variable."""
    size = size[0] if isinstance(size, tuple) and len(size) == 1 else size
    if size is not None:
        require_integer(f"The size of {name}", size, 1)
    shape = (grid.rows,) if size is None else (grid.rows, int(size))
    bounds = shapes.bounds_of(bounds, shape, name)
    scale = None if scale is None else _scale(scale, size or 1, name)
    variable = TimedVariable(shape, timeline, scale, name=name, bounds=bounds, nonneg=nonneg)
    signal = Signal(variable, scale)
    signal.initial = _end(signal, initial, 0, "initial")
    signal.final = _end(signal, final, -1, "final")
    if guess is not None:
        variable.save_value(np.clip(shapes.guess_of(guess, shape, grid.time, name), *box(variable)))
    return signal


def _scale(given: Any, width: int, name: str) -> Array:
    scale = shapes.numbers(given, f"The scale of {name}")
    if scale.shape not in ((), (width,)) or not ((scale > 0) & (scale < np.inf)).all():
        raise OptionError(f"The scale of {name} must be one positive number, or {width}, not {given!r}.")
    return np.broadcast_to(scale, width)


def _end(signal: Signal, given: Any, row: int, word: str) -> End | None:
    what = f"The {word} value of {signal.name}"
    variable = signal.variable
    if given is None or (fixed := shapes.fixed_entries(given, signal.width, what)) is None:
        return None
    entries, values = fixed
    if not (values.variables() or values.parameters() or shapes.is_symbolic(variable.bounds)):
        lower, upper = (np.ravel(side[row])[entries] for side in box(variable))
        if ((values.value < lower) | (values.value > upper)).any():
            raise OptionError(f"{what}, {given!r}, is outside its bounds.")
    if variable.ndim == 1:
        left = variable[:1] if row == 0 else variable[-1:]
    else:
        left = variable[row] if len(entries) == signal.width else variable[row][entries]
    return End(entries, values, signal.equate(f"{word} value", left, values, entries))
