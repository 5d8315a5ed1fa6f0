"""The equations and the integrals of a system, by its rule."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import selection
from biconvex.base.errors import OptionError
from biconvex.trajectory import bases, controls
from biconvex.trajectory.bases import Points
from biconvex.trajectory.rowwise import with_sources
from biconvex.trajectory.rules import RK4_NODES, RK4_WEIGHTS
from biconvex.trajectory.signals import Role, Signal
from biconvex.trajectory.stages import Stage, along, at_stage, from_rows, has_companion, stages_of
from biconvex.trajectory.system import Integral, System

# A sum of matrices times expressions, as the pairs.
Terms = list[tuple[sp.csr_array, cp.Expression]]


class Equations:
    """Those of one version of a system. Each is made when it is first asked for."""

    def __init__(self, system: System) -> None:
        self.version = system.version
        self._system = system
        self._grid = system.grid
        self._at: dict[tuple[cp.Expression, int, range], cp.Expression] = {}
        self._further: dict[Signal, list[cp.Constraint]] = {}

    @cached_property
    def stages(self) -> list[Stage]:
        return stages_of(self._grid)

    def at(self, block: cp.Expression, stage: Stage, span: range) -> cp.Expression:
        """A block with a row for each time, at a stage of these steps."""
        key = block, stage.number, span
        if key not in self._at:
            (self._at[key],) = at_stage(self._system, stage, span, [block])
        return self._at[key]

    def after(self, state: Signal) -> cp.Expression:
        """What the state's rows but the first must equal."""
        if state.discrete:
            spans = self._system.spans(state)
            return _added([_joined([self._next(block, span) for block in blocks]) for span, blocks in spans])
        substeps = self._grid.rule.substeps
        if substeps:
            return self._substep(state, substeps - 1, RK4_WEIGHTS)
        return self._starts(state) + self._increments(state, None)

    def integral(self, integral: Integral) -> cp.Expression:
        return self._grid.integral(self.quadrature(integral))

    def quadrature(self, integral: Integral) -> Terms:
        """The integral over each step, as if that had unit length."""
        stride = self._grid.rule.stride
        terms = self._terms(integral.integrand, integral.span, None)
        return [(matrix[stride - 1 :: stride], values) for matrix, values in terms]

    def constraints_of(self, signal: Signal) -> list[cp.Constraint]:
        """Its ends, what ties its hidden values, and last a state's dynamics."""
        if signal not in self._further:
            self._further[signal] = list(self._tied(signal))
        own = [] if signal.equation is None else [signal.equation]
        return [*signal.ends, *self._further[signal], *signal.limits, *own]

    def _tied(self, signal: Signal) -> Iterator[cp.Constraint]:
        system = self._system
        if signal.role is Role.CONTROL:
            yield from controls.ties(self._grid, signal, system.basis(signal))
            return
        _require_dynamics(system, signal)
        for step, jump in signal.jumps.items():
            yield signal.equate("jump", jump.after, before_step(system, jump.blocks, step))
        for stage in (each for each in self.stages if has_companion(system, signal, each)):
            what = f"stage {stage.number}"
            if signal.role is Role.ALGEBRAIC:
                residual = self.at(signal.dynamics[None][0], stage, range(self._grid.steps))
                yield (residual[stage.rows] == 0).set_label(f"{what} of {signal.name}")
            else:
                variable = system.at_stage(signal, stage.number, stage.rows)
                yield signal.equate(what, variable, self._inner(signal, stage.number))

    def _inner(self, state: Signal, number: int) -> cp.Expression:
        """A stage of the classical Runge-Kutta method. The first of a substep is the end of the last."""
        substep, place = divmod(number, len(RK4_NODES))
        if not place:
            return self._substep(state, substep - 1, RK4_WEIGHTS)
        return self._substep(state, substep, RK4_NODES[place] * np.eye(len(RK4_NODES))[place - 1])

    def _substep(self, state: Signal, substep: int, weights: Sequence[float]) -> cp.Expression:
        first = self.stages[len(RK4_NODES) * substep]
        start = self._system.at_stage(state, first.number, first.rows) if substep else self._starts(state)
        shares = {first.number + place: each for place, each in enumerate(weights) if each}
        return start + self._increments(state, shares)

    def _starts(self, state: Signal) -> cp.Expression:
        """For each row but the first, the state at the start of its step."""
        grid = self._grid
        if grid.rule.stride == 1 and not state.jumps:
            return state.variable[:-1]
        return from_rows(grid, state, Points(grid.step_of_row, np.zeros(grid.rows - 1)))

    def _increments(self, state: Signal, shares: dict[int, float] | None) -> cp.Expression:
        pieces = [
            _joined([self._grid.increments(self._terms(block, span, shares)) for block in blocks])
            for span, blocks in self._system.spans(state)
        ]
        return _added(pieces)

    def _terms(self, block: cp.Expression, span: range, shares: dict[int, float] | None) -> Terms:
        """What a rate adds from the start of a step of unit length to each later row, in these steps alone.

        Under "rk4" it is over one substep, with these `shares` of the stages, or over all if they are None.
        """
        grid = self._grid
        rule = grid.rule
        if rule.substeps and shares is None:
            shares = dict(enumerate(np.tile(RK4_WEIGHTS, rule.substeps)))
        if block.shape[0] == grid.steps:
            total = sum(shares.values()) / rule.substeps if shares else 1.0
            terms = [(total * grid.of_steps, block)]
        elif shares:
            rows = selection(np.arange(grid.steps), grid.rows) / rule.substeps
            terms = [(share * rows, self.at(block, self.stages[x], span)) for x, share in shares.items()]
        else:
            terms = [(grid.of_nodes(stage.number), self.at(block, stage, span)) for stage in self.stages]
            if len(terms) > 1 and terms[0][1] is terms[1][1]:
                terms = [(terms[0][0] + terms[1][0], terms[0][1])]
        return terms if len(span) == grid.steps else [(self._mask(span) @ x, values) for x, values in terms]

    def _next(self, block: cp.Expression, span: range) -> cp.Expression:
        """In discrete time, each row is read as it was typed."""
        grid = self._grid
        if len(span) == grid.steps:
            return block if block.shape[0] == grid.steps else block[:-1]
        if block.shape[0] == grid.rows:
            rows = selection(np.clip(np.arange(grid.rows), span.start, span.stop - 1), grid.rows)
            block = with_sources([block], lambda source, axis: along(rows, source, axis))[0][:-1]
        return self._mask(span) @ block

    def _mask(self, span: range) -> sp.csr_array:
        steps = self._grid.step_of_row
        mask = sp.csr_array(sp.diags_array(((steps >= span.start) & (steps < span.stop)).astype(float)))
        mask.eliminate_zeros()
        return mask


