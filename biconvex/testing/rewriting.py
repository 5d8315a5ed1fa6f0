"""Turn a biconvex model into a plain CVXPY problem, by rewriting its expression trees."""

import warnings
from collections.abc import Iterable

import cvxpy as cp
import numpy as np


class Rewriter:
    """Copies expressions, with a twin for each `free` variable and constants for the other leaves.

    The `held` expressions become constants too. A product whose factors both still vary is linearised
    about the variables' values, and every convex atom stays as it is, kinks included.
    """

    def __init__(self, free: Iterable[cp.Variable], held: Iterable[cp.Expression] = ()) -> None:
        self.twins = {variable: cp.Variable(variable.shape, **_attributes(variable)) for variable in free}
        self._done = {id(variable): twin for variable, twin in self.twins.items()}
        self._done |= {id(expression): _frozen(expression) for expression in held}
        # An id names an object only while that is alive.
        self._alive: list[cp.Expression] = []

    def __call__(self, expression: cp.Expression) -> cp.Expression:
        if id(expression) not in self._done:
            self._done[id(expression)] = self._rewrite(expression)
            self._alive.append(expression)
        return self._done[id(expression)]

    def constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        return constraint.copy([self(argument) for argument in constraint.args])

    def _rewrite(self, expression: cp.Expression) -> cp.Expression:
        if isinstance(expression, cp.Constant):
            return expression
        arguments = [self(argument) for argument in expression.args]
        varying = [index for index, argument in enumerate(arguments) if argument.variables()]
        if not varying:
            return _frozen(expression)
        if len(varying) == 1 or expression.is_atom_convex() or expression.is_atom_concave():
            return expression.copy(arguments)
        frozen = [_frozen(argument) for argument in expression.args]
        terms = [expression.copy([*frozen[:i], arguments[i], *frozen[i + 1 :]]) for i in varying]
        linear = sum(terms[1:], terms[0]) - (len(terms) - 1) * _frozen(expression)
        # The difference hides the product's sign, which an atom around it may need.
        if expression.is_nonneg() and not linear.is_concave():
            return cp.pos(linear)
        if expression.is_nonpos() and not linear.is_convex():
            return cp.minimum(linear, 0)
        return linear


def solve_plainly(cost: cp.Expression, constraints: list[cp.Constraint]) -> str:
    """Minimise with CVXPY and Clarabel, and return CVXPY's status."""
    problem = cp.Problem(cp.Minimize(cost), constraints)
    with warnings.catch_warnings(action="ignore"):
        for settings in ({}, {"equilibrate_enable": False}, {"static_regularization_constant": 1e-6}):
            try:
                problem.solve(cp.CLARABEL, warm_start=False, **settings)
            except cp.SolverError:
                continue
            if problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
                break
    return problem.status or cp.SOLVER_ERROR


def _attributes(variable: cp.Variable) -> dict:
    attributes = {
        key: value for key, value in variable.attributes.items() if value is not None and value is not False
    }
    if "bounds" in attributes:
        attributes["bounds"] = [getattr(bound, "value", bound) for bound in attributes["bounds"]]
    return attributes


def _frozen(expression: cp.Expression) -> cp.Expression:
    """The value as a constant, with the sign that the rules give the expression, in spite of rounding."""
    if isinstance(expression, cp.Constant):
        return expression
    value = expression.value
    value = np.reshape(value.toarray() if hasattr(value, "toarray") else value, expression.shape)
    if not np.iscomplexobj(value):
        value = np.clip(
            value, 0 if expression.is_nonneg() else -np.inf, 0 if expression.is_nonpos() else np.inf
        )
    return cp.Constant(value)
