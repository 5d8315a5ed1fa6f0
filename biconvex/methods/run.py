"""One run on one program: where it is, and the best that it has seen."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.local.model import StepSolver
from biconvex.local.stationarity import Iterate, measured
from biconvex.local.workspace import Workspace
from biconvex.program.program import Point
from biconvex.program.runaway import hides_violation
from biconvex.program.scope import Scope
from biconvex.results.status import Stopped, rank
from biconvex.runs.budget import Budget
from biconvex.runs.inputs import Options, Start
from biconvex.runs.log import Log
from biconvex.solvers.interface import ConeProgram, Outcome, Request, Solution

# The share of the feasibility tolerance that methods aim at, since the user's expressions round differently.
AIM = 0.5
# A variable this many times larger than the data is on its way to infinity.
DIVERGED = 1e10


@dataclass(frozen=True, eq=False)
class End:
    """Where a stage ended, and why. A stage that has stalled leaves the work to the next."""

    iterate: Iterate
    reason: Stopped
    detail: str = ""

    @property
    def solved(self) -> bool:
        return self.reason is Stopped.TOLERANCE


class Run:
    """A run on a program that is derived from the user's has the same budget and log as its `parent`.

    Attributes:
        origin, now, best: the first iterate, the present one, and the best so far.
        is_infeasible: whether that is proved, once a proof has been tried.
    """

    def __init__(self, space: Workspace, options: Options, start: Start, budget: Budget, log: Log) -> None:
        self.space = space
        self.program = space.program
        self.options = options
        self.start = start
        self.budget = budget
        self.log = log
        self.origin = self.now = self.best = Iterate(self.program.point(start.z.copy()), start.multipliers)
        self.is_infeasible: bool | None = None
        hides = partial(hides_violation, self.program, tolerance=options.feasibility_tolerance)
        self._hides_violation = lru_cache(maxsize=4)(hides)
        self._guesses: dict[StepSolver, Array | None] = {}

    @property
    def point(self) -> Point:
        return self.now.point

    @property
    def root(self) -> "Run":
        """The run on the user's own program."""
        return self

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.start.seed)

    def feasible(self, point: Point, share: float = 1.0) -> bool:
        tolerance = self.options.feasibility_tolerance
        return point.violation <= share * tolerance and not self._hides_violation(point)

    def converged(self, iterate: Iterate) -> bool:
        return iterate.stationarity <= self.options.tolerance and self.feasible(iterate.point, AIM)

    def is_done(self) -> bool:
        """Whether joint steps have reached what this run is for."""
        return self.converged(self.now)

    def far_out(self, point: Point, factor: float = DIVERGED) -> bool:
        """Whether a variable is so many times larger than the data and the start."""
        size = largest(point.z[self.program.decisions])
        return size > factor and size > factor * max(self.space.magnitude, largest(self.start.z))

    def end(self, reason: Stopped, detail: str = "") -> End:
        return End(self.now, reason, detail)

    def failure(self, solution: Solution, where: str) -> End:
        """The end for a convex step that has no solution."""
        reason = Stopped.DIVERGED if solution.outcome is Outcome.UNBOUNDED else Stopped.SOLVER_FAILURE
        return self.end(reason, f"In {where}, {solution.detail}.")

    def step_solver(self, scope: Scope, elastic: Array | None = None) -> StepSolver:
        return self.space.step_solver(scope, self.options.solver, elastic)

    @cached_property
    def joint(self) -> StepSolver:
        """The solver of a step in all the variables."""
        return self.step_solver(self.space.everything)

    def solve(self, step_solver: StepSolver, convex: ConeProgram, request: Request | None = None) -> Solution:
        """Solve from the request's multipliers, or else from those of this step solver's last solve."""
        self.budget.check_time()
        request = request or Request()
        if step_solver not in self._guesses:
            step_solver.backend.reset()
            self._guesses[step_solver] = None
        guess = self._guesses[step_solver] if request.multipliers is None else request.multipliers
        if not math.isfinite(sum(map(largest, (convex.q, convex.b, convex.A.data, convex.P.data)))):
            return Solution(Outcome.FAILED, detail="its numbers overflow")
        with self.log.solving():
            request = replace(request, multipliers=guess, deadline=self.budget.deadline)
            solution = step_solver.backend.solve(convex, request)
        if solution.solved and math.isfinite(largest(solution.step) + largest(solution.multipliers)):
            self._guesses[step_solver] = solution.multipliers
            return solution
        self.budget.check_time()
        return replace(solution, outcome=Outcome.FAILED) if solution.solved else solution

    def certified(self, iterate: Iterate) -> Iterate:
        """The same point with the multipliers of a joint step that is not taken, and its stationarity."""
        local = self.joint.at(iterate.point)
        variables = self.joint.marks(self.space.relaxation.regularised)
        weight = max(local.cost_scale, math.sqrt(self.options.tolerance))
        solution = self.solve(self.joint, local.convex(variables * weight / local.scale**2))
        if not solution.solved:
            return iterate
        point = self.joint.subproblem.moved(iterate.point, solution.step * (1 - variables))
        return measured(self.joint.at(point), solution.multipliers, self.options.tolerance)

    def rank(self, iterate: Iterate) -> tuple[float, float]:
        point = iterate.point
        violation = 0.0 if self.feasible(point) else max(point.violation, self.options.feasibility_tolerance)
        return rank(point.cost, violation, iterate.stationarity <= self.options.tolerance)

    def move_to(self, iterate: Iterate) -> None:
        """Make this the present iterate, and the best if it is."""
        self.now = iterate
        if self.rank(iterate) <= self.rank(self.best):
            self.best = iterate

    def record(self, block: str, iterate: Iterate) -> None:
        """Take a step."""
        point = iterate.point
        change = (point.z - self.point.z)[self.program.decisions]
        self.move_to(iterate)
        cost = self.space.sense * point.cost
        self.log.add(self.budget.used - 1, block, cost, point.violation, math.sqrt(change @ change), point.z)


class DerivedRun(Run):
    """A run on another program from where its `parent` is. Each step is one of the parent's too.

    Args:
        goal: whether a point is good enough, if there is no need to solve the program.
    """

    def __init__(self, parent: Run, space: Workspace, goal: Callable[[Point], bool] | None = None) -> None:
        z = np.pad(parent.point.z, (0, space.program.width - parent.program.width))
        start = replace(parent.start, z=z, multipliers=None, drawn=False, unset=None)
        super().__init__(space, parent.options, start, parent.budget, parent.log)
        self.parent = parent
        self.goal = goal

    @property
    def root(self) -> Run:
        return self.parent.root

    def is_done(self) -> bool:
        return super().is_done() or (self.goal is not None and self.goal(self.point))

    def in_parent(self, iterate: Iterate) -> Iterate:
        return Iterate(self.parent.program.point(iterate.point.z[: self.parent.program.width].copy()))

    def record(self, block: str, iterate: Iterate) -> None:
        self.move_to(iterate)
        self.parent.record(block, self.in_parent(iterate))
