"""PIQP, an interior-point solver for quadratic programs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import piqp

from biconvex.base.errors import unknown
from biconvex.solvers.interface import Backend, ByColumns, ConeProgram, Outcome, Request, Solution

DEFAULTS = {"eps_abs": 1e-10, "eps_rel": 1e-11, "eps_duality_gap_abs": 1e-10, "eps_duality_gap_rel": 1e-10}
OUTCOMES = {
    piqp.PIQP_SOLVED: Outcome.SOLVED,
    piqp.PIQP_PRIMAL_INFEASIBLE: Outcome.INFEASIBLE,
    piqp.PIQP_DUAL_INFEASIBLE: Outcome.UNBOUNDED,
}
# Residuals that are good enough when the last digits will not come.
NEARLY = 1e-7
# From 1e30 on PIQP takes a bound for infinite, and prints a warning.
LARGEST_BOUND = 1e29


class Piqp(Backend):
    name = "PIQP"

    def __init__(self, template: ConeProgram, settings: Mapping[str, Any]) -> None:
        self._solver, self._split = piqp.SparseSolver(), template.cones.equalities
        for key, value in {**DEFAULTS, "max_iter": 100, **settings}.items():
            if not hasattr(self._solver.settings, key):
                raise unknown("PIQP setting", key, (k for k in dir(self._solver.settings) if k[0] != "_"))
            setattr(self._solver.settings, key, value)
        self._P = ByColumns(template.P, upper=True)
        self._A = ByColumns(template.A, slice(self._split))
        self._G = ByColumns(template.A, slice(self._split, None))
        self._template, self._used = template, True
        self.reset()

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
        self._used = True
        self._solver.update(**self._data(convex))
        status, result = self._solver.solve(), self._solver.result
        outcome, info = OUTCOMES.get(status, Outcome.FAILED), result.info
        if outcome is Outcome.FAILED and all(
            residual < NEARLY for residual in (info.primal_res, info.dual_res_rel, info.duality_gap_rel)
        ):
            outcome = Outcome.SOLVED
        multipliers = convex.cost_scale * np.concatenate([-result.y, result.z_l])
        return Solution(outcome, result.x.copy(), multipliers, f"PIQP ended with {status.name}")
