"""The declared dynamics as functions of numbers, at any instants and for any values of the signals."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense, largest
from biconvex.compiler.tape import Tape
from biconvex.trajectory import bases
from biconvex.trajectory.bases import Points
from biconvex.trajectory.rowwise import rows_read, with_sources
from biconvex.trajectory.signals import Signal
from biconvex.trajectory.system import System, apart
from biconvex.trajectory.values import value_of

Values = dict[cp.Variable, Array]
# Newton's method on the algebraic equations: its steps, the share of a size that ends them, and its nudge.
NEWTON_STEPS = 30
SETTLED = 1e-12
NUDGE = 1e-7


class RowFunction:
    """Blocks with a row for each time. Any row can serve any instant, so they take as many at once."""

    def __init__(self, system: System, blocks: Sequence[cp.Expression]) -> None:
        self._system = system
        self._inputs: list[tuple[cp.Variable, Any, int]] = []
        self._data: dict[int, Array] = {}
        self._tape = Tape(with_sources(blocks, self._input))

    def _input(self, source: Any, axis: int) -> cp.Expression:
        self._inputs.append((cp.Variable(source.shape), source, axis))
        return self._inputs[-1][0]

    def __call__(self, points: Points, given: Values) -> list[Array]:
        """Each block (points, columns). The signals that are not `given` follow their values and bases."""
        count = len(points)
        rows = np.minimum(np.arange(self._system.grid.rows), count - 1)
        known = {}
        for stand_in, source, axis in self._inputs:
            values = given[source] if source in given else self._between(source, axis, points)
            known[id(stand_in)] = np.moveaxis(values[rows], 0, axis)
        return [dense(each)[:count].reshape(count, -1) for each in self._tape.values(known)]

    def _between(self, source: Any, axis: int, points: Points) -> Array:
        grid = self._system.grid
        if id(source) not in self._data:
            self._data[id(source)] = np.moveaxis(value_of(source), axis, 0)
        shares = points.shares if source is grid.known_clock else np.minimum(points.shares, 1.0)
        weights = bases.weights(grid, self._system.basis_of(source), Points(points.steps, shares))
        return np.einsum("pn,pn...->p...", weights, self._data[id(source)][grid.step_rows[points.steps]])


class Algebra:
    """Solves the algebraic equations at many instants, by Newton's method from the last answer."""

    def __init__(self, system: System) -> None:
        self._signals = [each for each in system.algebraics if each.dynamics]
        self._residuals = RowFunction(system, [each.dynamics[None][0] for each in self._signals])

    def solved(self, points: Points, given: Values, start: Array) -> Array:
        """(points, entries), which are NaN if Newton's method does not settle."""
        z = start
        for _ in range(NEWTON_STEPS if self._signals else 0):
            residual = self._residual(points, given, z)
            nudges = NUDGE * np.maximum(np.abs(z), np.abs(z).max(axis=0) * NUDGE + (z == 0))
            changes = [self._residual(points, given, z + nudges * unit) for unit in np.eye(z.shape[1])]
            slopes = (np.stack(changes, axis=2) - residual[:, :, None]) / nudges[:, None, :]
            try:
                step = np.linalg.solve(slopes, residual[:, :, None])[:, :, 0]
            except np.linalg.LinAlgError:
                break
            z = z - step
            if largest(step) <= SETTLED * max(largest(z), 1.0):
                return z
        return z * np.nan

    def values(self, z: Array) -> Values:
        return apart(z, self._signals)

    def _residual(self, points: Points, given: Values, z: Array) -> Array:
        return np.hstack(self._residuals(points, given | self.values(z)))


class Rates:
    """The rates of these states, side by side, each in the phase of its instant.

    A block that was written step by step sees the given values in all its rows, unless it is `frozen`.
    """

    def __init__(self, system: System, states: Sequence[Signal]) -> None:
        self._system = system
        self._pieces = [[(span, _Blocks(system, x)) for span, x in system.spans(each)] for each in states]

    def __call__(self, points: Points, given: Values) -> Array:
        columns = []
        for pieces in self._pieces:
            result = None
            for span, blocks in pieces:
                if (inside := (points.steps >= span.start) & (points.steps < span.stop)).any():
                    values = blocks(points, given)
                    result = values if result is None else np.where(inside[:, None], values, result)
            assert result is not None
            columns.append(result)
        return np.hstack(columns)


class _Blocks:
    def __init__(self, system: System, blocks: list[cp.Expression]) -> None:
        self._system = system
        self._is_stepwise = [block.shape[0] == system.grid.steps for block in blocks]
        self._continuous = RowFunction(system, [x for x in blocks if x.shape[0] == system.grid.rows])
        self._stepwise = [_Stepwise(system, x) for x in blocks if x.shape[0] == system.grid.steps]

    def __call__(self, points: Points, given: Values) -> Array:
        parts = iter(self._continuous(points, given)), (each(points, given) for each in self._stepwise)
        return np.hstack([next(parts[is_stepwise]) for is_stepwise in self._is_stepwise])


class _Stepwise:
    """A block with a row for each step, as the rate that it would be if its slices were not there.

    At one instant, every row of a signal has the given value. At an instant in each step, a state that is
    read at one end of the steps has the given values there. Any other signal keeps its own.
    """

    def __init__(self, system: System, block: cp.Expression) -> None:
        self._grid = system.grid
        self._tape = Tape([block])
        read = rows_read(block, system.grid.steps) if system.grid.rule.stride == 1 else {}
        offsets = {each.variable: read.get(id(each.variable), set()) for each in system.states}
        self._offsets = {variable: min(found) for variable, found in offsets.items() if len(found) == 1}

    def __call__(self, points: Points, given: Values) -> Array:
        rows = np.arange(self._grid.rows)
        if len(points) == 1:
            known = {id(variable): value[0 * rows] for variable, value in given.items()}
        else:
            moving = ((variable, offset) for variable, offset in self._offsets.items() if variable in given)
            known = {id(x): given[x][np.clip(rows - offset, 0, len(points) - 1)] for x, offset in moving}
        return dense(self._tape.values(known)[0]).reshape(self._grid.steps, -1)[points.steps]
