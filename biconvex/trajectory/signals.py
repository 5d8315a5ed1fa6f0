"""A state, a control or an algebraic variable: its variable, its ends, and what is declared of it."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer
from biconvex.modelling.timeline import Relative, TimedVariable, Timeline
from biconvex.trajectory import shapes
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.values import box


class Role(Enum):
    """Each has the letter that its signals are named by."""

    STATE = "x"
    CONTROL = "u"
    ALGEBRAIC = "z"


@dataclass(frozen=True, eq=False)
class End:
    """`entries` of the first or the last row equal `values`, by `constraint`."""

    entries: Array
    values: cp.Expression
    constraint: cp.Constraint


@dataclass(frozen=True, eq=False)
class Jump:
    """A state begins a phase at `after` (1, width), which equals `blocks` at the end of the phase before."""

    blocks: list[cp.Expression]
    after: cp.Variable


@dataclass(eq=False)
class Signal:
    """A variable with a row for each time.

    Attributes:
        scale: (width,), the typical size of each entry; None if it was not given.
        dynamics: by phase, or by None for all the others, a state's rate in blocks of columns side by side.
            It is the next value if `discrete`, and for an algebraic variable the residual.
        jumps: by the step that follows each.
        hold: whether a control is declared to be held, or None if it declares nothing.
        leaders: for each step, the first of the block that a held control keeps its value over.
        previous: (1, width), the value from which a control's first move counts.
        limits: those on a control's rate.
        equation: a state's dynamics, or an algebraic variable's equation.
    """

    role: Role
    variable: cp.Variable
    scale: Array | None
    initial: End | None = None
    final: End | None = None
    dynamics: dict[int | None, list[cp.Expression]] = field(default_factory=dict)
    discrete: bool = False
    jumps: dict[int, Jump] = field(default_factory=dict)
    hold: bool | None = None
    leaders: Array | None = None
    previous: cp.Expression | None = None
    limits: list[cp.Constraint] = field(default_factory=list)
    equation: cp.Constraint | None = None

    @property
    def name(self) -> str:
        return str(self.variable.name())

    @property
    def width(self) -> int:
        return int(np.prod(self.variable.shape[1:]))

    @property
    def ends(self) -> list[cp.Constraint]:
        return [end.constraint for end in (self.initial, self.final) if end is not None]

    @property
    def blocks(self) -> list[cp.Expression]:
        """Those of all its phases."""
        return [block for blocks in self.dynamics.values() for block in blocks]

    def in_phase(self, phase: int) -> list[cp.Expression]:
        return self.dynamics.get(phase) or self.dynamics.get(None, [])

    def equate(
        self, what: str, left: cp.Expression, right: cp.Expression, entries: Any = slice(None)
    ) -> cp.Constraint:
        """`left == right` for these entries of some rows, in units of the scale, labelled for messages."""
        if self.scale is None:
            equation = left == right
        else:
            equation = Relative(left - right, np.broadcast_to(self.scale[entries], left.shape)) == 0
        return equation.set_label(f"{what} of {self.name}")


def declare(
    grid: Grid,
    timeline: Timeline,
    role: Role,
    size: Any,
    name: str,
    *,
    initial: Any = None,
    final: Any = None,
    bounds: Any,
    guess: Any,
    scale: Any,
    nonneg: bool,
) -> Signal:
    """Check the arguments of `Horizon.state`, and make the variable."""
    size = size[0] if isinstance(size, tuple) and len(size) == 1 else size
    if size is not None:
        require_integer(f"The size of {name}", size, 1)
    shape = (grid.rows,) if size is None else (grid.rows, int(size))
    bounds = shapes.bounds_of(bounds, shape, name)
    scale = None if scale is None else _scale(scale, size or 1, name)
    variable = TimedVariable(shape, timeline, scale, name=name, bounds=bounds, nonneg=nonneg)
    signal = Signal(role, variable, scale)
    signal.initial = _end(signal, initial, 0, "initial")
    signal.final = _end(signal, final, -1, "final")
    if guess is not None:
        variable.save_value(np.clip(shapes.guess_of(guess, shape, grid.time, name), *box(variable)))
    return signal


def companion(signal: Signal, what: str, rows: Array, is_bounded: bool) -> TimedVariable:
    """A variable for the signal's values at other instants, each of which is near one of these rows."""
    variable = signal.variable
    assert isinstance(variable, TimedVariable)
    sides = variable.bounds if is_bounded else None
    bounds = sides and [
        side[rows] if np.ndim(side) or isinstance(side, cp.Expression) else side for side in sides
    ]
    options = {
        "name": f"{signal.name} {what}",
        "bounds": bounds,
        "nonneg": is_bounded and variable.is_nonneg(),
    }
    return TimedVariable((len(rows), *variable.shape[1:]), variable.timeline, signal.scale, **options)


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
