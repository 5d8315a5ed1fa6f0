"""The derivative of an expression at the solution by a parameter."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense, largest
from biconvex.base.errors import OptionError
from biconvex.driver.assembly import Assembly
from biconvex.local.sensitivity import Linearised
from biconvex.modelling.internals import values_kept
from biconvex.modelling.trees import evaluate, leaves_of, names, quote
from biconvex.program.program import Point

# The relative step of central differences of the problem's own functions. It balances their two errors.
NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class Solution:
    """Where a solve left the program of this form."""

    form: Assembly
    z: Array
    multipliers: Array


def sensitivity(solution: Solution, expression: cp.Expression, parameter: cp.Parameter) -> Array:
    """See `Problem.sensitivity`."""
    nearby = _Nearby(solution, expression, parameter)
    space = solution.form.space
    solver = space.step_solver(space.everything)
    if (solver.subproblem.is_bilinear and not solver.subproblem.has_hessian) or space.program.factorisations:
        raise OptionError("A problem with a product of large dense matrices has no sensitivities.")
    still = np.zeros(parameter.shape)
    system = Linearised(solver.at(nearby.point(still)), solution.multipliers)
    columns = []
    doubts = []
    for index in np.ndindex(parameter.shape):
        length = nearby.nudge(index)
        change = still.copy()
        change[index] = length
        if parameter.ndim == 2 and parameter.size > 1 and parameter.is_symmetric():
            change = (change + change.T) / 2
        step, doubt = system.step(_difference(lambda x: system.conditions(nearby.point(x)), change))
        columns.append(nearby.change(step, change) / length)
        doubts.append(doubt)
    if not system.is_determined(lambda step: nearby.change(NUDGE * step, still)):
        doubts.append(f"{quote(expression)} is not the same in all the solutions nearby")
    if doubt := next(filter(None, doubts), None):
        warnings.warn(f"The solution is degenerate, and its derivative may be wrong: {doubt}.", stacklevel=3)
    return np.stack(columns, axis=-1).reshape(expression.shape + parameter.shape)


def _difference(function: Callable[[Any], Array], change: Any) -> Array:
    return (function(change) - function(-change)) / 2


class _Nearby:
    """The program and the expression, when the parameter and the variables change a little."""

    def __init__(self, solution: Solution, expression: cp.Expression, parameter: cp.Parameter) -> None:
        self._z = solution.z
        self._binding = solution.form.binding
        self._program = program = solution.form.space.program
        self._columns = np.flatnonzero(solution.form.space.everything.free)
        self._expression = expression
        self._parameter = parameter
        self.data = dense(parameter.value).astype(float)
        own = {id(each.variable) for each, _ in self._binding.variables}
        if foreign := [each for each in leaves_of([expression], cp.Variable) if id(each) not in own]:
            raise OptionError(f"The expression uses {names(foreign)}, which is not part of the problem.")
        if not np.array_equal(self._binding.read()[program.data], self._z[program.data]):
            raise OptionError("A parameter has changed since the last solve. Solve again first.")

    def nudge(self, index: tuple[int, ...]) -> float:
        """For this entry of the parameter. One that is zero or infinite takes its size from the others."""
        sizes = np.nan_to_num(np.abs(self.data), posinf=0.0)
        return NUDGE * (float(sizes[index]) or min(largest(sizes), 1.0) or 1.0)

    def point(self, change: Array) -> Point:
        z = self._z.copy()
        try:
            with values_kept([self._parameter]):
                self._parameter.save_value(self.data + change)
                z[self._program.data] = self._binding.read()[self._program.data]
        except OptionError as error:
            raise OptionError(f"{quote(self._parameter)} is on the edge of its domain. {error}") from None
        finally:
            self._binding.read()  # the variables' boxes follow the parameter
        return self._program.lifted.point(z)

    def change(self, step: Array, change: Array) -> Array:
        """That of the expression, to first order. A step far beyond a nudge is shortened, and scaled back."""
        moved = np.zeros(len(self._z))
        moved[self._columns] = step
        share = min(1.0, NUDGE * max(largest(self._z[self._columns]), NUDGE) / (largest(step) or 1.0))

        def value(length: float) -> Array:
            values = self._binding.values(self._z + length * moved)
            known = {id(variable): each for variable, each in values.items()}
            with values_kept([self._parameter]):
                self._parameter.save_value(self.data + length * change)
                return dense(evaluate(self._expression, known))

        return _difference(value, share) / share
