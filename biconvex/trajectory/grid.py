"""The grid of times: phases of steps, whose durations may be numbers, parameters or variables."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, flat, selection
from biconvex.base.errors import OptionError, require_integer
from biconvex.trajectory import shapes
from biconvex.trajectory.marks import Sampled
from biconvex.trajectory.rules import Rule
from biconvex.trajectory.values import assigned, box

# The most steps, times the substeps of each. More would take many gigabytes to compile.
MOST_STEPS = 1_000_000


class UnevenSteps(int):
    """A number of steps that knows the share of its phase that each one takes."""

    shares: Array

    def __new__(cls, shares: Array) -> "UnevenSteps":
        steps = super().__new__(cls, len(shares))
        steps.shares = shares
        return steps


class Grid:
    """Steps in phases. One duration makes one phase, and a length for each step makes a phase of each.

    Attributes:
        durations: (phases,), or a scalar if there is one phase.
        phases: the rows of each phase that the user named, with both its ends.
        spans, boundaries: the steps of each of those, and the first steps of all but the first.
        shares: (steps,), each step's length over the duration that it is part of.
        step_rows: (steps, stride + 1), the rows of each step, with both its ends.
    """

    def __init__(self, steps: Any, duration: Any, rule: Rule) -> None:
        counts = list(steps) if isinstance(steps, list | tuple) or np.ndim(steps) == 1 else [steps]
        for count in counts or [steps]:
            require_integer("steps", count, 1)
        if sum(map(int, counts)) * max(rule.substeps, 1) > MOST_STEPS:
            raise OptionError(f"A horizon may have at most {MOST_STEPS:,} steps, with all their substeps.")
        self.rule = rule
        self.steps = int(sum(counts))
        self.rows = self.steps * rule.stride + 1
        self.step_rows = rule.stride * np.arange(self.steps)[:, None] + np.arange(rule.stride + 1)
        edges = (rule.stride * np.cumsum([0, *counts])).tolist()
        self.phases = tuple(slice(first, last + 1) for first, last in pairwise(edges))
        self.spans = tuple(range(a // rule.stride, b // rule.stride) for a, b in pairwise(edges))
        self.boundaries = [span.start for span in self.spans[1:]]
        self.durations = _durations(self.steps if duration is None else duration, len(counts), self.steps)
        if self.durations.size != len(counts):
            counts = [self.steps] if self.durations.size == 1 else [1] * self.steps
        self._phase = np.repeat(np.arange(len(counts)), counts)
        is_uneven = any(isinstance(count, UnevenSteps) for count in counts)
        self.shares = (
            np.concatenate([x.shares for x in counts]) if is_uneven else 1 / np.repeat(counts, counts)
        )
        self.is_even = self.durations.size == 1 and not is_uneven
        self.known_clock: cp.Expression | None = None
        self.fixed = not (self.durations.variables() or self.durations.parameters())

    def guess(self, known: dict[cp.Variable, Array]) -> dict[cp.Variable, Array]:
        """For each variable in the durations that is not known, a value well inside its bounds."""
        result = {}
        for variable in self.durations.variables():
            if variable not in known:
                lower, upper = box(variable)
                lower = np.maximum(lower, 0.0)
                upper = np.where(np.isfinite(upper), upper, np.maximum(4 * lower, 2.0))
                result[variable] = np.where(lower > 0, np.sqrt(abs(lower * upper)), upper / 2)
        return result

    def lengths(self) -> Array:
        """(steps,), at the durations' values. A variable that has none yet counts as its guess."""
        if (value := self.durations.value) is None:
            known = {each: each.value for each in self.durations.variables() if each.value is not None}
            ones = {each: np.ones(each.shape) for each in self.durations.parameters() if each.value is None}
            with assigned(self.guess(known) | ones):
                value = self.durations.value
        return flat(value)[self._phase] * self.shares

    def time(self) -> Array:
        """(rows,), at the durations' values."""
        lengths = self.lengths()
        time = np.append(0.0, np.cumsum(lengths[:, None] * np.diff(self.rule.nodes)))
        if self.durations.value is not None:  # free of the sum's rounding
            time[-1] = np.sum(self.durations.value)
        return np.minimum(time, time[-1])

    @cached_property
    def step_lengths(self) -> cp.Expression:
        """(steps,)."""
        return self._of_durations(sp.diags_array(self.shares) @ self._phase_of_step)

    @property
    def clock(self) -> cp.Expression:
        """(rows,), the time of each row. It is always the same object, which `known_clock` then holds."""
        if self.known_clock is None:
            self.known_clock = Sampled(self._clock())
        return self.known_clock

    def _clock(self) -> cp.Expression:
        gaps = np.outer(self.shares, np.diff(self.rule.nodes)).ravel()
        shares = sp.diags_array(gaps) @ self._phase_of_step[self.step_of_row]
        if self.durations.size == self.steps > 1:  # a sum for each row would fill a square matrix
            return cp.hstack([0.0, cp.cumsum(self._of_durations(shares))])
        return self._of_durations(np.cumsum(np.vstack([np.zeros(shares.shape[1]), shares.toarray()]), axis=0))

    def increments(self, terms: Sequence[tuple[sp.csr_array, cp.Expression]]) -> cp.Expression:
        """Σ matrix @ rate, at the true lengths, for matrices (rows - 1, ·) made for steps of unit length."""
        step = self.step_of_row
        scales = (self.lengths() if self.fixed else self.shares)[step]
        parts = [_times(scales, matrix, rate) for matrix, rate in terms]
        summed = sum(parts[1:], parts[0])
        if self.fixed:
            return summed
        if not self.durations.shape:
            return self.durations * summed
        durations = self._phase_of_step[step] @ self.durations
        return cp.multiply(shapes.broadcast(durations[:, None], summed.shape, "A duration"), summed)

    def integral(self, terms: Sequence[tuple[sp.csr_array, cp.Expression]]) -> cp.Expression:
        """The same summed over the steps, for matrices (steps, ·)."""
        parts = [self._integral(matrix, integrand) for matrix, integrand in terms]
        return sum(parts[1:], parts[0])

    def _integral(self, steps: sp.csr_array, integrand: cp.Expression) -> cp.Expression:
        if self.fixed:
            return (self.lengths() @ steps) @ integrand
        if not self.durations.shape:
            return self.durations * ((self.shares @ steps) @ integrand)
        phases = self._phase_of_step.T @ sp.diags_array(self.shares) @ steps
        return self.durations @ (phases @ integrand)

    @cached_property
    def of_steps(self) -> sp.csr_array:
        """(rows - 1, steps), the weights of a rate that is constant over each step of unit length."""
        shares = sp.diags_array(np.tile(self.rule.nodes[1:], self.steps))
        return sp.csr_array(shares @ selection(self.step_of_row, self.steps))

    def of_nodes(self, later: int) -> sp.csr_array:
        """(rows - 1, rows), the rule's weights on the first row of each such step, or on its `later` ones."""
        step = self.step_of_row
        is_later = np.arange(self.rule.stride + 1) > 0
        weights = np.tile(self.rule.weights * (is_later == bool(later)), (self.steps, 1))
        row, node = np.nonzero(weights)
        places = row, self.step_rows[step[row], node]
        return sp.csr_array((weights[row, node], places), (len(step), self.rows))

    @cached_property
    def step_of_row(self) -> Array:
        """For each row but the first, the step that leads to it."""
        return np.repeat(np.arange(self.steps), self.rule.stride)

    @cached_property
    def _phase_of_step(self) -> sp.csr_array:
        return selection(self._phase, self.durations.size)

    def _of_durations(self, matrix: Any) -> cp.Expression:
        if self.fixed:
            return cp.Constant(matrix @ flat(self.durations.value))
        return matrix @ self.durations if self.durations.shape else (matrix @ np.ones(1)) * self.durations


