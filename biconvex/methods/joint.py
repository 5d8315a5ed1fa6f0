"""Joint steps: linearise the products, keep all that is convex, and move every variable at once.

A step has the Lagrangian's Hessian (Newton) where the solver can take it, and otherwise only the convex
cost's (Gauss-Newton). It is damped by a proximal term, and shortened until it lowers an augmented
Lagrangian. Once linearised constraints prove unreliable they become elastic for the rest of the run.
"""

import math
from dataclasses import dataclass

import numpy as np

from biconvex.analysis.partition import JOINT
from biconvex.arrays import Array, largest
from biconvex.compiler.program import Point
from biconvex.methods.elastic import Elastic
from biconvex.methods.penalty import Penalty, per_cone
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, Run, Stop
from biconvex.methods.stationarity import measure
from biconvex.result import Stopped
from biconvex.solvers.convex import Convex, Outcome, Request, Solution

LEAST_DAMPING, MOST_DAMPING = 1e-10, 1e14
LENGTHS = (1.0, 0.5, 0.25, 0.1)
SUFFICIENT = 1e-4  # the share of the predicted decrease that a step must achieve
NOISE = 1e-10  # relative changes of the merit below this are the solver's error
MERIT_WEIGHT = 10.0
# Steps without progress before the constraints turn elastic, and before the run gives up.
SETBACKS, IDLE = 6, 12


@dataclass(frozen=True, eq=False)
class Trial:
    """A solved step, and how much of it is taken: `length` is 0 if no share of it lowers the merit."""

    solution: Solution
    point: Point
    length: float
    predicted: float
    negligible: bool


def joint_steps(run: Run) -> None:
    """Step until the point is feasible and stationary, or raise `Stop`."""
    steps = JointSteps(run)
    while True:
        run.next_iteration()
        trial = steps.step()
        if run.feasible(run.point, 0.5) and run.now.stationarity <= run.options.tolerance:
            return
        steps.review(trial)


