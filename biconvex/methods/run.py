"""One run from one start: where it is, the best that it has seen, its history and its limits."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point
from biconvex.compiler.scopes import Scope
from biconvex.methods.local_model import StepSolver
from biconvex.methods.options import Options
from biconvex.methods.runaway import hides_violation
from biconvex.methods.workspace import Workspace
from biconvex.results.history import Step
from biconvex.results.result import Stopped
from biconvex.solvers.interface import ConeProgram, Outcome, Request, Solution

Observer = Callable[[Step], object]


class Stop(Exception):
    """Ends a run before its own stopping rule is met."""

    def __init__(self, reason: Stopped, detail: str = "") -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


@dataclass(frozen=True, eq=False)
class Start:
    """Where a run begins.

    Attributes:
        multipliers: over the program's rows, for a warm start.
        drawn: whether all the variables in products were drawn at random.
        number: which of the solve's starts it is.
        seed: for whatever else the run draws.
        unset: the columns of the variables to complete from the constraints, if any.
        shifted: whether it is the last solution, moved on in time.
    """

    z: Array
    multipliers: Array | None
    drawn: bool
    number: int
    seed: np.random.SeedSequence
    unset: Array | None = None
    shifted: bool = False


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point, with multipliers over the program's rows if a joint problem gave some."""

    point: Point
    multipliers: Array | None = None
    stationarity: float = math.inf
    is_minimum: bool = False  # whether the step's inertia ruled out a saddle


class SolverRun:
    def __init__(
        self,
        space: Workspace,
        options: Options,
        start: Start,
        deadline: float,
        observer: Observer | None = None,
    ) -> None:
        self.space, self.program, self.options, self.start = space, space.program, options, start
        self.deadline, self._observer = deadline, observer
        self._mark, self._solver_mark = time.perf_counter(), 0.0
        self._began, self._lap, self._slowest = self._mark, self._mark, 0.0
        hides = partial(hides_violation, self.program, tolerance=options.feasibility_tolerance)
        self._hides_violation = lru_cache(maxsize=4)(hides)
        self.now = self.best = Iterate(self.program.point(start.z.copy()), start.multipliers)
        self.history: list[Step] = []
        self.iterations, self.solver_time = 0, 0.0
        self.infeasibility: bool | None = None  # whether it is proved, once that has been tried
        self._guesses: dict[StepSolver, Array | None] = {}

    @property
    def point(self) -> Point:
        return self.now.point

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.start.seed)

    def feasible(self, point: Point, share: float = 1.0) -> bool:
        tolerance = self.options.feasibility_tolerance
        return point.violation <= share * tolerance and not self._hides_violation(point)

    def converged(self, iterate: Iterate) -> bool:
        return self.feasible(iterate.point, SETTINGS.aim) and iterate.stationarity <= self.options.tolerance

    def far_out(self, point: Point, horizon: float = SETTINGS.horizon) -> bool:
        size = largest(point.z[self.program.decisions])
        return size > horizon and size > horizon * max(self.space.magnitude, largest(self.start.z))

    def step_solver(self, scope: Scope, elastic: Array | None = None) -> StepSolver:
        return self.space.step_solver(scope, self.options.solver, elastic)

    def check_iterations(self) -> None:
        if self.iterations >= self.options.iterations:
            raise Stop(Stopped.ITERATION_LIMIT)
        if self.space.closing is not None:
            self._leave_room_to_close()

    def next_iteration(self) -> None:
        """Count a sweep or a joint step that is about to begin."""
        self.check_iterations()
        self.iterations += 1

    def _leave_room_to_close(self) -> None:
        """Stop while there is time for the closing step, which may claim up to half of the limit."""
        now = time.perf_counter()
        self._slowest, self._lap = max(self._slowest, now - self._lap), now
        reserve = min(SETTINGS.closing_reserve * self._slowest, (self.deadline - self._began) / 2)
        if self.iterations and now + reserve >= self.deadline:
            raise Stop(Stopped.TIME_LIMIT)

    def solve(self, step_solver: StepSolver, convex: ConeProgram, request: Request = Request()) -> Solution:  # noqa: B008
        """Solve from the request's multipliers, or else from those of this step solver's last solve."""
        began = self.check_time()
        if step_solver not in self._guesses:
            step_solver.backend.reset()
            self._guesses[step_solver] = None
        guess = self._guesses[step_solver] if request.multipliers is None else request.multipliers
        if not all(
            math.isfinite(largest(each)) for each in (convex.q, convex.b, convex.A.data, convex.P.data)
        ):
            return Solution(Outcome.FAILED, detail="its numbers overflow")
        solution = step_solver.backend.solve(
            convex, replace(request, multipliers=guess, deadline=self.deadline)
        )
        self.solver_time += time.perf_counter() - began
        if solution.solved and math.isfinite(largest(solution.step) + largest(solution.multipliers)):
            self._guesses[step_solver] = solution.multipliers
            return solution
        self.check_time()
        return replace(solution, outcome=Outcome.FAILED) if solution.solved else solution

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Count the time as the solver's."""
        began = self.check_time()
        yield
        self.solver_time += time.perf_counter() - began

    def check_time(self) -> float:
        if (now := time.perf_counter()) >= self.deadline:
            raise Stop(Stopped.TIME_LIMIT)
        return now

    def move_to(self, iterate: Iterate) -> None:
        """Make this the current iterate, and the best if it is."""
        self.now = iterate
        if self._rank(iterate.point) <= self._rank(self.best.point):
            self.best = iterate

    def _rank(self, point: Point) -> tuple[float, float]:
        return 0.0 if self.feasible(point) else max(
            point.violation, self.options.feasibility_tolerance
        ), point.cost

    def record(self, name: str, iterate: Iterate) -> None:
        """Take a step, and tell the observer."""
        point, change = iterate.point, (iterate.point.z - self.point.z)[self.program.decisions]
        self.move_to(iterate)
        seconds = time.perf_counter() - self._mark, self.solver_time - self._solver_mark
        cost, length = self.space.sense * point.cost, math.sqrt(change @ change)
        self.history.append(Step(self.iterations - 1, name, cost, point.violation, length, *seconds))
        if self._observer is not None:
            self.program.write(point.z)
            if self._observer(self.history[-1]) in (True,):
                raise Stop(Stopped.CALLBACK)
        self._mark, self._solver_mark = time.perf_counter(), self.solver_time
        if self.far_out(point):
            raise Stop(Stopped.DIVERGED)
