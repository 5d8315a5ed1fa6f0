"""Sequential quadratic programming: linearise the products, keep all that is convex, and solve that exactly.

A step has the Lagrangian's Hessian (Newton) where the solver can take it, and otherwise only the convex
cost's (Gauss-Newton). Nocedal and Wright, Numerical Optimization (2006), chapter 18.
"""

import math
from dataclasses import replace

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point
from biconvex.methods.joint.funnel import Progress
from biconvex.methods.joint.line_search import Direction, Steps, Trial
from biconvex.methods.joint.regularisation import Regularisation
from biconvex.methods.penalty import Penalty
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.methods.stationarity import measure
from biconvex.modelling.partition import JOINT
from biconvex.results.result import Stopped
from biconvex.solvers.interface import Outcome, Request


class SqpSteps(Steps):
    """In restoration there is no cost, and the relaxable cones are elastic under a quadratic `penalty`."""

    patience, least_width = SETTINGS.sqp_patience, SETTINGS.sqp_funnel

    def __init__(self, run: SolverRun, weight: float = 0.0, penalty: Penalty | None = None) -> None:
        self.run, self.penalty, self.regularisation = run, penalty, Regularisation(weight)
        space, elastic = (run.space, None) if penalty is None else (run.space.costless, run.program.relaxable)
        self.solver = space.step_solver(space.everything, run.options.solver, elastic)
        self.local = self.solver.at(run.point if penalty is None else space.program.point(run.point.z.copy()))
        self.local = self.local.within_reach()
        self.sizes, self.unit = self.local.cone_sizes, self.local.cost_scale
        self._weights = 1 / self.sizes if elastic is None else ~elastic / self.sizes
        if penalty is not None:
            self.unit = max(math.sqrt(penalty.merit(self.local.point)), SETTINGS.noise)
        self.y = run.now.multipliers if penalty is None else None
        self.progress, self.error, self.finished = self._progress(self.local.point), math.inf, False

    def _progress(self, point: Point) -> Progress:
        cost = point.cost if self.penalty is None else self.penalty.merit(point)
        violation = largest(self.run.program.cones.violation(point.excess) * self._weights)
        return Progress(violation if cost < math.inf else math.inf, cost / self.unit)

    def direction(self) -> Direction | None:
        if newton := self.newton():
            return newton
        for weight in self.regularisation.weights():
            if direction := self._solved(weight, None):
                return direction
            if self._solution.outcome is Outcome.INFEASIBLE or weight >= 1:
                break
        if self._solution.outcome is Outcome.INFEASIBLE or not self.run.feasible(self.run.point):
            return None
        reason = Stopped.DIVERGED if self._solution.outcome is Outcome.UNBOUNDED else Stopped.SOLVER_FAILURE
        raise Stop(reason, f"In a joint step, {self._solution.detail}.")

    def newton(self) -> Direction | None:
        """None unless the active-set method finds a local minimum of the model."""
        sub = self.solver.subproblem
        if self.y is None or self.solver.backend.kkt is None or not sub.has_hessian:
            return None
        return self._solved(next(self.regularisation.weights()), sub.adjoints(self.y))

    def cross_over(self) -> None:
        """From an interior point that is converged to the exact active set, if one Newton step finds it."""
        run = self.run
        if run.iterations < run.options.iterations and (direction := self.newton()):
            J, step, cones = self.local.jacobian, direction.step.copy(), run.program.cones
            bounds = np.flatnonzero(((np.diff(J.indptr) == 1) & (direction.multipliers > 0))[: cones.scalars])
            entries = J.indptr[
                bounds
            ]  # the bounds that bind are met exactly, and not only to the solver's accuracy
            step[J.indices[entries]] = np.nan_to_num(
                -run.point.rows[bounds] / J.data[entries], posinf=0, neginf=0
            )
            trial = self.trial(replace(direction, step=step), 1.0)
            error = measure(self.solver.at(trial.point), direction.multipliers, run.options.tolerance)
            if run.converged(Iterate(trial.point, stationarity=error)):
                run.next_iteration()
                self.accept(trial)

    def _solved(self, weight: float, adjoints: Array | None) -> Direction | None:
        local = self.local
        self._metric = self.solver.regularised * (
            local.metric if self.penalty is None else self.unit / local.scale**2
        )
        self._proximal = max(weight, SETTINGS.least_weight) * self._metric
        self._convex = local.convex(self._proximal, self.penalty, adjoints)
        self._request = Request(self.y, accuracy=SETTINGS.step_accuracy, indefinite=adjoints is not None)
        self._solution = solution = self.run.solve(self.solver, self._convex, self._request)
        if not solution.solved:
            return None
        d, convex = solution.step, self._convex
        model = local.point.model_cost + float(d @ (convex.q + (convex.P @ d - self._proximal * d) / 2))
        return Direction(d, d[:0], solution.multipliers, self.progress.objective - model / self.unit)

    def trial(self, direction: Direction, length: float) -> Trial:
        sub, here = self.solver.subproblem, self.local.point
        point = sub.moved(here, direction.step, length)
        if point.cost == here.cost == math.inf:  # the step ends on the edge of an atom's domain
            point = sub.moved(here, direction.step, length * (1 + SETTINGS.slack_push))
        return Trial(direction, length, point, direction.slacks, self._progress(point))

    def corrected(self, trial: Trial) -> Direction | None:
        sub, first = self.solver.subproblem, trial.direction
        d = first.step * (np.arange(sub.size) < len(sub.columns))
        if not (sub.is_bilinear and largest(d * self.solver.regularised / self.local.scale) < 1):
            return None
        convex = replace(self._convex, b=trial.point.rows[sub.rows] - self._convex.A @ d)
        request = replace(self._request, step=first.step, multipliers=first.multipliers)
        second = self.run.solve(self.solver, convex, request)
        return replace(first, step=second.step, multipliers=second.multipliers) if second.solved else None

    def accept(self, trial: Trial) -> None:
        run, sub, d = self.run, self.solver.subproblem, trial.direction.step
        self.y, self.progress, self.local = (
            trial.direction.multipliers,
            trial.progress,
            self.solver.at(trial.point),
        )
        lacking, norm = 0.0, float(d**2 @ self._metric)
        if (
            not self._request.indefinite and norm > 0
        ):  # the products' curvature, where the cost's is too little
            lacking = (sub.curvature_along(sub.adjoints(self.y), d) - float(d @ (sub.P @ d)) / 2) / norm
        self.regularisation.review(trial.length, lacking)
        if self.penalty is not None:
            self.error = trial.progress.objective
            self.finished = trial.direction.predicted <= SETTINGS.noise * self.error
            run.record(JOINT, Iterate(run.program.point(trial.point.z.copy())))
            return
        options, stationarity = run.options, measure(self.local, self.y, run.options.tolerance)
        run.record(
            JOINT,
            Iterate(
                trial.point,
                self.y,
                stationarity,
                self._request.indefinite and self.regularisation.weight <= SETTINGS.saddle,
            ),
        )
        self.error = max(
            stationarity / options.tolerance, trial.point.violation / options.feasibility_tolerance
        )
        self.finished = run.converged(run.now)

    def restoration(self) -> "SqpSteps":
        sizes = self.local.cone_sizes
        return SqpSteps(self.run, 0.0, Penalty(self.run.program, 0 * sizes, 1 / sizes**2))

    def infeasibility_of(self, restoration: Steps) -> float:
        return self._progress(self.run.point).infeasibility

    def resume(self, restoration: Steps) -> None:
        self.local, self.y = self.solver.at(self.run.point), None
        self.progress = self._progress(self.run.point)