def before_step(system: System, blocks: list[cp.Expression], step: int) -> cp.Expression:
    """One row: the blocks at the very end of the step before this one."""
    grid = system.grid
    points = Points(np.full(grid.rows, step - 1), np.ones(grid.rows))

    def source_at(source: cp.Expression, axis: int) -> cp.Expression:
        of_nodes = bases.weights(grid, system.basis_of(source), points)
        return along(bases.over_rows(grid, points, of_nodes), source, axis)

    return _joined(with_sources(blocks, source_at))[:1]


def _require_dynamics(system: System, signal: Signal) -> None:
    if signal.role is Role.ALGEBRAIC and not signal.dynamics:
        raise OptionError(f"The algebraic variable {signal.name} has no equation. Give it with `equation`.")
    if not signal.dynamics:
        raise OptionError(f"The state {signal.name} has no dynamics. Give them with `ode` or `next`.")
    for phase in range(len(system.grid.spans)):
        if not signal.in_phase(phase):
            raise OptionError(
                f"The state {signal.name} has no dynamics in phase {phase}. Give them with `ode`."
            )


def _joined(columns: list[cp.Expression]) -> cp.Expression:
    return columns[0] if len(columns) == 1 else cp.hstack(columns)


def _added(terms: list[cp.Expression]) -> cp.Expression:
    return sum(terms[1:], terms[0])


class Scheme:
    """A system's present equations, and the expressions that stand for them while more may be declared."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._equations = Equations(system)

    @property
    def equations(self) -> Equations:
        if self._equations.version != self.system.version:
            self._equations = Equations(self.system)
        return self._equations

    @property
    def version(self) -> int:
        return self.system.version

    def expression_of(self, subject: Signal | Integral) -> cp.Expression:
        """A state's next rows, or an integral's value."""
        return (
            self.equations.after(subject) if isinstance(subject, Signal) else self.equations.integral(subject)
        )
