"""Any other solver that CVXPY has an interface for. Each step goes through CVXPY, as plain matrices."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import flat
from biconvex.base.cones import Cones, Kind, side_of, unpack
from biconvex.base.errors import OptionError
from biconvex.solvers.interface import (
    FIRST_ORDER_TOLERANCE,
    Backend,
    ConeProgram,
    Outcome,
    Request,
    Solution,
    guarded,
)

# HiGHS can cycle for ever.
HIGHS_ITERATIONS = 100_000

OUTCOMES = {
    cp.OPTIMAL: Outcome.SOLVED,
    cp.OPTIMAL_INACCURATE: Outcome.SOLVED,
    cp.INFEASIBLE: Outcome.INFEASIBLE,
    cp.UNBOUNDED: Outcome.UNBOUNDED,
}
DEFAULTS: dict[str, dict[str, Any]] = {
    "SCS": {"eps_abs": FIRST_ORDER_TOLERANCE, "eps_rel": FIRST_ORDER_TOLERANCE},
    "HIGHS": {"qp_iteration_limit": HIGHS_ITERATIONS},
}
TIME_LIMITS = {"SCS": "time_limit_secs", "HIGHS": "time_limit", "GUROBI": "TimeLimit", "COPT": "TimeLimit"}


class Generic(Backend):
    def __init__(self, template: ConeProgram, settings: Mapping[str, Any], name: str) -> None:
        self.name = name
        self._settings = {**DEFAULTS.get(name, {}), **settings}
        self._unproven = bool(settings)  # until a solve has taken the user's settings
        try:
            _posed(template)[0].get_problem_data(name)
        except cp.SolverError as error:
            raise OptionError(
                f"{name} cannot solve this problem's steps, which have a quadratic cost and the cones that "
                "`explain()` lists. Leave `solver` out, or choose another."
            ) from error

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        return guarded(self.name, lambda: self._solve(convex, request))

    def _solve(self, convex: ConeProgram, request: Request) -> Solution:
        """In the stages of `Problem.solve` but for the last, which warns of an inaccurate solution."""
        problem, step = _posed(convex)
        data, chain, inverse = problem.get_problem_data(self.name, solver_opts=dict(self._settings))
        settings = dict(self._settings)
        if (key := TIME_LIMITS.get(self.name)) and request.deadline < math.inf:
            settings[key] = min(settings.get(key) or math.inf, request.seconds_left)
        try:
            result = chain.invert(chain.solve_via_data(problem, data, solver_opts=settings), inverse)
        except (TypeError, ValueError) as error:
            if not self._unproven:
                raise
            raise OptionError(f"{self.name} refuses the settings {self._settings}: {error}") from error
        self._unproven = False
        outcome = OUTCOMES.get(result.status, Outcome.FAILED)
        detail = f"{self.name} ended with {result.status}"
        if outcome is not Outcome.SOLVED:
            return Solution(outcome, detail=detail)
        dual = result.dual_vars.get(problem.constraints[0].id) if len(convex.b) else None
        multipliers = np.zeros(len(convex.b)) if dual is None else flat(dual) * convex.cost_scale
        return Solution(
            outcome, flat(result.primal_vars[step.id]), convex.cones.as_multipliers(multipliers), detail
        )


def _posed(convex: ConeProgram) -> tuple[cp.Problem, cp.Variable]:
    """With the rows as a variable, one equality carries the multipliers of every cone."""
    step = cp.Variable(len(convex.q))
    rows = cp.Variable(len(convex.b))
    cost = (
        cp.quad_form(step, convex.P / (2 * convex.cost_scale), assume_PSD=True)
        + convex.q / convex.cost_scale @ step
    )
    constraints = [rows == convex.A @ step + convex.b, *_memberships(rows, convex.cones)] if rows.size else []
    return cp.Problem(cp.Minimize(cost), constraints), step


def _memberships(rows: cp.Variable, cones: Cones) -> Iterator[cp.Constraint]:
    if cones.equalities:
        yield rows[: cones.equalities] == 0
    if cones.scalars > cones.equalities:
        yield rows[cones.equalities : cones.scalars] >= 0
    for group in cones.curved:
        each = cp.reshape(rows[group.rows], (-1, group.dim), order="C")
        if group.kind is Kind.SOC:
            yield cp.SOC(each[:, 0], each[:, 1:], axis=1)
        elif group.kind is Kind.PSD:
            side = side_of(group.dim)
            unpacking = unpack(np.eye(group.dim)).reshape(group.dim, -1)
            yield from (
                cp.reshape(each[i] @ unpacking, (side, side), order="C") >> 0 for i in range(each.shape[0])
            )
        elif group.kind is Kind.EXP:
            yield cp.ExpCone(each[:, 0], each[:, 1], each[:, 2])
        else:
            yield cp.PowCone3D(each[:, 0], each[:, 1], each[:, 2], cones.alpha[group.cones])
