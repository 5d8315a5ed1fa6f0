"""Primal-dual interior-point steps, which keep away from the bounds until the cost has chosen among them.

    minimise f(z) − μ log s + Σ e² / 2σ   subject to   r(z) + e = s

The scheme and the constants marked W&B are from Wächter and Biegler, Math. Program. 106 (2006). The elastic
variables e are the penalty of Forsgren and Gill, SIAM J. Optim. 8 (1998); they vanish with μ.
The slack reset is from Byrd, Hribar and Nocedal, SIAM J. Optim. 9 (1999).
"""

import math

import numpy as np

from biconvex.base.arrays import Array, largest, magnitudes
from biconvex.local.stationarity import Iterate, measured
from biconvex.methods.joint import regularisation
from biconvex.methods.joint.funnel import Progress
from biconvex.methods.joint.line_search import Direction, Steps, Trial
from biconvex.methods.run import AIM, Run
from biconvex.program.program import Point
from biconvex.program.scope import JOINT
from biconvex.solvers.interior import Interior
from biconvex.solvers.newton_system import NewtonSystem

FIRST_MU = 0.1  # W&B
MU_SHRINK = 0.2  # W&B
MU_POWER = 1.5  # W&B
LAST_MU = 1e-18  # below the rounding of the cost
ACCURACY = 10.0  # W&B: the error, over μ, at which μ falls
INDEFINITE_ACCURACY = 1.0  # the same where the model curves down, and the point may be a saddle
DAMPING = 0.03  # a slack that nothing else holds stops at its size over this
SLACK_PUSH = 1e-2  # W&B: the least first slack
BOUNDARY_FRACTION = 0.99, 1 - 1e-6  # W&B: 1 − μ, within these limits
EDGE_FRACTION = 0.9  # the same where a function has a domain: from next to its edge, Newton steps creep back
MULTIPLIER_SPREAD = 1e10  # W&B: how far a multiplier may be from μ / slack
MULTIPLIER_SHARE = 1e-3  # of multipliers that dwarf the cost, which the regularisation follows
ELASTICITY = 1e-3  # σ over μ: enough to bound the multipliers, and little enough to keep thin feasible sets
STIFF = 1e-7  # the same where that has let the cost run away
RUNAWAY = 1e3  # the fall of the cost, over its scale, that shows this


