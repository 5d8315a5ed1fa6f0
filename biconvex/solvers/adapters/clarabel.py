"""Clarabel, an interior-point solver for every cone, whose certificates are checked here."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import clarabel
import numpy as np

from biconvex.base.arrays import Array, row_numbers
from biconvex.base.cones import Cones, Kind, side_of
from biconvex.base.errors import unknown
from biconvex.solvers.certificates import proves_infeasible, proves_unbounded
from biconvex.solvers.interface import Backend, ByColumns, ConeProgram, Outcome, Request, Solution, guarded

# This leaves room below the default tolerances of a whole solve.
TOLERANCE = 1e-11
# Residuals that are good enough when the last digits will not come.
NEARLY = 1e-6
# Its own 1e-8 calls large data infeasible.
CERTIFICATE_TOLERANCE = 1e-10

DEFAULTS = {
    **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), TOLERANCE),
    **dict.fromkeys(("reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"), NEARLY),
    **dict.fromkeys(("tol_infeas_abs", "tol_infeas_rel"), CERTIFICATE_TOLERANCE),
    "verbose": False,
    "max_threads": 1,
}
# A kept solver cannot be updated after the first two, and would keep the first problem's equilibration.
KEPT = dict.fromkeys(("presolve_enable", "chordal_decomposition_enable", "equilibrate_enable"), False)
# The last resort: its usual tolerance, and shorter steps.
USUAL = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-8) | {"max_step_fraction": 0.9}
OUTCOMES = {
    "Solved": Outcome.SOLVED,
    "AlmostSolved": Outcome.SOLVED,
    "PrimalInfeasible": Outcome.INFEASIBLE,
    "DualInfeasible": Outcome.UNBOUNDED,
}


class Clarabel(Backend):
    name = "CLARABEL"

    def __init__(self, template: ConeProgram, settings: Mapping[str, Any]) -> None:
        self._given = settings
        self._P = ByColumns(template.P, upper=True)
        self._A = ByColumns(template.A)
        self._rows_P = row_numbers(template.P)
        self._rows_A = row_numbers(template.A)
        self._cones = _cones(template.cones)
        self._template = template
        self._solver = self._fresh(template, self._settings(Request(), KEPT))

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        """Tries the problem scaled by its typical sizes. If that fails, Clarabel scales it afresh."""
        solution = guarded(self.name, partial(self._scaled, convex, request))
        for changes in ({}, USUAL):
            if solution.outcome is Outcome.FAILED and not request.expired:
                solution = guarded(self.name, partial(self._unscaled, convex, request, changes))
        return solution

    def _scaled(self, convex: ConeProgram, request: Request) -> Solution:
        diagonal = convex.hessian_diagonal(convex.P.diagonal(), 1.0)
        columns = np.sqrt(convex.cost_scale / diagonal)
        rows = 1 / np.sqrt(convex.cost_scale * convex.schur_diagonal(diagonal))
        P = convex.P.data * columns[self._rows_P] * columns[convex.P.indices] / convex.cost_scale
        A = -convex.A.data * rows[self._rows_A] * columns[convex.A.indices]
        # A solver that breaks down is not kept.
        solver = self._solver or self._fresh(self._template, self._settings(request, KEPT))
        self._solver = None
        solver.update(
            P=self._P.of(P).data,
            q=convex.q * columns / convex.cost_scale,
            A=self._A.of(A).data,
            b=convex.b * rows,
            settings=self._settings(request, KEPT),
        )
        result = solver.solve()
        self._solver = solver
        return _read(convex, result, columns, rows * convex.cost_scale)

    def _unscaled(self, convex: ConeProgram, request: Request, changes: Mapping[str, Any]) -> Solution:
        return _read(convex, self._fresh(convex, self._settings(request, changes)).solve(), 1.0, 1.0)

    def _fresh(self, convex: ConeProgram, settings: Any) -> Any:
        P = self._P.of(convex.P.data)
        A = self._A.of(-convex.A.data)
        return clarabel.DefaultSolver(P, convex.q, A, convex.b, self._cones, settings)

    def _settings(self, request: Request, fixed: Mapping[str, Any]) -> Any:
        settings = clarabel.DefaultSettings()
        for key, value in {**DEFAULTS, **self._given, **fixed}.items():
            if not hasattr(settings, key):
                raise unknown("Clarabel setting", key, (k for k in dir(settings) if k[0] != "_"))
            setattr(settings, key, value)
        settings.time_limit = min(settings.time_limit, request.seconds_left)
        return settings


def _read(convex: ConeProgram, result: Any, columns: Array | float, rows: Array | float) -> Solution:
    outcome = OUTCOMES.get(str(result.status), Outcome.FAILED)
    detail = f"Clarabel ended with {result.status}"
    step = np.array(result.x) * columns
    multipliers = np.array(result.z) * rows
    false_ray = outcome is Outcome.UNBOUNDED and not proves_unbounded(convex, step)
    if false_ray or (outcome is Outcome.INFEASIBLE and not proves_infeasible(convex, multipliers)):
        return Solution(Outcome.FAILED, detail=f"{detail}, but its certificate does not hold")
    return Solution(outcome, step, multipliers, detail)


def _cones(cones: Cones) -> list[Any]:
    result = [
        clarabel.ZeroConeT(cones.equalities),
        clarabel.NonnegativeConeT(cones.scalars - cones.equalities),
    ]
    for group in cones.curved:
        for alpha in cones.alpha[group.cones]:
            if group.kind is Kind.SOC:
                result.append(clarabel.SecondOrderConeT(group.dim))
            elif group.kind is Kind.PSD:
                result.append(clarabel.PSDTriangleConeT(side_of(group.dim)))
            else:
                result.append(
                    clarabel.ExponentialConeT() if group.kind is Kind.EXP else clarabel.PowerConeT(alpha)
                )
    return result
