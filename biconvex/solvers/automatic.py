"""The default solver: the active-set method, and an interior-point solver whenever that does not settle."""

import time
from dataclasses import replace
from functools import cached_property

from biconvex.solvers.active_set import ActiveSet
from biconvex.solvers.clarabel import Clarabel
from biconvex.solvers.interface import Backend, ConeProgram, Outcome, Request, Solution
from biconvex.solvers.piqp import Piqp

# Factorisations allowed: as a rule, after a failure, and to polish an interior point.
PATIENT, WARY, POLISH = 25, 8, 4
# With curved cones and fewer entries than this, Clarabel's whole solve costs about as much as one of those.
SMALL = 1000


class Automatic(Backend):
    def __init__(self, template: ConeProgram) -> None:
        self._template = template
        self._active_set = ActiveSet(template) if ActiveSet.accepts(template) else None
        self.kkt = self._active_set and self._active_set.kkt
        interior = "CLARABEL" if template.cones.curved else "PIQP"
        self.name = f"active set, or else {interior}" if self._active_set else interior
        self._small = bool(template.cones.curved) and template.A.nnz + template.P.nnz < SMALL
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
        if self._active_set is None:
            return self._interior(convex, request)
        limit = 1 if self._small and not request.indefinite else self._limit
        solution = self._active_set.solve(convex, request, limit)
        if solution.solved or request.indefinite or time.perf_counter() > request.deadline:
            return solution
        self._limit = WARY
        solution = self._interior(convex, request)
        if solution.outcome in (Outcome.INFEASIBLE, Outcome.UNBOUNDED):
            return solution
        # An interior-point solver that gives up has often come close.
        if solution.step.size:
            request = replace(request, step=solution.step, multipliers=solution.multipliers)
        polished = self._active_set.solve(convex, request, POLISH if solution.solved else PATIENT)
        return polished if polished.solved else solution

    def _interior(self, convex: ConeProgram, request: Request) -> Solution:
        if not convex.cones.curved:
            solution = self._piqp.solve(convex, request)
            if solution.outcome is Outcome.SOLVED or time.perf_counter() > request.deadline:
                return solution
        return self._clarabel.solve(convex, request)
