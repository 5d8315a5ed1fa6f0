"""The default solver: the active-set method, and an interior-point solver whenever that does not settle.

The interior-point solver takes every step of a problem whose cones are too large to fold. It also takes the
convex steps with exponential or power cones, on which a projection is slow.
"""

from dataclasses import replace
from functools import cached_property

from biconvex.solvers.active_set import ActiveSet
from biconvex.solvers.adapters.clarabel import Clarabel
from biconvex.solvers.adapters.piqp import Piqp
from biconvex.solvers.interface import Backend, ConeProgram, Outcome, Request, Solution
from biconvex.solvers.kkt import KKT

# Factorisations: about what an interior-point solver would need.
PATIENT = 25
# The same after a failure, as another is likely.
WARY = 8
# The same from an interior point, which has all but found the active set.
POLISHING = 4
# With fewer entries, Clarabel's whole solve costs about one factorisation of ours.
SMALL_CONIC = 1000


class Automatic(Backend):
    def __init__(self, template: ConeProgram) -> None:
        self._template = template
        suits = KKT.fits(template) and KKT.pays(template)
        self._active_set = ActiveSet(template) if suits else None
        self.kkt = self._active_set and self._active_set.kkt
        interior = "CLARABEL" if template.cones.curved else "PIQP"
        self.name = f"active set, or else {interior}" if self._active_set else interior
        self._small = bool(template.cones.curved) and template.A.nnz + template.P.nnz < SMALL_CONIC
        self.reset()

    def reset(self) -> None:
        self._limit = PATIENT
        if self._active_set is not None:
            self._active_set.reset()
        if "_piqp" in vars(self):
            self._piqp.reset()

    @cached_property
    def _piqp(self) -> Piqp:
        return Piqp(self._template, {})

    @cached_property
    def _clarabel(self) -> Clarabel:
        return Clarabel(self._template, {})

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        if self._active_set is None or not (request.indefinite or convex.cones.are_symmetric):
            return self._interior(convex, request)
        limit = 1 if self._small and not request.indefinite else self._limit
        solution = self._active_set.solve(convex, request, limit)
        if solution.solved or request.expired or request.indefinite:
            return solution
        self._limit = WARY
        solution = self._interior(convex, request)
        if solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED) or request.expired:
            return solution
        # An interior-point solver that gives up has often come close.
        if solution.step.size:
            request = replace(request, step=solution.step, multipliers=solution.multipliers)
        limit = POLISHING if solution.solved else PATIENT
        polished = self._active_set.solve(convex, request, limit)
        return polished if polished.solved else solution

    def _interior(self, convex: ConeProgram, request: Request) -> Solution:
        if not convex.cones.curved:
            solution = self._piqp.solve(convex, request)
            if solution.outcome is Outcome.SOLVED or request.expired:
                return solution
        return self._clarabel.solve(convex, request)
