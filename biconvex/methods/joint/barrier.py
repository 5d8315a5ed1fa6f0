"""Primal-dual interior-point steps, which keep away from the bounds until the cost has chosen among them.

    minimise f(z) − μ log s + Σ e² / 2σ   subject to   r(z) + shift + e = s

The scheme is that of Wächter and Biegler, Math. Program. 106 (2006). The elastic variables e are the penalty
of Forsgren and Gill, SIAM J. Optim. 8 (1998); they and the shift vanish with μ. The slack reset is from Byrd,
Hribar and Nocedal, SIAM J. Optim. 9 (1999). In restoration there is no f, and the stated rows stay elastic.
"""

import copy
import math

import numpy as np

from biconvex.base.arrays import Array, largest, magnitudes, transposed
from biconvex.base.settings import SETTINGS, Relaxation
from biconvex.compiler.program import Point
from biconvex.methods.joint.funnel import Progress
from biconvex.methods.joint.line_search import Direction, Steps, Trial
from biconvex.methods.joint.regularisation import Regularisation
from biconvex.methods.run import Iterate, SolverRun
from biconvex.methods.stationarity import measure
from biconvex.modelling.partition import JOINT
from biconvex.solvers.interior import Interior
from biconvex.solvers.newton_system import NewtonSystem


