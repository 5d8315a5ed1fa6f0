"""OSQP, a first-order solver for quadratic programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import osqp

from biconvex.base.arrays import largest
from biconvex.base.errors import OptionError
from biconvex.solvers.interface import (
    FIRST_ORDER_TOLERANCE,
    LARGEST_BOUND,
    Backend,
    ByColumns,
    ConeProgram,
    Outcome,
    Request,
    Solution,
    guarded,
)

# Its own 4,000 are too few for our tolerance.
ITERATIONS = 20_000
# By default it goes by the clock, and equal runs differ.
RHO_INTERVAL = 50
# At its limit it is often this close, which is still a useful step.
NEARLY = 1e-3

DEFAULTS = {
    "eps_abs": FIRST_ORDER_TOLERANCE,
    "eps_rel": FIRST_ORDER_TOLERANCE,
    "max_iter": ITERATIONS,
    "adaptive_rho_interval": RHO_INTERVAL,
    "verbose": False,
}
OUTCOMES = {
    osqp.SolverStatus.OSQP_SOLVED: Outcome.SOLVED,
    osqp.SolverStatus.OSQP_SOLVED_INACCURATE: Outcome.SOLVED,
    osqp.SolverStatus.OSQP_PRIMAL_INFEASIBLE: Outcome.INFEASIBLE,
    osqp.SolverStatus.OSQP_DUAL_INFEASIBLE: Outcome.UNBOUNDED,
}


class Osqp(Backend):
    name = "OSQP"

    def __init__(self, template: ConeProgram, settings: Mapping[str, Any]) -> None:
        self._settings = {**DEFAULTS, **settings}
        self._P = ByColumns(template.P, upper=True)
        self._A = ByColumns(template.A)
        self._solver: osqp.OSQP | None = None
        try:
            self._set_up(template)
        except (ValueError, TypeError, osqp.OSQPException) as error:
            raise OptionError(f"OSQP refuses the settings {dict(settings)}: {error}") from error

    def reset(self) -> None:
        self._solver = None  # it keeps the scaling of its first problem, and the step size of its last

    def _set_up(self, convex: ConeProgram) -> osqp.OSQP:
        solver = osqp.OSQP()
        P = self._P.of(convex.P.data).copy()
        A = self._A.of(convex.A.data).copy()
        solver.setup(P, convex.q, A, **_bounds(convex), **self._settings)
        return solver

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        bounds = _bounds(convex)
        if largest(bounds["l"].clip(min=0)) + largest(bounds["u"].clip(max=0)) > LARGEST_BOUND:
            return Solution(Outcome.FAILED, detail="its numbers are too large for OSQP")
        return guarded(self.name, lambda: self._solve(convex, request))

    def _solve(self, convex: ConeProgram, request: Request) -> Solution:
        if self._solver is None:
            self._solver = self._set_up(convex)
        else:
            matrices = {"Px": self._P.of(convex.P.data).data, "Ax": self._A.of(convex.A.data).data}
            self._solver.update(
                q=convex.q, **_bounds(convex), **{k: v for k, v in matrices.items() if len(v)}
            )
        guess = np.zeros(len(convex.b)) if request.multipliers is None else -request.multipliers
        self._solver.warm_start(x=np.zeros(len(convex.q)), y=guess)
        self._solver.update_settings(
            time_limit=min(request.seconds_left, self._settings.get("time_limit", 1e9))
        )
        result = self._solver.solve(raise_error=False)
        info = result.info
        if info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt
        outcome = OUTCOMES.get(info.status_val, Outcome.FAILED)
        if info.status_val == osqp.SolverStatus.OSQP_MAX_ITER_REACHED and info.prim_res < NEARLY:
            outcome = Outcome.SOLVED
        multipliers = convex.cones.as_multipliers(-result.y)
        return Solution(outcome, result.x.copy(), multipliers, f"OSQP ended with '{info.status}'")


def _bounds(convex: ConeProgram) -> dict[str, Any]:
    return {
        "l": -convex.b,
        "u": np.where(np.arange(len(convex.b)) < convex.cones.equalities, -convex.b, np.inf),
    }
