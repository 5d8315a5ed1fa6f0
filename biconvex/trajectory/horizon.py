"""The horizon on which a user declares a trajectory."""

from functools import partial
from typing import Any

import cvxpy as cp

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer, unknown
from biconvex.modelling.timeline import Timeline
from biconvex.modelling.trees import quote
from biconvex.trajectory import accuracy, plotting, sampling, shapes
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.guess import guess
from biconvex.trajectory.receding import shifted
from biconvex.trajectory.rules import RULES
from biconvex.trajectory.signals import Signal, declare
from biconvex.trajectory.system import System


class Horizon:
    """A grid of times, on which states and controls are plain CVXPY variables with a row for each time.

    Args:
        steps: how many, or a list with the steps of each phase.
        duration: a number, a `Parameter` or a `Variable`; or a vector or a list of them, with one for each
            phase or for each step. By default each step lasts 1.
        rule: "euler" or "implicit_euler" (order 1), "trapezoid" (order 2), or "radau" (collocation of
            order 5, with three rows to a step).
    """

    def __init__(self, steps: Any, duration: Any = None, rule: str = "trapezoid") -> None:
        if not isinstance(rule, str) or rule not in RULES:
            raise unknown("rule", rule, RULES)
        self._grid = grid = Grid(steps, duration, RULES[rule])
        self._system = System(grid)
        self._timeline = Timeline(grid.rule.stride, partial(guess, self._system), self._system.review)
        self._forwards = [] if grid.durations.is_nonneg() else [grid.durations >= 0]

    @property
    def steps(self) -> int:
        """The number of steps, in all phases together."""
        return self._grid.steps

    @property
    def rule(self) -> str:
        """The name of the integration rule."""
        return self._grid.rule.name

    @property
    def order(self) -> int:
        """The power of the step's length with which the rule's error falls, if the solution is smooth."""
        return self._grid.rule.order

    @property
    def time(self) -> Array:
        """The time of each row, from zero, at the present value of the duration or else at its guess."""
        return self._grid.time()

    @property
    def clock(self) -> cp.Expression:
        """`time` as an expression, for a model that depends on time while the duration may change."""
        return self._grid.clock

    @property
    def step_lengths(self) -> cp.Expression:
        """The length of each step, as an expression of shape (steps,)."""
        return self._grid.step_lengths

    @property
    def phases(self) -> tuple[slice, ...]:
        """The rows of each phase, with both its ends: `x[h.phases[1]][0]` is where the second begins."""
        return self._grid.phases

    @property
    def states(self) -> tuple[cp.Variable, ...]:
        """The states, in the order in which they were declared."""
        return tuple(each.variable for each in self._system.states)

    @property
    def controls(self) -> tuple[cp.Variable, ...]:
        """The controls, in the order in which they were declared."""
        return tuple(each.variable for each in self._system.controls)

    @property
    def constraints(self) -> list[cp.Constraint]:
        """A new list of the dynamics and the end conditions, to which you add your own."""
        own = [each for signal in self._system.signals for each in self._system.constraints_of(signal)]
        return [*own, *self._forwards]

    def state(
        self,
        size: int | None = None,
        *,
        name: str | None = None,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
        nonneg: bool = False,
    ) -> cp.Variable:
        """Declare a state, of shape (len(time), size), or (len(time),) with no size.

        Args:
            size: the number of entries.
            name: for plots and messages.
            initial: numbers, a `Parameter` or any expression. None or NaN leaves an entry free, and a
                dictionary fixes entries by their index.
            final: the same for the last row.
            bounds: [lower, upper], each a number or a `Parameter`, or one for each entry or row, or None.
            guess: a constant, a value for each row, or a function of time. With none, an entry goes in a
                line from `initial` to `final`. If it has only `initial`, it follows the dynamics, unless
                they run away.
            scale: the typical size of the entries. The solver measures its steps by it, and the dynamics
                and end conditions are divided by it, so that the feasibility tolerance is relative.
            nonneg: as in CVXPY.
        """
        return self._declare(
            self._system.states, "x", size, name, initial, final, bounds, guess, scale, nonneg
        )

    def control(
        self,
        size: int | None = None,
        *,
        name: str | None = None,
        initial: Any = None,
        final: Any = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
        nonneg: bool = False,
    ) -> cp.Variable:
        """Declare a control, with the arguments of `state`. With no guess it starts at zero, if it may.

        Under "euler" and in discrete time, a control is held from each row to the next, and its last row
        has no effect. "implicit_euler" and "radau" take no rate at the first row, so that row is made to
        equal the second: it is always the control to apply now.
        """
        signals = self._system.controls
        return self._declare(signals, "u", size, name, initial, final, bounds, guess, scale, nonneg)

    def ode(self, state: cp.Variable, rate: Any) -> cp.Constraint:
        """Give a state its derivative. Returns the equation, which is also among `constraints`.

        Args:
            state: as `state` returned it.
            rate: an expression of the state's shape, a list of its columns, or a constant. With one row for
                each step instead, the rate is constant over each step, whatever the rule.
        """
        signal = self._without_dynamics(state)
        columns = shapes.columns_of(rate, state.shape, self.steps, f"The rate of {signal.name}")
        self._system.set_dynamics(signal, columns, discrete=False)
        after = self._grid.step_starts(state) + _joined([self._grid.increments(each) for each in columns])
        signal.equation = signal.equate("dynamics", state[1:], after)
        return signal.equation

    def next(self, state: cp.Variable, expression: Any) -> cp.Constraint:
        """Give a state its dynamics in discrete time: row k + 1 equals row k of `expression`.

        The expression takes the same forms as a rate in `ode`. Returns the equation.
        """
        signal = self._without_dynamics(state)
        if self._grid.rule.stride > 1:
            raise OptionError(f"The state {signal.name} cannot be in discrete time under {self.rule!r}.")
        columns = shapes.columns_of(expression, state.shape, self.steps, f"The next value of {signal.name}")
        self._system.set_dynamics(signal, columns, discrete=True)
        after = [each if each.shape[0] == self.steps else each[:-1] for each in columns]
        signal.equation = signal.equate("dynamics", state[1:], _joined(after))
        return signal.equation

    def integral(self, integrand: Any) -> cp.Expression:
        """The integral over time, by the rule, of a constant or of each column of an expression.

        The expression has a row for each time, or for each step if it is constant over the steps.
        """
        integrand = shapes.expression(integrand, "The integrand")
        rows = self._grid.rows
        self._system.refuse_inner_products([integrand], "an integrand")
        if integrand.ndim <= 2 and integrand.shape[:1] in ((rows,), (self.steps,)):
            self._system.integrals.append(self._grid.integral(integrand))
            return self._system.integrals[-1]
        if integrand.size == 1 and not any(map(self._system.find, integrand.variables())):
            return cp.sum(self._grid.durations) * integrand
        raise OptionError(
            f"The integrand {quote(integrand)} has shape {integrand.shape}, but needs a row for each of "
            f"the {rows} times. Sum over a state's entries alone, as in `cp.sum(x**2, axis=1)`."
        )

    def constraints_of(self, variable: cp.Variable) -> list[cp.Constraint]:
        """The `constraints` of one state or control: initial, final and dynamics, where it has them."""
        return self._system.constraints_of(self._system.own(variable))

    def initial(self, variable: cp.Variable) -> tuple[Array, cp.Expression] | None:
        """The indices of the entries that `initial` fixes, and their values; None if it fixes none."""
        end = self._system.own(variable).initial
        return None if end is None else (end.entries, end.values)

    def sample(self, expression: cp.Expression, times: Any) -> Array:
        """The value of a state, a control or an expression of them at one time or many, within the horizon.

        It follows the polynomials that the rule assumes, and keeps a control within its bounds.
        """
        return sampling.sample(self._system, expression, times)

    def error(self) -> dict[str, float]:
        """For each state's name, its largest distance from an exact integration under the same controls.

        The estimate is in the state's own units. If it is too large, take more steps or a rule of higher
        order. Data that vary with time count as interpolated between the rows, and dynamics that are given
        step by step count as exact.
        """
        for state in self._system.states:
            self._system.constraints_of(state)
        return accuracy.errors(self._system)

    def plot(self) -> Any:
        """Draw each state and control against time, with its bounds dashed. Returns the Matplotlib figure."""
        return plotting.plot(self._system)

    def shift(self, count: int = 1) -> None:
        """Move the solution `count` steps on, and hold its end, as the start for a receding horizon.

        The next solve also moves the multipliers, and any variables of your own that follow the steps.
        Nothing is compiled again. Parameters are yours to set, and `time` still begins at zero.
        """
        require_integer("count", count, 0)
        self._timeline.move(int(count), shifted(self._system, int(count)))

    def _declare(
        self, signals: list[Signal], letter: str, size: Any, name: Any, *options: Any
    ) -> cp.Variable:
        taken = {each.name for each in self._system.signals}
        if name is None:
            numbered = (f"{letter}{number or ''}" for number in range(len(taken) + 1))
            name = next(each for each in numbered if each not in taken)
        if not isinstance(name, str) or name in taken:
            raise OptionError(f"Each state and control needs a string of its own as a name, not {name!r}.")
        signals.append(declare(self._grid, self._timeline, size, name, *options))
        return signals[-1].variable

    def _without_dynamics(self, state: Any) -> Signal:
        signal = self._system.find(state)
        if signal is None or signal in self._system.controls:
            raise OptionError(
                f"{quote(state)} is not a state of this horizon. Pass a whole variable from its `state`."
            )
        if signal.columns:
            raise OptionError(f"The state {signal.name} already has dynamics. Call `ode` or `next` once.")
        return signal


def _joined(columns: list[cp.Expression]) -> cp.Expression:
    return columns[0] if len(columns) == 1 else cp.hstack(columns)
