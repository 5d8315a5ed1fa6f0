"""Mistakes that would give a wrong answer in silence: in a rate, and in a problem that has a horizon."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from cvxpy.constraints import Equality, Inequality

from biconvex.base.arrays import dense
from biconvex.base.errors import OptionError
from biconvex.modelling.trees import leaves_of, quote
from biconvex.trajectory.bases import Basis
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.rowwise import sources_of, sums_over_time
from biconvex.trajectory.signals import Role, Signal


@dataclass(eq=False)
class Review:
    """It remembers how the horizon has been used.

    Attributes:
        gave_guessed_time: whether `time` was read while the duration was still to be found.
        gave_sample: whether `sample` was called before any problem was made.
        has_problem: whether a problem with the horizon's variables has been compiled.
        implicit: a constraint of the user's that ties a control to a state at all times, and that control.
    """

    scheme: Scheme
    gave_guessed_time: bool = False
    gave_sample: bool = False
    has_problem: bool = False
    implicit: tuple[cp.Constraint, Signal] | None = None

    def of_terms(self, blocks: Sequence[cp.Expression], place: str) -> None:
        """In CVXPY `u * x` and `cp.sum_squares(x)` sum over time, and that sum would stand for every row."""
        system = self.scheme.system
        grid = system.grid
        for term in sums_over_time(blocks, (grid.rows, grid.steps), lambda x: system.find(x) is not None):
            raise OptionError(
                f"{quote(term)} in {place} sums over time. Multiply row by row with `cp.multiply(a, b)`, and "
                "sum over entries with `axis=1`. If you mean a sum over time, take the horizon's `integral`."
            )
        if self.gave_guessed_time and not self.has_problem:
            sources = sources_of([block for block in blocks if block.shape[0] == grid.rows])
            if any(
                isinstance(x, cp.Constant) and np.diff(dense(x.value), axis=axis).any() for x, axis in sources
            ):
                warnings.warn(
                    f"`time` was read while the duration is free, so the data in {place} may belong to a "
                    "guess of it. For a term that depends on time, use the horizon's `clock`.",
                    stacklevel=4,
                )

    def of_problem(self, constraints: list[cp.Constraint]) -> None:
        """Warn of a problem that leaves the horizon's constraints out, and refuse one at odds with them."""
        system = self.scheme.system
        stated = {id(each) for each in constraints}
        own = {id(each) for x in system.states if x.equation is not None for each in (*x.ends, x.equation)}
        if own and not own & stated:
            _warn("The problem has none of its horizon's dynamics. Pass `h.constraints` to `Problem`.")
        if self.gave_sample and not self.has_problem:
            _warn("`sample` gave numbers of the guess. In a cost or a constraint, use the horizon's `at`.")
        self.has_problem = True
        for control in filter(system.is_in_dispute, system.controls):
            _warn(
                f"The dynamics use {control.name} both as a continuous signal and step by step, so it "
                f"follows the rule {system.grid.rule.name!r}. Declare it with hold=True or hold=False."
            )
        for constraint in constraints if system.controls else ():
            if isinstance(constraint, Equality | Inequality) and constraint.label is None:
                self._of_path_constraint(constraint, stated)

    def of_errors(self) -> None:
        if self.implicit is not None:
            constraint, control = self.implicit
            warnings.warn(
                f"{quote(constraint)} ties {control.name} to a state, which the estimate does not know of. "
                "Declare it with `algebraic` and `equation`.",
                stacklevel=3,
            )

    def _of_path_constraint(self, constraint: cp.Constraint, stated: set[int]) -> None:
        """A control's first row may only repeat its second, which a state in the first row must not limit."""
        system = self.scheme.system
        grid = system.grid
        if constraint.shape[:1] not in ((grid.rows,), (grid.rows - 1,)):
            return
        used = [x for x in map(system.find, leaves_of(constraint.args, cp.Variable)) if x is not None]
        controls = [each for each in used if each.role is Role.CONTROL]
        if not (controls and any(each.role is Role.STATE for each in used)):
            return
        if isinstance(constraint, Equality):
            self.implicit = constraint, controls[0]
        repeating = [each for each in controls if self._repeats_second_row(each, stated)]
        if not repeating or constraint.shape[0] != grid.rows:
            return
        message = (
            f"{quote(constraint)} ties {repeating[0].name} to a state in the first row, which under "
            f"{grid.rule.name!r} only repeats the second. Write it for the rows `[1:]`."
        )
        if isinstance(constraint, Equality):
            raise OptionError(message)
        if grid.rule.order > 1:
            _warn(message)

    def _repeats_second_row(self, control: Signal, stated: set[int]) -> bool:
        system = self.scheme.system
        is_late = system.basis(control) is Basis.HELD_LATE
        is_parabola = system.grid.rule.stride > 1 and not control.hold and not control.initial
        own = self.scheme.equations.constraints_of(control)
        return (is_late or is_parabola) and all(id(each) in stated for each in own)


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
