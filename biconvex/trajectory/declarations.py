"""What a user declares on a horizon, checked and entered in its system."""

from dataclasses import dataclass
from numbers import Integral as Whole
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.errors import OptionError
from biconvex.modelling.timeline import Deferred, Timeline
from biconvex.modelling.trees import leaves_of, quote
from biconvex.trajectory import controls, shapes
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.review import Review
from biconvex.trajectory.signals import Jump, Role, Signal, companion, declare
from biconvex.trajectory.system import Integral


@dataclass(frozen=True, eq=False)
class Declarations:
    """See the methods of `Horizon` for the arguments."""

    scheme: Scheme
    timeline: Timeline
    review: Review

    def signal(self, role: Role, size: Any, name: Any, **options: Any) -> Signal:
        signal = self._made(role, size, name, **options)
        self.scheme.system.signals.append(signal)
        return signal

    def control(
        self, size: Any, name: Any, hold: Any, previous: Any, rate: Any, **options: Any
    ) -> cp.Variable:
        grid = self.scheme.system.grid
        signal = self._made(Role.CONTROL, size, name, **options)
        controls.declare_hold(grid, signal, hold)
        controls.declare_rate(grid, signal, previous, rate)
        self.scheme.system.signals.append(signal)
        return signal.variable

    def dynamics(self, state: Any, given: Any, phase: Any, discrete: bool) -> cp.Constraint:
        system = self.scheme.system
        grid = system.grid
        signal = system.own(state, Role.STATE)
        phase = self._phase(phase, "phase")
        if phase in signal.dynamics:
            where = "" if phase is None else f" in phase {phase}"
            raise OptionError(
                f"The state {signal.name} already has dynamics{where}. Call `ode` or `next` once."
            )
        if discrete and grid.rule.stride > 1:
            raise OptionError(f"The state {signal.name} cannot be in discrete time under {grid.rule.name!r}.")
        if (signal.dynamics or signal.jumps) and discrete != signal.discrete:
            raise OptionError(f"The state {signal.name} cannot be both continuous and in discrete time.")
        what = f"The {'next value' if discrete else 'rate'} of {signal.name}"
        blocks = shapes.columns_of(self._over_all_steps(given, phase), state.shape, grid.steps, what)
        self.review.of_terms(blocks, f"the dynamics of {signal.name}")
        signal.discrete = discrete
        system.set_dynamics(signal, phase, blocks)
        if signal.equation is None:
            signal.equation = signal.equate(
                "dynamics", state[1:], Deferred(state[1:].shape, self.scheme, signal)
            )
        return signal.equation

    def equation(self, algebraic: Any, residual: Any) -> cp.Constraint:
        system = self.scheme.system
        signal = system.own(algebraic, Role.ALGEBRAIC)
        if signal.dynamics:
            raise OptionError(f"{signal.name} already has an equation. Call `equation` once.")
        if isinstance(residual, cp.Constraint):
            raise OptionError(f"The equation of {signal.name} needs a residual. Write `a - b` for `a == b`.")
        block = (
            cp.hstack(blocks) if len(blocks := self._rows(residual, signal, "residual")) > 1 else blocks[0]
        )
        if not any(x.role is Role.ALGEBRAIC for x in map(system.find, leaves_of([block], cp.Variable)) if x):
            raise OptionError(
                f"The residual of {signal.name} has no algebraic variable, so the system is not of index "
                "one. Differentiate it with respect to time until one appears."
            )
        system.set_dynamics(signal, None, [block])
        signal.equation = (block == 0).set_label(f"equation of {signal.name}")
        return signal.equation

    def jump(self, state: Any, expression: Any, after: Any) -> None:
        system = self.scheme.system
        spans = system.grid.spans
        signal = system.own(state, Role.STATE)
        phase = self._phase(after, "after")
        if phase is None or phase == len(spans) - 1:
            raise OptionError(f"No phase follows phase {after}, so {signal.name} cannot jump after it.")
        step = spans[phase].stop
        if signal.discrete or step in signal.jumps:
            fault = (
                "is in discrete time, so put the jump in `next`" if signal.discrete else "jumps there already"
            )
            raise OptionError(f"The state {signal.name} {fault}.")
        blocks = self._rows(expression, signal, "jump")
        row = system.grid.step_rows[step, :1]
        signal.jumps[step] = Jump(blocks, companion(signal, f"after phase {phase}", row, is_bounded=True))
        system.has_real_phases = True
        system.version += 1

    def integral(self, integrand: Any, phase: Any) -> cp.Expression:
        system = self.scheme.system
        grid = system.grid
        phase = self._phase(phase, "phase")
        span = range(grid.steps) if phase is None else grid.spans[phase]
        integrand = shapes.expression(self._over_all_steps(integrand, phase), "The integrand")
        if integrand.ndim > 2 or integrand.shape[:1] not in ((grid.rows,), (grid.steps,)):
            if integrand.size == 1 and not any(map(system.find, leaves_of([integrand], cp.Variable))):
                whole = (
                    cp.sum(grid.durations)
                    if phase is None
                    else cp.sum(grid.step_lengths[span.start : span.stop])
                )
                return whole * integrand
            raise OptionError(
                f"The integrand {quote(integrand)} has shape {integrand.shape}, but needs a row for each of "
                f"the {grid.rows} times. Sum over a state's entries alone, as in `cp.sum(x**2, axis=1)`."
            )
        self.review.of_terms([integrand], "an integrand")
        if phase is not None and not (system.has_real_phases or self.review.has_problem):
            system.has_real_phases = True
            system.version += 1
        system.integrals.append(Integral(integrand, span))
        return Deferred(integrand.shape[1:], self.scheme, system.integrals[-1])

    def require_dynamics(self) -> None:
        for signal in self.scheme.system.signals:
            self.scheme.equations.constraints_of(signal)

    def _made(self, role: Role, size: Any, name: Any, **options: Any) -> Signal:
        system = self.scheme.system
        taken = {each.name for each in system.signals}
        if name is None:
            numbered = (f"{role.value}{number or ''}" for number in range(len(taken) + 1))
            name = next(each for each in numbered if each not in taken)
        if not isinstance(name, str) or name in taken:
            raise OptionError(f"Each state and control needs a string of its own as a name, not {name!r}.")
        return declare(system.grid, self.timeline, role, size, name, **options)

    def _rows(self, given: Any, signal: Signal, word: str) -> list[cp.Expression]:
        """Blocks with a row for each time."""
        shape = signal.variable.shape
        blocks = shapes.columns_of(given, shape, shape[0], f"The {word} of {signal.name}")
        self.review.of_terms(blocks, f"the {word} of {signal.name}")
        return blocks

    def _phase(self, given: Any, what: str) -> int | None:
        count = len(self.scheme.system.grid.spans)
        if given is None:
            return None
        if isinstance(given, bool) or not isinstance(given, Whole) or not -count <= int(given) < count:
            raise OptionError(
                f"{what} must be the number of a phase, from 0 to {count - 1}, not {given!r}. "
                "A list of steps makes phases, as in `Horizon([20, 30], [first, second])`."
            )
        return int(given) % count

    def _over_all_steps(self, given: Any, phase: int | None) -> Any:
        """Data for the steps of one phase are repeated beyond its ends, where they do not count."""
        grid = self.scheme.system.grid
        if phase is None or not isinstance(given, cp.Expression | np.ndarray):
            return given
        span = grid.spans[phase]
        if given.shape[:1] != (len(span),) or len(span) in (1, grid.rows):
            return given
        return given[np.clip(np.arange(grid.steps) - span.start, 0, len(span) - 1)]