def _times(scales: Array, matrix: sp.csr_array, rate: cp.Expression) -> cp.Expression:
    """A multiple of the identity needs no matrix."""
    is_diagonal = matrix.shape == (matrix.nnz,) * 2 and np.array_equal(matrix.indices, np.arange(matrix.nnz))
    if is_diagonal and np.ptp(weights := scales * matrix.data) == 0:
        return weights[0] * rate
    return (sp.diags_array(scales) @ matrix) @ rate


def _durations(given: Any, phases: int, steps: int) -> cp.Expression:
    durations = shapes.expression(given, "duration")
    if durations.size not in (1, phases, steps) or durations.size != max(durations.shape, default=1):
        each = f", one for each of the {phases} phases" if phases > 1 else ""
        raise OptionError(
            f"duration has shape {durations.shape}. Give one number{each}, or one for each step."
        )
    if durations.is_complex() or not durations.is_affine():
        raise OptionError("duration must be a number, a parameter, a variable, or real and affine in them.")
    if not durations.variables() and durations.value is not None and np.min(durations.value) <= 0:
        raise OptionError(f"duration must be above zero, not {np.min(durations.value):g}.")
    shape = () if durations.size == 1 else (durations.size,)
    return durations if durations.shape == shape else cp.reshape(durations, shape, order="F")
