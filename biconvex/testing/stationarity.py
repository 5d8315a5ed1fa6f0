"""A test of first-order stationarity that shares no code with the solver."""

import cvxpy as cp
import numpy as np

import biconvex as bc
from biconvex.testing.points import number, project, to_minimise, untraced
from biconvex.testing.rewriting import AFFINE, Rewriter, solve_plainly, twin_of

RADIUS = 0.1
BOXES = {"bounds", "nonneg", "nonpos", "pos", "neg"}


@untraced
def available_decrease(problem: bc.Problem) -> float:
    """How far the cost can fall to first order from the variables' values, over max(1, |cost|).

    This is the checks' own test of a `converged` status, and the solver does not use it. Atoms and cones
    are kept where they are convex. Products, ratios, and functions and norms on the wrong side are
    linearised. All variables then move together, each entry by at most a tenth of max(1, |entry|), and
    a constraint that is violated may stay so. That convex problem has the directional derivatives of the
    original, so the result is zero at a stationary (KKT) point, and above zero elsewhere. It says nothing
    of feasibility, does not tell a minimum from a saddle, and takes one subgradient at a concave kink.
    """
    missing = [variable.name() for variable in problem.variables() if variable.value is None]
    if missing:
        raise ValueError(f"These variables have no value: {', '.join(missing)}.")
    near = {variable: _near(variable) for variable in problem.variables()}
    rewrite = Rewriter({variable: twin for variable, (twin, _) in near.items()})
    constraints = [_met_here(constraint, rewrite) for constraint in problem.constraints]
    constraints += [limit for _, limits in near.values() for limit in limits]
    cost = to_minimise(problem.objective)
    here = number(cost)
    model = (rewrite(cost) - here) / max(1.0, abs(here))
    status = solve_plainly(model, [*constraints, *rewrite.domains])
    if status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise cp.SolverError(f"Stationarity could not be judged: Clarabel ended with {status!r}.")
    return max(0.0, -number(model))


def _near(variable: cp.Variable) -> tuple[cp.Expression, list[cp.Constraint]]:
    """A twin that keeps to the radius. In a box, the unknown is the move itself, which has unit size."""
    value = variable.value.toarray() if hasattr(variable.value, "toarray") else variable.value
    size = np.maximum(1, abs(value))
    declared = {key for key, given in variable.attributes.items() if given is not None and given is not False}
    if declared <= BOXES:
        lower, upper = ((project(variable, value + side * size) - value) / size for side in (-RADIUS, RADIUS))
        move = cp.Variable(variable.shape)
        return value + cp.multiply(size, move), [move >= np.minimum(lower, 0), move <= np.maximum(upper, 0)]
    twin = twin_of(variable)
    move = cp.multiply(twin - value, 1 / size)
    return twin, [cp.abs(move) <= RADIUS] if twin.is_complex() else [move <= RADIUS, move >= -RADIUS]


def _met_here(constraint: cp.Constraint, rewrite: Rewriter) -> cp.Constraint:
    """Shift a constraint by its residual, so that mending that neither costs nor gains anything."""
    if isinstance(constraint, cp.constraints.Equality | cp.constraints.Zero):
        return rewrite(constraint.expr, AFFINE) == constraint.expr.value
    if isinstance(constraint, cp.constraints.Inequality):
        return rewrite(constraint.expr) <= np.maximum(constraint.expr.value, 0)
    return rewrite.constraint(constraint)
