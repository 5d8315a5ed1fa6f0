"""ADMM: alternation on an augmented Lagrangian of the constraints that couple the blocks.

S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and statistical learning via
the alternating direction method of multipliers", 2011, section 9.2. Anderson acceleration is safeguarded as
in J. Zhang, Y. Peng, W. Ouyang and B. Deng, "Accelerating ADMM for efficient simulation and optimization",
ACM Transactions on Graphics 38, 2019.
"""

import math

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point
from biconvex.methods.alternation.block_step import BlockStep, relative_change, sweep_order
from biconvex.methods.alternation.weights import Weights
from biconvex.methods.joint.loop import newton_steps
from biconvex.methods.local_model import LocalModel
from biconvex.methods.penalty import Penalty, per_cone
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.methods.stall import Stall
from biconvex.methods.stationarity import certify
from biconvex.results.result import Stopped
from biconvex.solvers.anderson import Anderson

SETBACKS = (Stopped.STALLED, Stopped.SOLVER_FAILURE)


def admm(run: SolverRun) -> None:
    """Where the sweeps stall, the multipliers and penalties have often run away: they start afresh there.

    If they ended far from the constraints, the cost had the upper hand, and drove a factor to zero or to
    infinity. Then they go back to the start, with a heavier penalty.
    """
    start, penalty = run.point, SETTINGS.first_penalty
    for restarts_left in range(SETTINGS.restarts, -1, -1):
        try:
            return _converge(run, method := Admm(run, penalty))
        except Stop as stop:
            unbounded = run.feasible(run.point) and run.point.cost < start.cost
            diverged = stop.reason is Stopped.DIVERGED and not unbounded
            if not (restarts_left and (diverged or stop.reason in SETBACKS)) or prove_infeasible(run):
                raise
        run.now = Iterate(run.point)
        if diverged or method.primal > SETTINGS.far_off:
            run.now, penalty = Iterate(start), penalty * SETTINGS.penalty_escalation


def _converge(run: SolverRun, method: "Admm") -> None:
    """Sweep until the point is feasible and stationary, or near enough to that for polishing to succeed."""
    stall = Stall(SETTINGS.admm_patience)
    certify_at, polish_at = SETTINGS.certify_at * run.options.tolerance, SETTINGS.polish_at
    while True:
        method.iterate()
        if run.feasible(run.point, SETTINGS.aim) and method.change <= certify_at:
            run.move_to(certify(run, run.now))
            if run.now.stationarity <= run.options.tolerance:
                return
            certify_at = method.change / SETTINGS.block_growth
        if (error := max(method.primal, method.change)) < polish_at and not run.program.factorisations:
            if polish(run):
                return
            polish_at = error / SETTINGS.nearer
        if run.feasible(run.point) and method.change > SETTINGS.block_noise:
            stall.reset()
        elif stall.stalled(error) or (stall.idle >= SETTINGS.suspicion and prove_infeasible(run)):
            raise Stop(Stopped.STALLED)


def polish(run: SolverRun) -> bool:
    """Whether Newton's method supplies the last digits. If not, the sweeps go on from their own point.

    After OSQP: Stellato, Banjac, Goulart, Bemporad and Boyd, Math. Program. Comput. 12 (2020), section 4.
    """
    run.now = certify(run, run.now)
    try:
        return newton_steps(run)
    except Stop as stop:
        if stop.reason not in SETBACKS:
            raise
        return False


class Admm:
    """The iteration from the run's point, with this first penalty. The history calls its steps `name`.

    Attributes:
        primal, change: the relative violation of the coupling, and step of the variables, in the last sweep.
    """

    _metric: Array
    _proposal: tuple[Point, Array] | None

    def __init__(self, run: SolverRun, penalty: float, name: str | None = None) -> None:
        self._run, self._coupling, self._columns = run, run.space.coupling, run.program.decisions
        weight = SETTINGS.admm_weight * penalty
        self._steps = [BlockStep(run, each, self._coupling, name, weight) for each in sweep_order(run)]
        self._point, self._y = run.point, np.zeros(len(self._coupling))
        if run.now.multipliers is not None:
            self._y = per_cone(run.program, run.now.multipliers) * self._coupling
        self._weights, self._sweeps = Weights(local := self._local(), self._y, penalty), 0
        self.primal = self.change = self._merit = math.inf
        self._adopt_penalties(local)

    def iterate(self) -> None:
        """One sweep and one update of the multipliers. An accelerated sweep that fails is undone."""
        run, coupling, rho = self._run, self._coupling, self._rho
        run.next_iteration()
        before, y = self._proposal or (self._point, self._y)
        if (trail := self._sweep(before, Penalty(run.program, y, rho))) is None:
            return self._forget()
        missed, moves = trail[-1], np.diff(trail, axis=0)
        step = self._metric * (run.point.z - before.z)[self._columns]
        residual = np.append(step, (np.sqrt(rho) * [missed, moves[-1]])[:, coupling])
        merit = float(residual @ residual) if coupling.any() else run.point.cost
        if self._proposal and not merit <= self._merit:
            return self._forget()
        self._point, self._y, self._merit = run.point, self._signed(y + rho * missed), merit
        self.primal, self.change = largest(missed / self._weights.sizes), relative_change(run, before)
        if coupling.any() and self._weights.due(missed, np.abs(moves).max(axis=0)):
            self._weights.rescale(local := self._local(), y)
            if largest(np.log(self._weights.rho / rho)[coupling]) > SETTINGS.penalty_drift:
                # A step in the old scale could be out of all proportion in the new.
                most = np.abs(y) + SETTINGS.creep * self._weights.rho * np.abs(missed)
                self._y = self._y.clip(-most, most)
                return self._adopt_penalties(local)
        return self._propose(residual, np.append(self._metric * step, missed))

    def _sweep(self, start: Point, penalty: Penalty) -> Array | None:
        """How far each cone is missed at first and after each step; None if a proposal has no step."""
        run, trail = self._run, [penalty.missed(start)]
        run.now, self._sweeps = Iterate(start), self._sweeps + 1
        for step in self._steps:
            if not self._proposal:
                step.require(step.take(self._sweeps - 1, penalty))
            elif not step.attempt(self._sweeps - 1, penalty).solved:
                return None
            trail.append(penalty.missed(run.point))
        return np.nan_to_num(np.where(self._coupling, trail, 0.0), posinf=0.0)

    def _propose(self, residual: Array, forward: Array) -> None:
        run, z, self._proposal = self._run, self._point.z.copy(), None
        mix = self._anderson.propose(np.append(z[self._columns], self._y), residual, forward)
        if mix is not None:
            z[self._columns], y = np.split(mix, [len(self._columns)])
            point = run.program.point(z)
            if point.cost < math.inf and relative_change(run, point) <= SETTINGS.anderson_reach:
                self._proposal = point, self._signed(y)

    def _forget(self) -> None:
        """Go on from the last sweep that was accepted, with no memory of the earlier ones."""
        self._run.now, self._anderson = Iterate(self._point), Anderson(SETTINGS.anderson_memory)
        self._proposal = None

    def _adopt_penalties(self, local: LocalModel) -> None:
        places = np.searchsorted(local.step_solver.subproblem.columns, self._columns)
        self._rho, self._metric = self._weights.rho, np.sqrt(local.metric[places])
        self._forget()

    def _local(self) -> LocalModel:
        return self._run.step_solver(self._run.space.everything).at(self._point)

    def _signed(self, y: Array) -> Array:
        """The multiplier of an inequality is not negative."""
        equalities = self._run.program.cones.equalities
        return np.append(y[:equalities], y[equalities:].clip(0))
