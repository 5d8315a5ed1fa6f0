"""Sequential quadratic programming: linearise the products, keep all that is convex, and solve that exactly.

A step has the Lagrangian's Hessian (Newton) where the solver can take it, and otherwise only its convex
terms (Gauss-Newton). Nocedal and Wright, Numerical Optimization (2006), chapter 18.
"""

import math
from dataclasses import replace

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.local.stationarity import measured
from biconvex.methods.joint import regularisation
from biconvex.methods.joint.funnel import Progress
from biconvex.methods.joint.line_search import Direction, Steps, Trial
from biconvex.methods.run import End, Run
from biconvex.program.program import Point
from biconvex.program.scope import JOINT
from biconvex.results.status import Stopped
from biconvex.solvers.interface import Outcome, Request

# The relative accuracy of a step. The next step mends the rest.
ACCURACY = 1e-5
# How much longer a step is made if it ends on the edge of an atom's domain.
OVERSHOOT = 1e-2
# A step that leaves this share of its slope was too short: the curvature condition of Wolfe.
STILL_STEEP = 0.9


class SqpSteps(Steps):
    """From the run's point and multipliers, with this least proximal weight at first."""

    patience = 30  # Gauss-Newton steps converge only linearly
    least_width = 0.2  # for the worst row: a product that is pulled to zero has no slope back

    def __init__(self, run: Run, weight: float = 0.0) -> None:
        self.run = run
        self.solver = run.joint
        self.regularisation = regularisation.Regularisation(weight)
        self.local = self.solver.at(run.point).within_reach()
        self._weights = 1 / self.local.cone_sizes
        self._unit = self.local.cost_scale
        self._valley: Array | None = None
        self.y = run.now.multipliers
        self.progress = self._progress(run.point)
        self.error = math.inf

    def _progress(self, point: Point) -> Progress:
        violation = largest(self.run.program.cones.violation(point.excess) * self._weights)
        return Progress(violation if point.cost < math.inf else math.inf, point.cost / self._unit)

    def direction(self) -> Direction | End | None:
        if newton := self._along_valley() or self.newton():
            return newton
        adjoints = self.solver.subproblem.convex_adjoints(self.local.point, self.y)
        for weight in self.regularisation.weights():
            if direction := self._solved(weight, adjoints, False):
                return direction
            if self._solution.outcome is Outcome.INFEASIBLE or weight >= 1:
                break
        if self._solution.outcome is Outcome.INFEASIBLE or not self.run.feasible(self.run.point):
            return None
        return self.run.failure(self._solution, "a joint step")

    def _along_valley(self) -> Direction | None:
        """The step that kept the point from being stationary, which is too gentle for the solver to see."""
        step = self._valley
        self._valley = None
        if step is None or self.y is None:
            return None
        return Direction(step, step[:0], self.y, -float(self.local.gradient @ step) / 2 / self._unit)

    def newton(self) -> Direction | None:
        """None unless the active-set method finds a local minimum of the model."""
        sub = self.solver.subproblem
        if self.y is None or self.solver.backend.kkt is None or not sub.has_hessian:
            return None
        return self._solved(next(self.regularisation.weights()), sub.adjoints(self.local.point, self.y), True)

    def _solved(self, weight: float, adjoints: Array | None, indefinite: bool) -> Direction | None:
        proximal = max(weight, regularisation.LEAST) * self.solver.regularised * self.local.metric
        self._convex = convex = self.local.convex(proximal, adjoints=adjoints)
        self._request = Request(self.y, accuracy=ACCURACY, indefinite=indefinite)
        self._solution = self.run.solve(self.solver, convex, self._request)
        if not self._solution.solved:
            return None
        d = self._solution.step
        model = self.local.point.model_cost + float(d @ (convex.q + (convex.P @ d - proximal * d) / 2))
        return Direction(d, d[:0], self._solution.multipliers, self.progress.objective - model / self._unit)

    def trial(self, direction: Direction, length: float) -> Trial:
        here = self.local.point
        point = self.solver.subproblem.moved(here, direction.step, length)
        if point.cost == here.cost == math.inf:
            point = self.solver.subproblem.moved(here, direction.step, length * (1 + OVERSHOOT))
        return Trial(direction, length, point, direction.slacks, self._progress(point))

    def corrected(self, trial: Trial) -> Direction | None:
        first = trial.direction
        is_short = largest(first.step * self.solver.regularised / self.local.scale) < 1
        if not (self.solver.subproblem.is_bilinear and is_short and first.step is self._solution.step):
            return None
        convex = replace(self._convex, b=trial.point.rows - self._convex.A @ first.step)
        request = replace(self._request, step=first.step, multipliers=first.multipliers)
        second = self.run.solve(self.solver, convex, request)
        return replace(first, step=second.step, multipliers=second.multipliers) if second.solved else None

    def accept(self, trial: Trial) -> None:
        options = self.run.options
        self.y = trial.direction.multipliers
        self.regularisation.review(trial.length, self._lacking(trial.direction))
        self.progress = trial.progress
        slope = self.local.gradient @ trial.direction.step
        self.local = self.solver.at(trial.point)
        falls_short = self.local.gradient @ trial.direction.step < STILL_STEEP * slope < 0
        is_creeping = falls_short and not self.solver.subproblem.is_bilinear
        iterate = measured(self.local, self.y, options.tolerance, thorough=is_creeping)
        self._valley = iterate.newton_step
        violation = trial.point.violation / options.feasibility_tolerance
        self.error = max(iterate.stationarity / options.tolerance, violation)
        self.run.record(JOINT, iterate)

    def _lacking(self, direction: Direction) -> float:
        """The products' curvature along a Gauss-Newton step, where the cost's is too little."""
        sub = self.solver.subproblem
        d = direction.step
        norm = float(d**2 @ (self.solver.regularised * self.local.metric))
        if self._request.indefinite or not norm:
            return 0.0
        adjoints = sub.adjoints(self.local.point, direction.multipliers)
        if (included := sub.convex_adjoints(self.local.point, direction.multipliers)) is not None:
            adjoints -= included
        return (sub.curvature_along(adjoints, d) - float(d @ (sub.P @ d)) / 2) / norm

    def alike(self, run: Run) -> "SqpSteps":
        return SqpSteps(run)

    def resume(self, violation: float) -> None:
        self.local = self.solver.at(self.run.point)
        self.y = None
        self.progress = self._progress(self.run.point)


def cross_over(run: Run) -> End:
    """From an interior point that is converged to the exact active set, if one Newton step finds it."""
    steps = SqpSteps(run, regularisation.FIRST)
    if run.budget.left and (direction := steps.newton()):
        J = steps.local.jacobian
        binding = (np.diff(J.indptr) == 1) & (direction.multipliers > 0)
        bounds = np.flatnonzero(binding[: run.program.cones.scalars])
        entries = J.indptr[bounds]
        step = direction.step.copy()
        # The bounds that bind are met exactly, and not only to the solver's accuracy.
        step[J.indices[entries]] = np.nan_to_num(
            -run.point.rows[bounds] / J.data[entries], posinf=0, neginf=0
        )
        point = steps.solver.subproblem.moved(run.point, step)
        iterate = measured(steps.solver.at(point), direction.multipliers, run.options.tolerance)
        if run.converged(iterate):
            run.budget.spend()
            run.record(JOINT, iterate)
    return run.end(Stopped.TOLERANCE)
