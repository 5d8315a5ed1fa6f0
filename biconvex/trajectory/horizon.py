"""The horizon on which a user declares a trajectory."""

from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer
from biconvex.modelling.timeline import Timeline
from biconvex.trajectory import accuracy, controls, costates, plotting, sampling, shapes, simulation
from biconvex.trajectory.declarations import Declarations
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.guess import guess
from biconvex.trajectory.marks import Stepwise
from biconvex.trajectory.receding import shifted
from biconvex.trajectory.review import Review
from biconvex.trajectory.rules import rule_named
from biconvex.trajectory.signals import Role
from biconvex.trajectory.system import System


class Horizon:
    """A grid of times, on which states and controls are plain CVXPY variables with a row for each time.

    Args:
        steps: how many, or a list with the steps of each phase.
        duration: a number, a `Parameter` or a `Variable`; or a vector or a list of them, with one for each
            phase or for each step. By default each step lasts 1.
        rule: "euler" or "implicit_euler" (order 1), "trapezoid" (order 2), "rk4" (order 4, which holds every
            control), or "radau" (collocation of order 5, with three rows to a step).
        substeps: how many Runge-Kutta steps "rk4" takes in each step, up to 100. With them, a horizon may
            have up to a million steps.
    """

    def __init__(
        self, steps: Any, duration: Any = None, rule: str = "trapezoid", *, substeps: int = 1
    ) -> None:
        self._grid = grid = Grid(steps, duration, rule_named(rule, substeps))
        self._system = System(grid)
        self._scheme = Scheme(self._system)
        self._review = Review(self._scheme)
        self._timeline = Timeline(grid.rule.stride, partial(guess, self._system), self._review.of_problem)
        self._declare = Declarations(self._scheme, self._timeline, self._review)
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
        self._review.gave_guessed_time |= bool(self._grid.durations.variables())
        return self._grid.time()

    @property
    def clock(self) -> cp.Expression:
        """`time` as an expression. A function of it is exact between the rows, and for any duration."""
        return self._grid.clock

    @property
    def step_lengths(self) -> cp.Expression:
        """The length of each step, as an expression of shape (steps,)."""
        return self._grid.step_lengths

    @property
    def phases(self) -> tuple[slice, ...]:
        """The rows of each phase, with both its ends: `x[h.phases[1]][0]` is where the second begins.

        The row that two phases share has a state from before its jump, and a held control of the later phase.
        """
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
        system = self._system
        signals = [*system.states, *system.algebraics, *system.controls]
        own = [each for signal in signals for each in self._scheme.equations.constraints_of(signal)]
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
                and end conditions are divided by it, so that the feasibility tolerance is relative. No dual
                value changes.
            nonneg: as in CVXPY.
        """
        options = {"bounds": bounds, "guess": guess, "scale": scale, "nonneg": nonneg}
        return self._declare.signal(Role.STATE, size, name, initial=initial, final=final, **options).variable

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
        hold: Any = None,
        previous: Any = None,
        rate: Any = None,
    ) -> cp.Variable:
        """Declare a control, with the arguments of `state`. With no guess it starts at zero, if it may.

        Its first row is always the control to apply now.

        Args:
            hold: True keeps it constant over each step, as a digital controller does, under any rule. A
                list such as [1, 1, 3, 15] keeps it so over blocks of steps. False lets it follow the rule's
                polynomial. If left out, it does that too, unless it serves only dynamics in discrete time
                or dynamics that are written step by step, which hold it.
            previous: the control that was applied last: numbers or a `Parameter`. The first move counts
                from it, over one step.
            rate: [lower, upper], the bounds on its change in a second, in the forms of `bounds`.
        """
        options = {"bounds": bounds, "guess": guess, "scale": scale, "nonneg": nonneg}
        return self._declare.control(
            size, name, hold, previous, rate, initial=initial, final=final, **options
        )

    def algebraic(
        self,
        size: int | None = None,
        *,
        name: str | None = None,
        bounds: Any = None,
        guess: Any = None,
        scale: Any = None,
        nonneg: bool = False,
    ) -> cp.Variable:
        """Declare a variable that an `equation` fixes at every instant, with the arguments of `state`."""
        options = {"bounds": bounds, "guess": guess, "scale": scale, "nonneg": nonneg}
        return self._declare.signal(Role.ALGEBRAIC, size, name, **options).variable

    def ode(self, state: cp.Variable, rate: Any, *, phase: int | None = None) -> cp.Constraint:
        """Give a state its derivative. Returns the equation of its rows, which is also among `constraints`.

        Args:
            state: as `state` returned it.
            rate: an expression of the state's shape, a list of its columns, or a constant. With one row for
                each step instead, the rate is constant over each step, whatever the rule.
            phase: the one phase that has this rate, counted from 0. By default all have it that get no other.
        """
        return self._declare.dynamics(state, rate, phase, discrete=False)

    def next(self, state: cp.Variable, expression: Any, *, phase: int | None = None) -> cp.Constraint:
        """Give a state its dynamics in discrete time: row k + 1 equals row k of `expression`.

        The arguments take the same forms as in `ode`. Returns the equation.
        """
        return self._declare.dynamics(state, expression, phase, discrete=True)

    def equation(self, algebraic: cp.Variable, residual: Any) -> cp.Constraint:
        """Make `residual` zero at every instant. Returns the equation of the rows.

        The residual has the shape of the algebraic variable. Together, the equations must be solvable for
        the algebraic variables, which makes the system one of index one.
        """
        return self._declare.equation(algebraic, residual)

    def jump(self, state: cp.Variable, expression: Any, *, after: int) -> None:
        """Let the state begin the phase that follows phase `after` at the value that `expression` has there.

        The expression takes the same forms as a rate, or is a single row. The state's own row at that time
        has its value from before the jump, so a condition for the impact is a constraint on that row.
        """
        self._declare.jump(state, expression, after)

    def integral(self, integrand: Any, *, phase: int | None = None) -> cp.Expression:
        """The integral over time, or over one phase, of a constant or of each column of an expression.

        The expression has a row for each time, or for each step if it is constant over the steps.
        """
        return self._declare.integral(integrand, phase)

    def rate(self, control: cp.Variable) -> cp.Expression:
        """The control's change in a second, in its own shape: each row's move over the time that it takes.

        The first row has the move from `previous`, or is zero. An integral counts that move if the control
        is held.
        """
        return controls.rate_of(self._grid, self._system.own(control, Role.CONTROL))

    def held(self, data: Any) -> cp.Expression:
        """Data with a row for each step, such as a forecast, as a signal that is constant over each step.

        The result has a row for each time, and so can be combined with states and controls.
        """
        data = shapes.expression(data, "The data")
        if data.shape[:1] != (self.steps,):
            raise OptionError(
                f"The data have shape {data.shape}, but need a row for each of {self.steps} steps."
            )
        return Stepwise(
            data[np.minimum(np.arange(self._grid.rows) // self._grid.rule.stride, self.steps - 1)]
        )

    def constraints_of(self, variable: cp.Variable) -> list[cp.Constraint]:
        """The `constraints` of one variable of the horizon. Its ends come first, and its dynamics last."""
        return self._scheme.equations.constraints_of(self._system.own(variable))

    def initial(self, variable: cp.Variable) -> tuple[Array, cp.Expression] | None:
        """The indices of the entries that `initial` fixes, and their values; None if it fixes none."""
        end = self._system.own(variable).initial
        return None if end is None else (end.entries, end.values)

    def at(self, expression: cp.Expression, times: Any) -> cp.Expression:
        """`sample` as an expression, for a cost or a constraint at times between the rows.

        The duration must be a number. Call it after `ode`, since a state's curve follows its rate.
        """
        return sampling.at(self._scheme, expression, times)

    def sample(self, expression: cp.Expression, times: Any) -> Array:
        """The value of a state, a control or an expression of them at one time or many, within the horizon.

        Each signal follows its own curve between the rows, and a control stays within its bounds.
        """
        self._review.gave_sample = True
        return sampling.sample(self._scheme, expression, times)

    def costate(self, state: cp.Variable) -> Array:
        """The slope of the cost to go in each entry of the state, at each time, after a solve.

        For `cp.Maximize`, the cost is the negative of the objective.
        """
        return costates.costate(self._system, self._system.own(state, Role.STATE))

    def simulate(self, state: Any, control: Any, duration: float, *, start: float = 0.0) -> Any:
        """The state after `duration`, by an accurate integration of the declared dynamics. No value changes.

        Args:
            state: the entries of all the states in the order of their declaration, or a list with an array
                for each. The result has the same form.
            control: the same for the controls, which keep this value; or a function of time that gives it.
            duration: in discrete time, a whole number of steps.
            start: the time at which it begins, for the clock, the data and the phases. Beyond the horizon,
                data keep their last value.
        """
        self._declare.require_dynamics()
        return simulation.simulate(self._system, state, control, duration, start)

    def error(self) -> dict[str, float]:
        """For each state's name, its largest distance from an exact integration under the same controls.

        Algebraic variables are listed too, and integrals as "integral", "integral 2" and so on. Each estimate
        is in its own units. If one is too large, see `refine`. Data that vary with time count as interpolated
        between the rows. An unstable plant counts as magnifying an error at most tenfold.
        """
        self._declare.require_dynamics()
        self._review.of_errors()
        return accuracy.errors(self._scheme).overall

    def plot(self) -> Any:
        """Draw each state and control against time, with its bounds dashed. Returns the Matplotlib figure."""
        return plotting.plot(self._scheme)

    def shift(self, count: int = 1) -> None:
        """Move the solution `count` steps on, and hold its end, as the start for a receding horizon.

        The next solve also moves the multipliers, and any variables of your own that follow the steps.
        Nothing is compiled again. Parameters are yours to set, and `time` still begins at zero.
        """
        require_integer("count", count, 0)
        self._timeline.move(int(count), shifted(self._scheme, int(count)))


def scheme_of(horizon: Horizon) -> Scheme:
    """For the modules that work on whole horizons."""
    return horizon._scheme  # noqa: SLF001
