"""Joint steps: linearise the products, keep all that is convex, and move every variable at once.

A step has the Lagrangian's Hessian (Newton) where the solver can take it, and otherwise only the convex
cost's (Gauss-Newton). It is damped by a proximal term, and shortened by a line search. While linearised
constraints prove unreliable, they are elastic.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.compiler.program import Point
from biconvex.methods.joint.elastic import Elastic
from biconvex.methods.joint.line_search import LineSearch, Trial
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.methods.stationarity import measure
from biconvex.modelling.partition import JOINT
from biconvex.results.result import Stopped
from biconvex.solvers.interface import ConeProgram, Outcome, Request, Solution

ACCURACY = 1e-5  # of a step, relative to its length: the next step mends the rest
LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e14
# Steps without progress before the constraints turn elastic, and before the run gives up.
SETBACKS, IDLE = 6, 12
# Nearly feasible elastic steps before the constraints turn firm again, which they do only so often.
CALM, RETURNS = 6, 2
NEAR = 1e-3  # the relative violation of a nearly feasible point


def joint_steps(run: SolverRun, leeway: float) -> None:
    """Step until the point is feasible and stationary, or raise `Stop`.

    No step raises a violation beyond `leeway`, relative to its constraint's size.
    """
    steps = JointSteps(run, leeway)
    while True:
        run.next_iteration()
        trial = steps.step()
        if run.feasible(run.point, 0.5) and run.now.stationarity <= run.options.tolerance:
            return
        steps.review(trial)


class JointSteps:
    def __init__(self, run: SolverRun, leeway: float) -> None:
        self.run, self.leeway = run, leeway
        self.local = run.step_solver(run.space.everything).at(run.point)
        step_solver = self.local.step_solver
        # Damping is not needed where the cost itself curves, or near a known solution.
        flat = step_solver.regularised @ (step_solver.curvature == 0) > step_solver.regularised.sum() / 2
        self.damping = 1e-2 if flat and run.now.multipliers is None else LEAST_DAMPING
        self.elastic: Elastic | None = None
        self._newton_failures = self._newton_wait = self._idle = self._calm = self._returns = 0
        self._visited: list[tuple[float, float]] = []
        self._least_error, self._wariness, self._setbacks = math.inf, 0.0, 0.0

    def step(self) -> Trial:
        trial = self._newton() or self._gauss_newton()
        self.local, multipliers = trial.local, trial.solution.multipliers
        stationarity = measure(self.local, multipliers, self.run.options.tolerance)
        self.run.record(JOINT, Iterate(self.local.point, multipliers, stationarity))
        return trial

    def review(self, trial: Trial) -> None:
        """Watch for cycles and for standstill."""
        run, point, options = self.run, self.local.point, self.run.options
        error = max(run.now.stationarity / options.tolerance, point.violation / options.feasibility_tolerance)
        self._idle = self._idle + 1 if trial.negligible and error > 0.9 * self._least_error else 0
        self._least_error = min(error, self._least_error) if trial.negligible else error
        if (run.now.stationarity <= options.tolerance or self._idle > 1) and self.damping < 1e-2:
            # Long steps along a flat cost gain nothing, and keep spoiling feasibility and stationarity.
            self.damping = max(100 * self.damping, 1e-8)
        if self.elastic is not None:
            self._review_elastic(self.elastic, trial)
        elif not run.feasible(point):
            dominated = any(point.violation >= 0.99 * v and point.cost >= c for v, c in self._visited)
            self._setbacks += (dominated or trial.length < 0.5) * (
                1 if self.local.relative_violation > NEAR else 0.1
            )
            if self._setbacks >= SETBACKS or self._idle >= IDLE:
                self._turn_elastic()
        self._visited = [*self._visited[-20:], (point.violation, point.cost)]
        if self._idle >= IDLE:
            raise Stop(Stopped.STALLED)

    def _review_elastic(self, elastic: Elastic, trial: Trial) -> None:
        if elastic.update(trial):
            self._idle = 0
        self._calm = self._calm + 1 if self.local.relative_violation < NEAR else 0
        if self._calm >= CALM and self._returns < RETURNS:
            self.local = self.run.step_solver(self.run.space.everything).at(self.run.point)
            self.elastic, self.damping = None, min(self.damping, 1.0)
            self._setbacks, self._calm, self._visited = 0, 0, []
            self._returns += 1

    def _newton(self) -> Trial | None:
        step_solver, multipliers = self.local.step_solver, self.run.now.multipliers
        self._newton_wait -= 1
        if multipliers is None or self._newton_wait >= 0:
            return None
        if not (step_solver.subproblem.has_hessian and step_solver.backend.takes_indefinite):
            return None
        # Where solutions are not isolated, the Hessian is indefinite by about as much as the point is off.
        damping = max(self.damping, min(self._wariness * self.run.now.stationarity, 1e-2))
        _, trial = self._try(damping, step_solver.subproblem.adjoints(multipliers))
        if trial is not None and trial.length:
            self._newton_failures, self._wariness = 0, self._wariness / 10
            self._adapt(trial, newton=True)
            return trial
        self._newton_wait = min(2**self._newton_failures - 1, 4)
        self._newton_failures += 1
        self._wariness = min(max(10 * self._wariness, 0.1), 100.0)
        return None

    def _gauss_newton(self) -> Trial:
        refusals = 0
        while True:
            solution, trial = self._try(self.damping, None)
            if trial is not None:
                self._adapt(trial, newton=False)
                if trial.length:
                    return trial
            elif solution.outcome is not Outcome.INFEASIBLE and self.damping < 1:
                self.damping = min(1.0, max(1e-2, 100 * self.damping))
                continue
            elif solution.outcome is Outcome.UNBOUNDED:
                raise Stop(Stopped.DIVERGED, f"In a joint step, {solution.detail}.")
            refusals += 1
            if self.elastic is None and (refusals >= 4 or trial is None) and self.run.program.relaxable.any():
                self._turn_elastic()
            elif trial is None:
                raise Stop(Stopped.SOLVER_FAILURE, f"In a joint step, {solution.detail}.")
            elif self.damping >= MOST_DAMPING or refusals > 30:
                raise Stop(Stopped.STALLED)

    def _turn_elastic(self) -> None:
        run = self.run
        if prove_infeasible(run):
            raise Stop(Stopped.STALLED)
        self.local = run.step_solver(run.space.everything, run.space.nonconvex).at(run.point)
        self.elastic = Elastic(self.local, run.now.multipliers, run.options.feasibility_tolerance)
        self.damping, self._idle, self._newton_wait = min(max(self.damping, 1e-2), 1.0), 0, 1

    def _try(self, damping: float, adjoints: Array | None) -> tuple[Solution, Trial | None]:
        """Solve for a step, with the Lagrangian's Hessian at these adjoints if any, and search along it."""
        local, newton = self.local, adjoints is not None
        proximal = damping * local.step_solver.regularised * local.metric
        penalty = None if self.elastic is None else self.elastic.penalty
        convex = local.convex(proximal, penalty, adjoints)
        request = Request(self.run.now.multipliers, accuracy=ACCURACY, indefinite=newton)
        solution = self.run.solve(local.step_solver, convex, request)
        if not solution.solved:
            return solution, None
        d = solution.step
        model = local.point.model_cost + float(d @ (convex.q + (convex.P @ d - proximal * d) / 2))
        search = LineSearch(local, solution, model, penalty, self.leeway)
        if newton and search.predicted < 0 and not search.negligible:
            return solution, None
        return solution, search.run(
            partial(self._corrected, convex, replace(request, step=d, multipliers=solution.multipliers))
        )

    def _corrected(self, convex: ConeProgram, request: Request, reached: Point) -> Solution | None:
        """The second-order correction of the step in `request`, if that was short enough to be mended."""
        local, sub = self.local, self.local.step_solver.subproblem
        assert request.step is not None
        d = request.step * (np.arange(sub.size) < len(sub.columns))
        curved = reached.violation > local.point.violation / 2 and not self.run.feasible(reached, 1e-3)
        if not (sub.is_bilinear and curved and largest(d * local.step_solver.regularised / local.scale) < 1):
            return None
        solution = self.run.solve(
            local.step_solver, replace(convex, b=reached.rows[sub.rows] - convex.A @ d), request
        )
        return solution if solution.solved else None

    def _adapt(self, trial: Trial, newton: bool) -> None:
        """Make the damping stand in for the curvature that the step's model lacked."""
        local, d = self.local, trial.solution.step
        sub = local.step_solver.subproblem
        norm = float(d**2 @ (local.step_solver.regularised * local.metric))
        if not norm > 0:
            wanted = self.damping * (1.0 if trial.length else 1e3)
        elif trial.length < 1:
            factor = 1 / trial.length - 1 if trial.length else max(10.0, trial.reach)
            curvature = min(max(trial.predicted, 0.0) / norm, 1e3 * max(self.damping, 1e-3))
            wanted = max(3 * self.damping, factor * curvature)
        elif trial.corrected:
            wanted = self.damping / 2
        elif newton:
            wanted = self.damping / 10
        else:
            missing = sub.curvature_along(sub.adjoints(trial.solution.multipliers), d) / norm
            overshot = missing > 1.3 * self.damping + 0.3 * float(d @ (sub.P @ d)) / norm
            wanted = missing if overshot else max(self.damping / 10, min(missing, self.damping))
        self.damping = float(np.clip(wanted, LEAST_DAMPING, MOST_DAMPING))
