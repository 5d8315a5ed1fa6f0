"""The instants in each step at which a rule takes the rate, and each signal's values there.

A row is a held control's value from its time on. The step before it ends with another value, so a rule that
takes the rate at both ends of a step needs two stages: the limits from either side.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, selection
from biconvex.trajectory import bases
from biconvex.trajectory.bases import Basis, Points
from biconvex.trajectory.grid import Grid
from biconvex.trajectory.rowwise import with_sources
from biconvex.trajectory.rules import RK4_NODES
from biconvex.trajectory.signals import Role, Signal
from biconvex.trajectory.system import System


@dataclass(frozen=True, eq=False)
class Stage:
    """Like `points` of all the steps. An expression for the stage has them in its `rows`.

    Attributes:
        is_inner: whether it lies between the rows, where the states need variables of their own.
    """

    number: int
    points: Points
    rows: Array
    is_inner: bool = False

    def picks(self, grid: Grid, span: range) -> Array:
        """For each row, the point that it is given: its own, or else the nearest in these steps.

        So no term is evaluated in another phase, where it may not be defined.
        """
        chosen = np.flatnonzero((self.points.steps >= span.start) & (self.points.steps < span.stop))
        return np.clip(np.arange(grid.rows) - self.rows[0], chosen[0], chosen[-1])


def stages_of(grid: Grid) -> list[Stage]:
    rule = grid.rule
    steps = np.arange(grid.steps)
    if rule.substeps:
        shares = (np.arange(rule.substeps)[:, None] + RK4_NODES).ravel() / rule.substeps
        points = [Points(steps, np.full(grid.steps, share)) for share in shares]
        return [Stage(number, each, steps, number > 0) for number, each in enumerate(points)]
    start = Stage(0, Points(steps, np.zeros(grid.steps)), steps)
    later = Points(np.repeat(steps, rule.stride), np.tile(rule.nodes[1:], grid.steps))
    end = Stage(1, later, np.arange(1, grid.rows))
    return [start] * (0 in rule.collocated) + [end] * (max(rule.collocated) > 0)


def at_stage(
    system: System, stage: Stage, span: range, blocks: Sequence[cp.Expression]
) -> list[cp.Expression]:
    """Expressions with a row for each time, with the values that the stage has in these steps."""
    return with_sources(blocks, partial(_source_at, system, stage, span))


def own_rows_serve(system: System, stage: Stage) -> bool:
    """Whether every state and control, and all held data, have at the stage the values of its rows."""
    grid = system.grid
    if stage.is_inner or (stage.number == 0 and any(each.jumps for each in system.states)):
        return False
    kinds = {system.basis(each) for each in system.signals} | {Basis.HELD}
    matrices = (bases.over_rows(grid, stage.points, bases.weights(grid, x, stage.points)) for x in kinds)
    return all(_picks_rows(each, stage.rows) for each in matrices)


def _source_at(system: System, stage: Stage, span: range, source: Any, axis: int) -> cp.Expression:
    grid = system.grid
    signal = system.find(source)
    picks = stage.picks(grid, span)
    if signal is not None and has_companion(system, signal, stage):
        return selection(picks, len(stage.points)) @ system.at_stage(signal, stage.number, stage.rows)
    if isinstance(source, cp.Constant) and _is_steady(source, axis):
        return source
    points = stage.points[picks]
    matrix = bases.over_rows(grid, points, bases.weights(grid, system.basis_of(source), points))
    has_jumps = signal is not None and bool(signal.jumps) and stage.number == 0
    if len(span) == grid.steps and not has_jumps and _picks_rows(matrix[stage.rows], stage.rows):
        return source
    return (
        from_rows(grid, signal, points) if signal is not None and has_jumps else along(matrix, source, axis)
    )


def has_companion(system: System, signal: Signal, stage: Stage) -> bool:
    """Whether the signal's values at the stage are a variable of their own."""
    if signal.role is Role.ALGEBRAIC:
        return not own_rows_serve(system, stage)
    return stage.is_inner and signal.role is Role.STATE and not signal.discrete


def from_rows(grid: Grid, state: Signal, points: Points, of_nodes: Array | None = None) -> cp.Expression:
    """A state at these points, from the rows of their steps. After a jump, a step begins at its value."""
    of_nodes = bases.weights(grid, Basis.NODAL, points) if of_nodes is None else of_nodes.copy()
    terms = []
    for step, jump in state.jumps.items():
        first = of_nodes[:, 0] * (points.steps == step)
        of_nodes[:, 0] -= first
        terms += [sp.csr_array(first[:, None]) @ jump.after] if first.any() else []
    return sum(terms, bases.over_rows(grid, points, of_nodes) @ state.variable)


def along(matrix: sp.csr_array, term: cp.Expression, axis: int) -> cp.Expression:
    """The matrix applied to this axis of the term."""
    if term.ndim <= 2:
        return term @ matrix.T if axis else matrix @ term
    moved = cp.moveaxis(term, [axis], [0])
    rows = matrix @ cp.reshape(moved, (moved.shape[0], -1), order="F")
    return cp.moveaxis(cp.reshape(rows, (matrix.shape[0], *moved.shape[1:]), order="F"), [0], [axis])


def _picks_rows(matrix: sp.csr_array, rows: Array) -> bool:
    return matrix.nnz == len(rows) and np.array_equal(matrix.indices, rows)


def _is_steady(data: cp.Constant, axis: int) -> bool:
    return not sp.issparse(data.value) and not np.diff(data.value, axis=axis).any()