class BarrierSteps(Steps):
    """`slacks` is (2, rows): s, and e. `sizes` and `unit` are the scales of the rows and of the cost.

    The nonconvex equalities have an e, and so do bounds that leave no interior. If the path is `elastic`, for
    rows that depend on each other, all the user's constraints do.
    """

    patience = 120  # at one value of μ; packing problems need about 100
    least_width = 10.0  # summed over the rows

    def __init__(self, run: Run, elastic: bool = False, elasticity: float = ELASTICITY) -> None:
        cones = run.program.cones
        sub = run.joint.subproblem
        self.run = run
        self.solver = run.joint
        self.interior = Interior(cones)
        nonconvex = cones.spread(run.space.nonconvex) & (np.arange(cones.bounds[-1]) < cones.equalities)
        relaxed = cones.spread(run.program.relaxable) if elastic else nonconvex
        pinned = run.joint.at(run.point).pinned_rows()
        self._elasticity = np.where(pinned, ELASTICITY, elasticity * relaxed)
        self._cost_curvature = magnitudes(sub.hessian(sub.adjoints(run.point, 0 * run.point.rows)))
        self.solver.backend.kkt.wipe()
        self.mu = 0.0
        self.unit = math.inf
        self.resume(1.0)
        self._first_violation = run.point.violation / 2
        self._floor = run.point.cost - RUNAWAY * max(self.unit, abs(run.point.cost))

    def has_run_away(self) -> bool:
        """Whether the cost has fallen far by way of the elastic variables, which leave it no bound."""
        has_fallen = self.run.program.has_steep_terms and self.run.point.cost < self._floor
        return has_fallen and self.run.point.violation > self._first_violation

    def alike(self, run: Run) -> "BarrierSteps":
        return BarrierSteps(run)

    def resume(self, violation: float) -> None:
        """With a μ that is large enough for the violation, slacks that are clear of zero, and central y."""
        point = self.run.program.lifted.point(self.run.point.z.copy())
        self.regularisation = regularisation.Regularisation(regularisation.FLAT)
        self.local = self.solver.at(point)
        self._rescale()
        self.mu = max(self.mu, FIRST_MU * self.unit * min(1.0, violation))
        margins = min(SLACK_PUSH, self.mu / self.unit) * self.interior.cones.most(self.sizes)
        s = self.interior.pushed(point.rows, margins)
        self._move(point, np.array([s, 0 * s]), self.mu * self.interior.inverse(s))

    def _rescale(self) -> None:
        """A variable that drifts along a flat direction must not inflate the unit."""
        local = self.local
        most = max(self.unit, abs(local.point.cost))
        self.sizes = self.interior.cones.spread(self.solver.subproblem.row_sizes(local.point, local.scale))
        curving = largest(local.scale * (self._cost_curvature @ local.scale)) / 2
        self.unit = min(max(local.cost_scale, curving, self.mu / FIRST_MU), most)

    def _move(self, point: Point, slacks: Array, y: Array) -> None:
        """Linearise here, and lower μ for as long as its problem counts as solved."""
        self.local = self.solver.at(point)
        self.slacks = slacks
        self.y = y
        self._inverse = self.interior.inverse(slacks[0])
        accuracy = ACCURACY if self.regularisation.weight <= regularisation.FIRST else INDEFINITE_ACCURACY
        while self._residuals() <= accuracy * self.mu and self.mu > LAST_MU * self.unit:
            self.mu *= min(MU_SHRINK, (self.mu / self.unit) ** (MU_POWER - 1))
            self._rescale()
        self.progress = self._progress(point, slacks)
        self.problem = self.error = self.mu

    def _residuals(self) -> float:
        """Set up the optimality conditions for this μ, and return their error in units of cost."""
        local = self.local
        s = self.slacks[0]
        self._sigma = self._elasticity * (self.mu / self.unit) * self.sizes**2 / self.unit
        self._rho = np.divide(1.0, self._sigma, out=np.zeros(len(s)), where=self._sigma > 0)
        self._damping = DAMPING * self.mu * self.interior.centre / self.sizes
        self._primal = local.point.rows + self._sigma * self.y - s
        self._dual = local.gradient - local.transposed @ (self.y - self._damping)
        missed = self._primal * np.maximum(self.unit / self.sizes, np.abs(self.y))
        gaps = self.interior.cones.total(s * self.y) - self.mu * self.interior.degrees
        return max(largest(self._dual * local.scale), largest(missed), largest(gaps))

    def _progress(self, point: Point, slacks: Array) -> Progress:
        s, e = slacks
        penalties = float(e @ (self._rho * e)) / 2 + float(self._damping @ s)
        objective = point.cost + penalties - self.mu * self.interior.logarithm(s)
        infeasibility = np.abs((point.rows + e - s) / self.sizes).sum()
        return Progress(float(infeasibility), objective / self.unit)

    def direction(self) -> Direction | None:
        sub = self.solver.subproblem
        local = self.local
        self._N = self.interior.scaling(self.slacks[0], self.y)
        if not math.isfinite(largest(self._N.entries)):
            return None
        self._centring = self._N @ (self.mu * self._inverse - self.y)
        H = sub.hessian(sub.adjoints(local.point, self.y))
        unit = max(self.unit, local.cost_scale, MULTIPLIER_SHARE * largest(self.y * self.sizes))
        metrics = unit / local.scale**2, self.sizes**2 / unit
        with self.run.log.solving():
            N = self._N.shifted(self._sigma)
            self._system = NewtonSystem(self.solver.backend.kkt, H, local.jacobian, N, *metrics)
            is_convex = any(map(self._factorise, self.regularisation.weights()))
        return self._solved(self._primal) if is_convex else None

    def _factorise(self, weight: float) -> bool:
        self.run.budget.check_time()
        return self._system.factorise(weight)

    def _solved(self, primal: Array) -> Direction | None:
        with self.run.log.solving():
            d, moved, dy = self._system.solve(self._dual, primal - self._centring)
        if not math.isfinite(largest(d) + largest(dy)):
            return None
        s, e = self.slacks
        de = self._sigma * (self.y + dy) - e
        ds = self._centring - self._N @ dy
        curved = slice(self.interior.cones.scalars, None)  # there N is too ill-conditioned to multiply by
        ds[curved] = (moved + primal + self._sigma * dy)[curved]
        slope = (
            self.local.gradient @ d + (self._damping - self.mu * self._inverse) @ ds + (self._rho * e) @ de
        )
        return Direction(d, np.array([ds, de]), dy, -float(slope) / self.unit, self._longest(s, ds))

    def _longest(self, inside: Array, change: Array) -> float:
        least, most = BOUNDARY_FRACTION
        most = EDGE_FRACTION if self.run.program.has_edges else most
        return self.interior.longest_step(inside, change, min(max(1 - self.mu / self.unit, least), most))

    def trial(self, direction: Direction, length: float) -> Trial:
        z = self.local.point.z.copy()
        z[self.solver.subproblem.columns] += length * direction.step
        point = self.run.program.lifted.point(z)
        slacks = self.slacks + length * direction.slacks
        scalar = self.interior.inequalities
        slacks[0, scalar] = np.maximum(slacks[0], point.rows + slacks[1])[scalar]
        return Trial(direction, length, point, slacks, self._progress(point, slacks))

    def corrected(self, trial: Trial) -> Direction | None:
        secant = (trial.point.rows - self.local.point.rows) / trial.length
        return self._solved(self._primal + secant - self.local.jacobian @ trial.direction.step)

    def accept(self, trial: Trial) -> None:
        self.regularisation.review(trial.length / trial.direction.longest)
        self._move(trial.point, trial.slacks, self._multipliers(trial))
        self.run.record(JOINT, self._iterate(self.run.program.from_lifted(trial.point)))

    def _multipliers(self, trial: Trial) -> Array:
        """Those of the cones take a step of their own length, and stay near the central path."""
        dy = trial.direction.multipliers
        scalar = self.interior.inequalities
        as_primal = self.interior.cones.dual_as_primal
        lengths = np.full(len(dy), self._longest(as_primal(self.y), as_primal(dy)))
        lengths[: scalar.start] = trial.length
        y = self.y + lengths * dy
        central = self.mu / trial.slacks[0, scalar]
        y[scalar] = y[scalar].clip(central / MULTIPLIER_SPREAD, central * MULTIPLIER_SPREAD)
        return y

    def _iterate(self, point: Point) -> Iterate:
        """The multipliers are the problem's own only once μ is small."""
        tolerance = self.run.options.tolerance
        if self.mu > tolerance * max(abs(point.cost), self.unit):
            return Iterate(point)
        if not self.run.feasible(point, AIM):
            return Iterate(point, self.y)
        return measured(self.solver.at(point), self.y, tolerance)
