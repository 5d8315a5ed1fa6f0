"""All that has been declared on a grid, and the basis that follows for each signal."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError
from biconvex.modelling.trees import quote
from biconvex.trajectory import bases
from biconvex.trajectory.bases import Basis
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.marks import Stepwise
from biconvex.trajectory.rowwise import rows_read, sources_of
from biconvex.trajectory.signals import Role, Signal, companion


@dataclass(frozen=True, eq=False)
class Integral:
    """Over these steps, of an expression with a row for each time or for each step."""

    integrand: cp.Expression
    span: range


@dataclass(eq=False)
class System:
    """The declarations may come in any order, so whatever follows from several is worked out late.

    Attributes:
        has_real_phases: whether a phase has dynamics, a cost or a jump of its own.
        companions: the variables for a signal's values at a stage, each with the rows that it is near.
        version: counts the declarations that may change an equation.
    """

    grid: Grid
    signals: list[Signal] = field(default_factory=list)
    integrals: list[Integral] = field(default_factory=list)
    has_real_phases: bool = False
    companions: dict[tuple[Signal, int], tuple[cp.Variable, Array]] = field(default_factory=dict)
    version: int = 0
    _uses: dict[Signal, set[Basis]] = field(default_factory=lambda: defaultdict(set))

    def having(self, role: Role) -> list[Signal]:
        return [each for each in self.signals if each.role is role]

    @property
    def states(self) -> list[Signal]:
        return self.having(Role.STATE)

    @property
    def controls(self) -> list[Signal]:
        return self.having(Role.CONTROL)

    @property
    def algebraics(self) -> list[Signal]:
        return self.having(Role.ALGEBRAIC)

    def find(self, variable: object) -> Signal | None:
        return next((each for each in self.signals if each.variable is variable), None)

    def own(self, variable: object, role: Role | None = None) -> Signal:
        signal = self.find(variable)
        if signal is not None and role in (None, signal.role):
            return signal
        if role is None:
            raise OptionError(f"{quote(variable)} is not a state or a control of this horizon.")
        method = role.name.lower()
        kind = "an algebraic variable" if role is Role.ALGEBRAIC else f"a {method}"
        raise OptionError(
            f"{quote(variable)} is not {kind} of this horizon. Pass a whole variable from its `{method}`."
        )

    def set_dynamics(self, signal: Signal, phase: int | None, blocks: list[cp.Expression]) -> None:
        """Note how they use each control."""
        signal.dynamics[phase] = blocks
        self.has_real_phases |= phase is not None
        self.version += 1
        for block in blocks if self.controls else ():
            if signal.discrete or block.shape[0] == self.grid.steps:
                read = rows_read(block, self.grid.steps)
                asked = {key: (Basis.HELD, Basis.HELD_LATE)[min(x)] for key, x in read.items() if len(x) == 1}
            else:
                asked = {id(node): bases.of_rule(self.grid) for node, _ in sources_of([block])}
            for control in self.controls:
                if id(control.variable) in asked:
                    self._uses[control].add(asked[id(control.variable)])

    def basis(self, signal: Signal) -> Basis:
        if signal.role is not Role.CONTROL:
            return Basis.HELD if signal.discrete else Basis.NODAL
        if signal.hold:
            return Basis.HELD
        basis = bases.of_undeclared_control(self.grid, self._uses[signal] if signal.hold is None else set())[
            0
        ]
        may_jump = self.has_real_phases and self.grid.rule.stride == 1 and not signal.limits
        return Basis.BROKEN if basis is Basis.COLLOCATED and may_jump else basis

    def basis_of(self, source: Any) -> Basis:
        """Of a term with a row for each time. Data follow the polynomial through the rows of each step."""
        if (signal := self.find(source)) is not None:
            return self.basis(signal)
        if not isinstance(source, Stepwise):
            return Basis.NODAL
        if source.signal is None or self.basis(source.signal) is Basis.HELD:
            return Basis.HELD
        return Basis.HELD_LATE if self.grid.rule.stride == 1 else Basis.COLLOCATED

    def is_in_dispute(self, control: Signal) -> bool:
        """Whether the uses of a control that declares nothing ask for different bases."""
        return control.hold is None and bases.of_undeclared_control(self.grid, self._uses[control])[1]

    def at_stage(self, signal: Signal, stage: int, rows: Array) -> cp.Variable:
        """The signal's variable for a stage whose instants are near these rows."""
        if (signal, stage) not in self.companions:
            variable = companion(signal, f"at stage {stage}", rows, signal.role is Role.ALGEBRAIC)
            self.companions[signal, stage] = variable, rows
        return self.companions[signal, stage][0]

    def spans(self, signal: Signal) -> list[tuple[range, list[cp.Expression]]]:
        """The steps of each run of phases that have the same dynamics, with those."""
        if list(signal.dynamics) == [None]:
            return [(range(self.grid.steps), signal.dynamics[None])]
        pieces = ((span, signal.in_phase(phase)) for phase, span in enumerate(self.grid.spans))
        return [(span, blocks) for span, blocks in pieces if blocks]


def side_by_side(values: list[Array]) -> Array:
    """(rows, entries), from the values of signals."""
    return np.column_stack(values).astype(float)


def apart(matrix: Array, signals: list[Signal]) -> dict[cp.Variable, Array]:
    """The inverse of `side_by_side`."""
    result = {}
    first = 0
    for signal in signals:
        shape = (len(matrix), *signal.variable.shape[1:])
        result[signal.variable] = matrix[:, first : first + signal.width].reshape(shape)
        first += signal.width
    return result
