"""PIQP, an interior-point solver for quadratic programs."""

import math
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp

from biconvex.base.errors import OptionError, unknown
from biconvex.solvers.interface import (
    LARGEST_BOUND,
    Backend,
    ByColumns,
    ConeProgram,
    Outcome,
    Request,
    Solution,
    guarded,
)

# These leave room below the default tolerances of a whole solve.
TOLERANCE = 1e-10
RELATIVE_TOLERANCE = 1e-11
# It needs 10 to 30, or else never ends.
ITERATIONS = 100
# Residuals that are good enough when the last digits will not come.
NEARLY = 1e-7

DEFAULTS = {
    **dict.fromkeys(("eps_abs", "eps_duality_gap_abs", "eps_duality_gap_rel"), TOLERANCE),
    "eps_rel": RELATIVE_TOLERANCE,
    "max_iter": ITERATIONS,
}
OUTCOMES = {
    piqp.PIQP_SOLVED: Outcome.SOLVED,
    piqp.PIQP_PRIMAL_INFEASIBLE: Outcome.INFEASIBLE,
    piqp.PIQP_DUAL_INFEASIBLE: Outcome.UNBOUNDED,
}


class Piqp(Backend):
    name = "PIQP"

    def __init__(self, template: ConeProgram, settings: Mapping[str, Any]) -> None:
        self._solver = piqp.SparseSolver()
        self._split = template.cones.equalities
        for key, value in {**DEFAULTS, **settings}.items():
            if not hasattr(self._solver.settings, key):
                raise unknown("PIQP setting", key, (k for k in dir(self._solver.settings) if k[0] != "_"))
            setattr(self._solver.settings, key, value)
        self._P = ByColumns(template.P, upper=True)
        self._A = ByColumns(template.A, slice(self._split))
        self._G = ByColumns(template.A, slice(self._split, None))
        self._template = template
        self._used = True
        self._most_iterations = self._solver.settings.max_iter
        self._iteration_seconds = 0.0
        self.reset()
        # PIQP checks its settings only as it solves.
        if settings and self._iterate(min(self._most_iterations, 1)) == piqp.PIQP_INVALID_SETTINGS:
            raise OptionError(f"PIQP refuses the settings {dict(settings)}: a value is out of its range.")
        self._used = bool(settings)
        self._iteration_seconds = 0.0

    def reset(self) -> None:
        if self._used:  # an update undoes the last scaling, which leaves its rounding behind
            self._solver.setup(**self._data(self._template))
        self._used = False

    def _data(self, convex: ConeProgram) -> dict[str, Any]:
        return {
            "P": self._P.of(convex.P.data / convex.cost_scale),
            "c": convex.q / convex.cost_scale,
            "A": self._A.of(convex.A.data),
            "b": -convex.b[: self._split],
            "G": self._G.of(convex.A.data),
            "h_l": -np.minimum(convex.b[self._split :], LARGEST_BOUND),
            "h_u": np.full(len(convex.b) - self._split, np.inf),
        }

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        return guarded(self.name, lambda: self._solve(convex, request))

    def _iterate(self, iterations: int) -> Any:
        self._solver.settings.max_iter = iterations
        began = time.perf_counter()
        status = self._solver.solve()
        # The starting point takes a factorisation too.
        self._iteration_seconds = (time.perf_counter() - began) / (self._solver.result.info.iter + 1)
        return status

    def _affordable(self, request: Request) -> int:
        """PIQP has no time limit, so it gets the iterations that the time left is enough for."""
        if request.deadline == math.inf:
            return self._most_iterations
        if not self._iteration_seconds:
            self._iterate(1)
        return max(1, int(min(request.seconds_left / self._iteration_seconds - 1, self._most_iterations)))

    def _solve(self, convex: ConeProgram, request: Request) -> Solution:
        self._used = True
        self._solver.update(**self._data(convex))
        status = self._iterate(self._affordable(request))
        result = self._solver.result
        outcome = OUTCOMES.get(status, Outcome.FAILED)
        info = result.info
        if outcome is Outcome.FAILED and all(
            residual < NEARLY for residual in (info.primal_res, info.dual_res_rel, info.duality_gap_rel)
        ):
            outcome = Outcome.SOLVED
        multipliers = convex.cost_scale * np.concatenate([-result.y, result.z_l])
        return Solution(outcome, result.x.copy(), multipliers, f"PIQP ended with {status.name}")
