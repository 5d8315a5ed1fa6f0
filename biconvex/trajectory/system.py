"""The states and controls of a horizon together, and their dynamics as a function of numbers."""

import warnings
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.affine.index import index

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import OptionError
from biconvex.modelling.internals import unchecked_value
from biconvex.modelling.trees import quote, walk
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.rules import EULER, IMPLICIT_EULER, Rule
from biconvex.trajectory.signals import Signal


@dataclass(frozen=True, eq=False)
class System:
    """All that has been declared on a grid."""

    grid: Grid
    states: list[Signal] = field(default_factory=list)
    controls: list[Signal] = field(default_factory=list)
    integrals: list[cp.Expression] = field(default_factory=list)
    _rules: dict[Signal, Rule] = field(default_factory=dict)

    @property
    def signals(self) -> list[Signal]:
        return [*self.states, *self.controls]

    def find(self, variable: object) -> Signal | None:
        return next((each for each in self.signals if each.variable is variable), None)

    def own(self, variable: object) -> Signal:
        if (signal := self.find(variable)) is None:
            raise OptionError(f"{quote(variable)} is not a state or a control of this horizon.")
        return signal

    def set_dynamics(self, state: Signal, columns: list[cp.Expression], discrete: bool) -> None:
        """Dynamics given step by step hold a control over each step, at its first row or its last."""
        grid = self.grid
        self.refuse_inner_products(columns, f"the dynamics of {state.name}")
        state.columns = columns
        state.discrete = discrete
        stepwise = [block for block in columns if discrete or block.shape[0] == grid.steps]
        if not (self.controls and stepwise) or grid.rule.stride > 1:
            return
        slices = [node for node in walk(stepwise) if isinstance(node, index)]
        later = [each for each in slices if each.shape[:1] == (grid.steps,) and each.key[0].start == 1]
        for rule, roots in ((EULER, stepwise), (IMPLICIT_EULER, later)):
            used = {id(node) for node in walk(roots)}
            self._rules.update({each: rule for each in self.controls if id(each.variable) in used})

    def refuse_inner_products(self, roots: list[cp.Expression], place: str) -> None:
        """In CVXPY `u * x` sums over time, and the scalar would silently stand for every row."""
        for node in walk(roots):
            if type(node) is MulExpression and node.args[0].shape in ((self.grid.rows,), (self.grid.steps,)):
                timed = node.args[1].shape and any(map(self.find, node.variables()))
                if timed and not any(node is each for each in walk(self.integrals)):
                    raise OptionError(
                        f"{quote(node)} in {place} sums over time, as `*` and `@` do between vectors. "
                        "Write `cp.multiply(a, b)`, inside `cp.sum` if you mean the sum."
                    )

    def rule_of(self, control: Signal) -> Rule:
        """The rule whose collocated rows the control follows."""
        return self._rules.get(control, self.grid.rule)

    def constraints_of(self, signal: Signal) -> list[cp.Constraint]:
        """A control's unused row is tied to its neighbour if it is the first, or has a final value."""
        if signal.equation is None and signal in self.controls:
            control = signal.variable
            rule = self.rule_of(signal)
            if 0 not in rule.collocated:
                signal.equation = signal.equate("first row", control[:1], control[1:2])
            elif signal.final and rule.stride not in rule.collocated:
                signal.equation = signal.equate("last row", control[-1:], control[-2:-1])
        elif signal.equation is None:
            raise OptionError(f"The state {signal.name} has no dynamics. Give them with `ode` or `next`.")
        return signal.constraints

    def review(self, constraints: list[cp.Constraint]) -> None:
        """Warn of a problem that leaves the horizon's constraints out, and refuse one at odds with them."""
        stated = {id(each) for each in constraints}
        own = {id(each) for state in self.states if state.equation is not None for each in state.constraints}
        if own and not own & stated:
            warnings.warn(
                "The problem has none of its horizon's dynamics. Pass `h.constraints` to `Problem`.",
                stacklevel=1,
            )
        self._refuse_ties(constraints, stated)

    def _refuse_ties(self, constraints: list[cp.Constraint], stated: set[int]) -> None:
        """Refuse an equation that ties a control to a state in all rows, if two of its rows must be equal.

        Together they would hold the state still over the first step.
        """
        tied = [each for each in self.controls if id(each.equation) in stated]
        tied = [each for each in tied if 0 not in self.rule_of(each).collocated]
        for constraint in constraints if tied else ():
            if isinstance(constraint, cp.constraints.Equality) and constraint.shape[:1] == (self.grid.rows,):
                used = [self.find(each) for each in constraint.variables()]
                if (found := [each for each in tied if each in used]) and set(used) & set(self.states):
                    raise OptionError(
                        f"{quote(constraint)} ties {found[0].name} to a state in the first row, which under "
                        f"{self.grid.rule.name!r} only repeats the second. Write it for the rows `[1:]`."
                    )


def evaluate(block: cp.Expression) -> Array:
    """A block of a rate as a matrix."""
    return dense(unchecked_value(block)).reshape(block.shape[0], -1)


def side_by_side(values: list[Array]) -> Array:
    """(rows, entries), from the values of signals."""
    return np.column_stack(values).astype(float)


def apart(matrix: Array, signals: list[Signal]) -> dict[cp.Variable, Array]:
    """The inverse of `side_by_side`."""
    result = {}
    first = 0
    for signal in signals:
        result[signal.variable] = matrix[:, first : first + signal.width].reshape(signal.variable.shape)
        first += signal.width
    return result
