"""Clarabel, an interior-point solver for every cone, whose certificates are checked here."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import clarabel
import numpy as np

from biconvex.base.arrays import Array, row_numbers
from biconvex.base.cones import Cones, Kind, side_of
from biconvex.base.errors import unknown
from biconvex.base.settings import SETTINGS
from biconvex.solvers.certificates import proves_infeasible, proves_unbounded
from biconvex.solvers.interface import Backend, ByColumns, ConeProgram, Outcome, Request, Solution, guarded

DEFAULTS = {
    **dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), SETTINGS.clarabel_tolerance),
    **dict.fromkeys(
        ("reduced_tol_gap_abs", "reduced_tol_gap_rel", "reduced_tol_feas"), SETTINGS.clarabel_nearly
    ),
    **dict.fromkeys(("tol_infeas_abs", "tol_infeas_rel"), SETTINGS.clarabel_certificate),
    "verbose": False,
    "max_threads": 1,
}
# A kept solver cannot be updated after the first two, and would keep the first problem's equilibration.
KEPT = dict.fromkeys(("presolve_enable", "chordal_decomposition_enable", "equilibrate_enable"), False)
_TOLERANCE, _STEP = SETTINGS.clarabel_last_resort
USUAL = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), _TOLERANCE) | {"max_step_fraction": _STEP}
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
        self._P, self._A = ByColumns(template.P, upper=True), ByColumns(template.A)
        self._rows_P, self._rows_A = row_numbers(template.P), row_numbers(template.A)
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
        solver, self._solver = (
            self._solver or self._fresh(self._template, self._settings(request, KEPT)),
            None,
        )
        solver.update(
            P=self._P.of(P).data,
            q=convex.q * columns / convex.cost_scale,
            A=self._A.of(A).data,
            b=convex.b * rows,
            settings=self._settings(request, KEPT),
        )
        result, self._solver = solver.solve(), solver
        return _read(convex, result, columns, rows * convex.cost_scale)

    def _unscaled(self, convex: ConeProgram, request: Request, changes: Mapping[str, Any]) -> Solution:
        return _read(convex, self._fresh(convex, self._settings(request, changes)).solve(), 1.0, 1.0)

    def _fresh(self, convex: ConeProgram, settings: Any) -> Any:
        P, A = self._P.of(convex.P.data), self._A.of(-convex.A.data)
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
    step, multipliers = np.array(result.x) * columns, np.array(result.z) * rows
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
