"""A test of first-order stationarity that shares no code with the solver."""

import cvxpy as cp
import numpy as np

import biconvex as bc
from biconvex.testing.points import number, to_minimise, untraced
from biconvex.testing.rewriting import AFFINE, Rewriter, solve_plainly

RADIUS = 0.1


@untraced
def available_decrease(problem: bc.Problem) -> float:
    """How far the cost can fall to first order from the variables' values, over max(1, |cost|).

    This is the checks' own test of a `converged` status, and the solver does not use it. Atoms and cones
    are kept where they are convex. Products, ratios, and powers and norms on the wrong side are
    linearised. All variables then move together, each entry by at most a tenth of max(1, |entry|), and
    a constraint that is violated may stay so. That convex problem has the directional derivatives of the
    original, so the result is zero at a stationary (KKT) point, and above zero elsewhere. It says nothing
    of feasibility, does not tell a minimum from a saddle, and takes one subgradient at a concave kink.
    """
    missing = [variable.name() for variable in problem.variables() if variable.value is None]
    if missing:
        raise ValueError(f"These variables have no value: {', '.join(missing)}.")
    rewrite, cost = Rewriter(problem.variables()), to_minimise(problem.objective)
    constraints = [_met_here(constraint, rewrite) for constraint in problem.constraints]
    for variable, twin in rewrite.twins.items():
        move = cp.multiply(twin - variable.value, 1 / np.maximum(1, abs(variable.value)))
        constraints += [cp.abs(move) <= RADIUS] if twin.is_complex() else [move <= RADIUS, move >= -RADIUS]
    here = number(cost)
    model = (rewrite(cost) - here) / max(1.0, abs(here))
    status = solve_plainly(model, constraints)
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise cp.SolverError(f"Stationarity could not be judged: Clarabel ended with {status!r}.")
    return max(0.0, -number(model))


def _met_here(constraint: cp.Constraint, rewrite: Rewriter) -> cp.Constraint:
    """Shift a constraint by its residual, so that mending that neither costs nor gains anything."""
    if isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero):
        return rewrite(constraint.expr, AFFINE) == constraint.expr.value
    if isinstance(constraint, cp.constraints.Inequality):
        return rewrite(constraint.expr) <= np.maximum(constraint.expr.value, 0)
    return rewrite.constraint(constraint)
