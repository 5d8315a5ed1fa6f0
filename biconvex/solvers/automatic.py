"""The default solver: the active-set method, and an interior-point solver whenever that does not settle.

The interior-point solver takes every step of a problem whose cones are too large to fold.
"""

from dataclasses import replace
from functools import cached_property

from biconvex.base.settings import SETTINGS
from biconvex.solvers.active_set import CREEPING, ActiveSet
from biconvex.solvers.adapters.clarabel import Clarabel
from biconvex.solvers.adapters.piqp import Piqp
from biconvex.solvers.interface import Backend, ConeProgram, Outcome, Request, Solution
from biconvex.solvers.kkt import KKT


class Automatic(Backend):
    def __init__(self, template: ConeProgram) -> None:
        self._template = template
        suits = ActiveSet.accepts(template) and KKT.pays(template)
        self._active_set = ActiveSet(template) if suits else None
        self.kkt = self._active_set and self._active_set.kkt
        interior = "CLARABEL" if template.cones.curved else "PIQP"
        self.name = f"active set, or else {interior}" if self._active_set else interior
        self._small = bool(template.cones.curved) and template.A.nnz + template.P.nnz < SETTINGS.small_conic
        self.reset()

    def reset(self) -> None:
        self._limit = SETTINGS.patient_factorisations
        if self._active_set is not None:
            self._active_set.reset()
        if "_piqp" in vars(self):
            self._piqp.reset()

    @cached_property
    def occasional_kkt(self) -> KKT | None:
        return self.kkt or (KKT(self._template) if ActiveSet.accepts(self._template) else None)

    @cached_property
    def _piqp(self) -> Piqp:
        return Piqp(self._template, {})

    @cached_property
    def _clarabel(self) -> Clarabel:
        return Clarabel(self._template, {})

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        if self._active_set is None:
            return self._interior(convex, request)
        limit = 1 if self._small and not request.indefinite else self._limit
        solution = self._active_set.solve(convex, request, limit)
        if solution.solved or request.expired:
            return solution
        if request.indefinite:
            return self._from_inside(convex, request) if solution is CREEPING else solution
        self._limit = SETTINGS.wary_factorisations
        solution = self._interior(convex, request)
        if solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED) or request.expired:
            return solution
        # An interior-point solver that gives up has often come close.
        if solution.step.size:
            request = replace(request, step=solution.step, multipliers=solution.multipliers)
        limit = SETTINGS.polishing_factorisations if solution.solved else SETTINGS.patient_factorisations
        polished = self._active_set.solve(convex, request, limit)
        return polished if polished.solved else solution

    def _from_inside(self, convex: ConeProgram, request: Request) -> Solution:
        """Along a singular arc each factorisation frees one bound, where an interior point finds them all.

        PIQP promises nothing for an indefinite P, so its answer is only a guess at the active set.
        """
        assert self._active_set is not None
        if convex.cones.curved or not (guess := self._piqp.solve(convex, request)).solved:
            return CREEPING
        self._limit = SETTINGS.wary_factorisations
        request = replace(request, step=guess.step, multipliers=guess.multipliers)
        return self._active_set.solve(convex, request, SETTINGS.polishing_factorisations)

    def _interior(self, convex: ConeProgram, request: Request) -> Solution:
        if not convex.cones.curved:
            solution = self._piqp.solve(convex, request)
            if solution.outcome is Outcome.SOLVED or request.expired:
                return solution
        return self._clarabel.solve(convex, request)