class JointSteps:
    def __init__(self, run: Run) -> None:
        self.run = run
        self.local = run.stage(run.space.everything).at(run.point)
        stage = self.local.stage
        # Damping is not needed where the cost itself curves, or near a known solution.
        flat = stage.pulled @ (stage.curvature == 0) > stage.pulled.sum() / 2
        self.damping = 1e-2 if flat and run.now.multipliers is None else LEAST_DAMPING
        self.elastic: Elastic | None = None
        self._newton_failures = self._newton_wait = self._setbacks = self._idle = 0
        self._visited: list[tuple[float, float]] = []
        self._least_error = math.inf

    def step(self) -> Trial:
        run, trial = self.run, self._newton() or self._gauss_newton()
        self.local, multipliers = self.local.stage.at(trial.point), trial.solution.multipliers
        run.record(
            JOINT, Iterate(trial.point, multipliers, measure(self.local, multipliers, run.options.tolerance))
        )
        return trial

    def review(self, trial: Trial) -> None:
        """Watch for cycles and for standstill."""
        run, point = self.run, trial.point
        error = max(
            run.now.stationarity / run.options.tolerance, point.violation / run.options.feasibility_tolerance
        )
        self._idle = self._idle + 1 if trial.negligible and error > 0.9 * self._least_error else 0
        self._least_error = min(error, self._least_error) if trial.negligible else error
        if self.elastic is not None:
            if self.elastic.update(self.local, trial.solution.multipliers, trial.predicted):
                self._idle = 0
        elif not run.feasible(point):
            dominated = any(point.violation >= 0.99 * v and point.cost >= c for v, c in self._visited)
            self._setbacks += dominated or trial.length < 0.5
            if self._setbacks >= SETBACKS or self._idle >= IDLE:
                self._turn_elastic()
        self._visited = [*self._visited[-20:], (point.violation, point.cost)]
        if self._idle >= IDLE:
            raise Stop(Stopped.STALLED)

    def _newton(self) -> Trial | None:
        stage, multipliers = self.local.stage, self.run.now.multipliers
        self._newton_wait -= 1
        if multipliers is None or self._newton_wait >= 0:
            return None
        if not (stage.subproblem.has_hessian and stage.backend.takes_indefinite):
            return None
        convex, solution = self._solve(stage.subproblem.prices(multipliers))
        if solution.solved and (trial := self._search(convex, solution, newton=True)).length:
            self._newton_failures = 0
            self._adapt(trial, newton=True)
            return trial
        self._newton_wait = min(2**self._newton_failures - 1, 4)
        self._newton_failures += 1
        return None

    def _gauss_newton(self) -> Trial:
        refusals = 0
        while True:
            convex, solution = self._solve(None)
            if solution.solved:
                trial = self._search(convex, solution, newton=False)
                self._adapt(trial, newton=False)
                if trial.length:
                    return trial
            elif solution.outcome is not Outcome.INFEASIBLE and self.damping < 1:
                self.damping = min(1.0, max(1e-2, 100 * self.damping))
                continue
            elif solution.outcome is Outcome.UNBOUNDED:
                raise Stop(Stopped.DIVERGED)
            refusals += 1
            if (
                self.elastic is None
                and (refusals >= 4 or not solution.solved)
                and self.run.program.soft.any()
            ):
                self._turn_elastic()
            elif not solution.solved:
                raise Stop(Stopped.SOLVER_FAILURE, f"In a joint step, {solution.detail}.")
            elif self.damping >= MOST_DAMPING or refusals > 30:
                raise Stop(Stopped.STALLED)

    def _turn_elastic(self) -> None:
        run = self.run
        if prove_infeasible(run):
            raise Stop(Stopped.STALLED)
        self.local = run.stage(run.space.everything, run.space.nonconvex).at(run.point)
        self.elastic = Elastic(self.local, run.options.feasibility_tolerance)
        self.damping, self._idle, self._newton_wait = min(max(self.damping, 1e-2), 1.0), 0, 1

    def _proximal(self) -> Array:
        return self.damping * self.local.stage.pulled * self.local.metric

    def _solve(self, prices: Array | None) -> tuple[Convex, Solution]:
        convex = self.local.convex(self._proximal(), self.elastic and self.elastic.penalty, prices)
        request = Request(self.run.now.multipliers, accuracy=1e-7, indefinite=prices is not None)
        return convex, self.run.solve(self.local.stage, convex, request)

    def _search(self, convex: Convex, solution: Solution, newton: bool) -> Trial:
        """The longest share of the step that lowers the merit enough."""
        local, d = self.local, solution.step
        penalty = self._merit(solution.multipliers)
        model = local.point.model_cost + float(d @ (convex.q + (convex.P @ d - self._proximal() * d) / 2))
        before = penalty.merit(local.point)
        predicted = before - model
        noise = NOISE * max(abs(local.point.cost), local.worth)
        negligible = abs(predicted) <= 100 * noise
        if negligible or predicted > 0 or not newton:
            for length in LENGTHS if before < math.inf else (1.0, 0.9, *LENGTHS[1:]):
                point = local.stage.subproblem.moved(local.point, d, length)
                after = penalty.merit(point)
                if (
                    before == math.inf > after
                    or after <= before - SUFFICIENT * length * max(predicted, 0) + noise
                ):
                    return Trial(solution, point, length, predicted, negligible)
                if negligible and after <= before + 100 * noise:
                    return Trial(solution, point, length, predicted, negligible)
        if before == math.inf:  # outside the domain there is nothing to lose
            return Trial(solution, local.stage.subproblem.moved(local.point, d), 1.0, 0.0, True)
        return Trial(solution, local.point, 0.0, predicted, negligible)

    def _merit(self, multipliers: Array) -> Penalty:
        """With the step's own multipliers, so that a full step near the solution is always accepted."""
        local, program = self.local, self.run.program
        y, sizes = per_cone(program, multipliers), local.cone_sizes
        rho = MERIT_WEIGHT * max(local.worth, largest(y * sizes)) / sizes**2
        if self.elastic is not None:
            cones, fixed = local.stage.subproblem.elastic, self.elastic.penalty
            y[cones], rho[cones] = fixed.y[cones], fixed.rho[cones]
        return Penalty(program, y, rho)

    def _adapt(self, trial: Trial, newton: bool) -> None:
        """Make the damping stand in for the curvature that the step's model lacked."""
        local, d = self.local, trial.solution.step
        sub = local.stage.subproblem
        norm = float(d**2 @ (local.stage.pulled * local.metric))
        if not norm > 0:
            self.damping *= 1.0 if trial.length else 1e3
            return
        if trial.length < 1:
            reach = largest(d * local.stage.pulled / local.scale)
            factor = 1 / trial.length - 1 if trial.length else max(10.0, reach)
            wanted = max(
                3 * self.damping,
                factor * min(max(trial.predicted, 0.0) / norm, 1e3 * max(self.damping, 1e-3)),
            )
        elif newton:
            wanted = self.damping / 10
        else:
            missing = sub.bend(sub.prices(trial.solution.multipliers), d) / norm
            overshot = missing > 1.3 * self.damping + 0.3 * float(d @ (sub.P @ d)) / norm
            wanted = missing if overshot else max(self.damping / 10, min(missing, self.damping))
        self.damping = float(np.clip(wanted, LEAST_DAMPING, MOST_DAMPING))