class BarrierSteps(Steps):
    """`slacks` is (2, rows): s, and e. `sizes` and `unit` are the scales of the rows and of the cost."""

    patience, least_width = SETTINGS.barrier_patience, SETTINGS.barrier_funnel
    restoring = False

    def __init__(self, run: SolverRun, relaxation: Relaxation) -> None:
        self.run, self.solver, cones = run, run.step_solver(run.space.everything), run.program.cones
        self.interior, self.regularisation, self._shift = (
            Interior(cones),
            Regularisation(SETTINGS.flat_weight),
            relaxation.shift * cones.spread(run.program.judged),
        )
        nonconvex = cones.spread(run.space.nonconvex) & (np.arange(cones.bounds[-1]) < cones.equalities)
        self._stated = cones.spread(run.program.relaxable)
        self._elasticity = np.where(nonconvex, relaxation.nonconvex, relaxation.other * self._stated)
        sub = self.solver.subproblem
        self._cost_curvature = magnitudes(sub.hessian(sub.adjoints(np.zeros(len(sub.rows)))))
        self.solver.backend.kkt.wipe()
        self.local, self.mu, self.unit = (
            self.solver.at(run.program.lifted_point(run.point.z.copy())),
            0.0,
            math.inf,
        )
        self._rescale()
        self._centre(SETTINGS.first_barrier * self.unit)

    def _rescale(self) -> None:
        """A variable that drifts along a flat direction must not inflate the unit."""
        local, most = self.local, max(self.unit, abs(self.local.point.cost))
        self.sizes = self.interior.cones.spread(self.solver.subproblem.row_sizes(local.point, local.scale))
        curving = largest(local.scale * (self._cost_curvature @ local.scale)) / 2
        self.unit = min(max(local.cost_scale, curving, self.mu / SETTINGS.first_barrier), most)

    def _centre(self, mu: float) -> None:
        """Begin here, with slacks that are clear of the boundary and multipliers on the central path."""
        margins = min(SETTINGS.slack_push, mu / self.unit) * self.interior.cones.most(self.sizes)
        self.mu, s = mu, self.interior.pushed(self.local.point.rows, margins)
        self._move(self.local.point, np.array([s, 0 * s]), mu * self.interior.inverse(s))

    def _move(self, point: Point, slacks: Array, y: Array, solved: bool = False) -> None:
        """Linearise here, and lower μ for as long as its problem counts as solved."""
        self.local, self.slacks, self.y = self.solver.at(point), slacks, y
        self._gradient, self._inverse = (
            self.local.gradient * (not self.restoring),
            self.interior.inverse(slacks[0]),
        )
        is_convex = self.regularisation.weight <= SETTINGS.first_weight
        accuracy = SETTINGS.barrier_accuracy if is_convex else SETTINGS.indefinite_accuracy
        while (
            self._residuals() <= accuracy * self.mu or solved
        ) and self.mu > SETTINGS.last_barrier * self.unit:
            solved = False
            self.mu *= min(SETTINGS.barrier_shrink, (self.mu / self.unit) ** (SETTINGS.barrier_power - 1))
            if not self.restoring:
                self._rescale()
        self.progress, self.problem, self.error = self._progress(point, slacks), self.mu, self.mu

    def _residuals(self) -> float:
        """Set up the optimality conditions for this μ, and return their error in units of cost."""
        local, s, y, centre, share = (
            self.local,
            self.slacks[0],
            self.y,
            self.interior.centre,
            self.mu / self.unit,
        )
        self._sigma, self._shifts = (
            self._elasticity * share * self.sizes**2 / self.unit,
            self._shift * share * centre * self.sizes,
        )
        damping = SETTINGS.barrier_damping
        if self.restoring:
            self._sigma, damping = self._stated * self.sizes**2, SETTINGS.restoration_damping
        self._rho = np.divide(1.0, self._sigma, out=np.zeros(len(y)), where=self._sigma > 0)
        self._damping = damping * self.mu * centre / self.sizes
        self._primal = local.point.rows + self._shifts + self._sigma * y - s
        self._dual = self._gradient - transposed(local.jacobian) @ (y - self._damping)
        missed = self._primal * np.maximum(self.unit / self.sizes, np.abs(y))
        gaps = self.interior.cones.total(s * y - self.mu * centre)
        return max(largest(self._dual * local.scale), largest(missed), largest(gaps))

    def _progress(self, point: Point, slacks: Array) -> Progress:
        s, e = slacks
        cost = float(e @ (self._rho * e)) / 2 + (
            0.0 if self.restoring and point.cost < math.inf else point.cost
        )
        objective = cost - self.mu * self.interior.logarithm(s) + float(self._damping @ s)
        return Progress(
            float(np.abs((point.rows + self._shifts + e - s) / self.sizes).sum()), objective / self.unit
        )

    def direction(self) -> Direction | None:
        sub, local, y = self.solver.subproblem, self.local, self.y
        H = sub.constraint_hessian(y) if self.restoring else sub.hessian(sub.adjoints(y))
        unit = self.unit if self.restoring else max(self.unit, local.cost_scale)
        unit = max(unit, SETTINGS.multiplier_share * largest(y * self.sizes))
        self._N = self.interior.scaling(self.slacks[0], y)
        if not math.isfinite(largest(self._N.entries)):
            return None
        self._centring, N = self._N @ (self.mu * self._inverse - y), self._N.shifted(self._sigma)
        with self.run.solving():
            metrics = unit / local.scale**2, self.sizes**2 / unit
            self._system = NewtonSystem(self.solver.backend.kkt, H, local.jacobian, N, *metrics)
            for weight in self.regularisation.weights():
                self.run.check_time()
                if self._system.factorise(weight):
                    break
        return self._solved(self._primal)

    def _solved(self, primal: Array) -> Direction | None:
        with self.run.solving():
            d, moved, dy = self._system.solve(self._dual, primal - self._centring)
        if not math.isfinite(largest(d) + largest(dy)):
            return None
        (s, e), curved = self.slacks, self.interior.cones.scalars
        ds, de = self._centring - self._N @ dy, self._sigma * (self.y + dy) - e
        ds[curved:] = (moved + primal + self._sigma * dy)[
            curved:
        ]  # there N is too ill-conditioned to multiply by
        slope = self._gradient @ d + (self._damping - self.mu * self._inverse) @ ds + (self._rho * e) @ de
        return Direction(d, np.array([ds, de]), dy, -float(slope) / self.unit, self._longest(s, ds))

    def _longest(self, inside: Array, change: Array) -> float:
        least, most = SETTINGS.boundary_fraction
        return self.interior.longest_step(inside, change, min(max(1 - self.mu / self.unit, least), most))

    def trial(self, direction: Direction, length: float) -> Trial:
        z, scalar = self.local.point.z.copy(), self.interior.inequalities
        z[self.solver.subproblem.columns] += length * direction.step
        point, slacks = self.run.program.lifted_point(z), self.slacks + length * direction.slacks
        slacks[0, scalar] = np.maximum(slacks[0], point.rows + self._shifts + slacks[1])[scalar]
        return Trial(direction, length, point, slacks, self._progress(point, slacks))

    def corrected(self, trial: Trial) -> Direction | None:
        secant = (trial.point.rows - self.local.point.rows) / trial.length
        return self._solved(self._primal + secant - self.local.jacobian @ trial.direction.step)

    def accept(self, trial: Trial) -> None:
        run, direction, scalar = self.run, trial.direction, self.interior.inequalities
        self.regularisation.review(trial.length / direction.longest)
        lengths = np.full(len(self.y), self._longest(self.y, direction.multipliers))
        lengths[: scalar.start] = trial.length
        y, central = self.y + lengths * direction.multipliers, self.mu / trial.slacks[0, scalar]
        y[scalar] = y[scalar].clip(central / SETTINGS.multiplier_spread, central * SETTINGS.multiplier_spread)
        gain = (
            direction.predicted if self.restoring else (trial.point.cost - self.local.point.cost) / self.unit
        )
        change = max(abs(gain) / trial.length, self.progress.infeasibility)
        self._move(trial.point, trial.slacks, y, change <= SETTINGS.tiny_step * self.mu / self.unit)
        point, tolerance = run.program.point(trial.point.z.copy()), run.options.tolerance
        near = not self.restoring and self.mu <= tolerance * max(abs(point.cost), self.unit)
        error = (
            measure(self.solver.at(point), y, tolerance)
            if near and run.feasible(point, SETTINGS.aim)
            else math.inf
        )
        run.record(
            JOINT, Iterate(point, y if near else None, error, self.regularisation.weight <= SETTINGS.saddle)
        )
        least = (
            self.mu * max(self.interior.degree, 1.0)
            <= SETTINGS.distinct * self.progress.objective * self.unit
        )
        self.finished = least if self.restoring else run.converged(run.now)

    def restoration(self) -> "BarrierSteps":
        """Each elastic row begins at the s and e that are best for it."""
        steps, rows, s = copy.copy(self), self.local.point.rows, self.slacks[0].copy()
        steps._rescale()
        steps.restoring, steps.regularisation, steps._shift = True, Regularisation(), 0 * self._shift
        steps.unit = max(largest((rows + self._shifts - s) / steps.sizes), SETTINGS.noise)
        steps.mu, scalar = SETTINGS.first_barrier * min(steps.unit, steps.unit**2), self.interior.inequalities
        centred = (rows + np.sqrt(rows**2 + 4 * steps.mu * steps.sizes**2)) / 2
        s[scalar] = np.where(self._stated & (centred > 0), centred, s)[scalar]
        steps._move(
            self.local.point, np.array([s, (s - rows) * self._stated]), steps.mu * self.interior.inverse(s)
        )
        return steps

    def infeasibility_of(self, restoration: Steps) -> float:
        assert isinstance(restoration, BarrierSteps)
        return float(np.abs((restoration.local.point.rows - restoration.slacks[0]) / self.sizes).sum())

    def resume(self, restoration: Steps) -> None:
        """With a μ that is large enough for the infeasibility that jammed the steps."""
        assert isinstance(restoration, BarrierSteps)
        self.regularisation, self.local = Regularisation(SETTINGS.flat_weight), restoration.local
        mu = max(self.mu, SETTINGS.first_barrier * self.unit * min(1.0, restoration.unit))
        self._rescale()
        self._centre(mu)
