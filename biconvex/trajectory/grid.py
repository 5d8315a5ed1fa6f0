"""The grid of times: phases of equal steps, whose durations may be numbers, parameters or variables."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, flat, selection
from biconvex.base.errors import OptionError, require_integer
from biconvex.trajectory import shapes
from biconvex.trajectory.rules import Rule
from biconvex.trajectory.values import assigned, box


class Grid:
    """Steps in phases. One duration makes one phase, and a length for each step makes a phase of each.

    Attributes:
        durations: (phases,), or a scalar if there is one phase.
        phases: the rows of each phase that the user named, with both its ends.
        step_rows: (steps, stride + 1), the rows of each step, with both its ends.
    """

    def __init__(self, steps: Any, duration: Any, rule: Rule) -> None:
        counts = list(steps) if isinstance(steps, list | tuple) or np.ndim(steps) == 1 else [steps]
        for count in counts or [steps]:
            require_integer("steps", count, 1)
        self.rule = rule
        self.steps = int(sum(counts))
        self.rows = self.steps * rule.stride + 1
        self.step_rows = rule.stride * np.arange(self.steps)[:, None] + np.arange(rule.stride + 1)
        edges = (rule.stride * np.cumsum([0, *counts])).tolist()
        self.phases = tuple(slice(first, last + 1) for first, last in pairwise(edges))
        self.durations = _durations(self.steps if duration is None else duration, len(counts), self.steps)
        if self.durations.size != len(counts):
            counts = [self.steps] if self.durations.size == 1 else [1] * self.steps
        self._phase = np.repeat(np.arange(len(counts)), counts)
        self._share = 1 / np.repeat(counts, counts)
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
        return flat(value)[self._phase] * self._share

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
        return self._of_durations(sp.diags_array(self._share) @ self._phase_of_step)

    @cached_property
    def clock(self) -> cp.Expression:
        """(rows,), the time of each row."""
        gaps = np.outer(self._share, np.diff(self.rule.nodes)).ravel()
        shares = sp.diags_array(gaps) @ self._phase_of_step[self._step_of_row]
        if self.durations.size == self.steps > 1:  # a sum for each row would fill a square matrix
            return cp.hstack([0.0, cp.cumsum(self._of_durations(shares))])
        return self._of_durations(np.cumsum(np.vstack([np.zeros(shares.shape[1]), shares.toarray()]), axis=0))

    def increments(self, rate: cp.Expression) -> cp.Expression:
        """What the rate adds to a state from the start of its step to each row but the first."""
        step = self._step_of_row
        scales = (self.lengths() if self.fixed else self._share)[step]
        if rate.shape[0] == self.rows - 1 and np.ptp(scales) == 0:
            summed = scales[0] * rate
        else:
            summed = (sp.diags_array(scales) @ self._quadrature(rate.shape[0])) @ rate
        if self.fixed:
            return summed
        if not self.durations.shape:
            return self.durations * summed
        durations = self._phase_of_step[step] @ self.durations
        return cp.multiply(shapes.broadcast(durations[:, None], summed.shape, "A duration"), summed)

    def integral(self, integrand: cp.Expression) -> cp.Expression:
        """The rule's quadrature of an expression with a row for each time or for each step."""
        stride = self.rule.stride
        steps = self._quadrature(integrand.shape[0])[stride - 1 :: stride]
        if self.fixed:
            return (self.lengths() @ steps) @ integrand
        if not self.durations.shape:
            return self.durations * ((self._share @ steps) @ integrand)
        phases = self._phase_of_step.T @ sp.diags_array(self._share) @ steps
        return self.durations @ (phases @ integrand)

    def step_starts(self, state: cp.Expression) -> cp.Expression:
        """For each row but the first, the state at the start of its step."""
        if self.rule.stride == 1:
            return state[:-1]
        return selection(self.step_rows[self._step_of_row, 0], self.rows) @ state

    @cached_property
    def _step_of_row(self) -> Array:
        return np.repeat(np.arange(self.steps), self.rule.stride)

    @cached_property
    def _phase_of_step(self) -> sp.csr_array:
        return selection(self._phase, self.durations.size)

    def _of_durations(self, matrix: Any) -> cp.Expression:
        if self.fixed:
            return cp.Constant(matrix @ flat(self.durations.value))
        return matrix @ self.durations if self.durations.shape else (matrix @ np.ones(1)) * self.durations

    def _quadrature(self, count: int) -> sp.csr_array:
        """(rows - 1, count), the rule's weights for steps of unit length."""
        step = self._step_of_row
        if count == self.steps:
            return sp.diags_array(np.tile(self.rule.nodes[1:], self.steps)) @ selection(step, count)
        weights = np.tile(self.rule.weights, (self.steps, 1))
        row, node = np.nonzero(weights)
        return sp.csr_array((weights[row, node], (row, self.step_rows[step[row], node])), (len(step), count))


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
