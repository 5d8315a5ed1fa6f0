"""ADMM: alternation on an augmented Lagrangian of the constraints that couple the blocks.

S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and statistical learning via
the alternating direction method of multipliers", 2011, section 9.2. Anderson acceleration is safeguarded as
in J. Zhang, Y. Peng, W. Ouyang and B. Deng, "Accelerating ADMM for efficient simulation and optimization",
ACM Transactions on Graphics 38, 2019.
"""

import math

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.local.model import LocalModel
from biconvex.local.stationarity import Iterate
from biconvex.methods.alternation.block_step import NOISE, BlockStep, relative_change, sweep_order
from biconvex.methods.alternation.weights import CREEP, Weights
from biconvex.methods.joint.loop import minimise
from biconvex.methods.joint.sqp import SqpSteps
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import AIM, End, Run
from biconvex.methods.stall import Stall
from biconvex.program.penalty import Penalty, per_cone
from biconvex.program.program import Point
from biconvex.results.status import Stopped
from biconvex.solvers.anderson import Anderson

FIRST_PENALTY = 10.0  # the rows come before the cost, but do not freeze the blocks
PROXIMAL_SHARE = 1e-6  # the proximal weight over the first penalty, which damps the steps already
PATIENCE = 200  # sweeps with no less error: a multiplier may need long to grow
SUSPICION = 20  # the same, before the constraints are doubted
CERTIFY_AT = 10.0  # the change, in tolerances, from which a check of stationarity may succeed
CERTIFY_AGAIN = 0.5  # the share of that change at which a check that failed is tried again
POLISH_AT = 1e-2  # the residuals at which the active set is mostly known
POLISH_AGAIN = 0.1  # the share of them at which polishing that failed is tried again
PENALTY_DRIFT = 0.5  # the change of a penalty's logarithm that is worth losing the acceleration's memory
MEMORY = 20  # of the acceleration: less was slower on factorisations and on trajectories
LONGEST_LEAP = 1.0  # in typical steps: a longer one is guesswork


def admm(run: Run, penalty: float = FIRST_PENALTY) -> End:
    """Sweep until the point is feasible and stationary, or near enough to that for polishing to succeed."""
    method = Admm(run, penalty)
    stall = Stall(PATIENCE)
    certify_at = CERTIFY_AT * run.options.tolerance
    polish_at = 0.0 if run.program.factorisations else POLISH_AT
    while not (setback := method.iterate()):
        if run.feasible(run.point, AIM) and method.change <= certify_at:
            run.move_to(run.certified(run.now))
            if run.is_done():
                return run.end(Stopped.TOLERANCE)
            certify_at = CERTIFY_AGAIN * method.change
        if (error := max(method.primal, method.change)) < polish_at:
            if (polished := polish(run)).solved:
                return polished
            polish_at = POLISH_AGAIN * error
        if run.feasible(run.point) and method.change > NOISE:
            stall.reset()
        elif stall.stalled(error) or (stall.idle >= SUSPICION and prove_infeasible(run)):
            return run.end(Stopped.STALLED)
    return setback


def polish(run: Run) -> End:
    """Newton steps supply the last digits. If they fail, the sweeps go on from their own point."""
    run.now = run.certified(run.now)
    with run.log.stage("polish"):
        return minimise(SqpSteps(run), restores=False)


class Admm:
    """The iteration from the run's point, with this first penalty. The history calls its steps `name`.

    Attributes:
        primal, change: the relative violation of the coupling, and step of the variables, in the last sweep.
    """

    _metric: Array
    _proposal: tuple[Point, Array] | None

    def __init__(self, run: Run, penalty: float, name: str | None = None) -> None:
        self._run = run
        self._coupling = run.space.coupling
        self._columns = run.program.decisions
        weight = PROXIMAL_SHARE * penalty
        self._steps = [BlockStep(run, each, self._coupling, name, weight) for each in sweep_order(run)]
        self._point = run.point
        self._y = np.zeros(len(self._coupling))
        if run.now.multipliers is not None:
            self._y = per_cone(run.program, run.now.multipliers) * self._coupling
        self._sweeps = 0
        self.primal = self.change = self._merit = math.inf
        local = run.joint.at(self._point)
        self._weights = Weights(local, self._y, penalty)
        self._adopt_penalties(local)

    def iterate(self) -> End | None:
        """One sweep and one update of the multipliers. Returns an end if the method cannot go on."""
        self._run.budget.spend()
        before, y = self._proposal or (self._point, self._y)
        trail = self._sweep(before, Penalty(self._run.program, y, self._rho))
        if isinstance(trail, End):
            if not self._proposal:
                return trail
            self._forget()
        elif self._run.far_out(self._run.point):
            return self._run.end(Stopped.DIVERGED)
        else:
            self._update(before, y, trail)
        return None

    def _sweep(self, start: Point, penalty: Penalty) -> Array | End:
        """How far each cone is missed at first and after each step."""
        self._run.now = Iterate(start)
        self._sweeps += 1
        trail = [penalty.missed(start)]
        for step in self._steps:
            take = step.attempt if self._proposal else step.take
            if not (solution := take(self._sweeps - 1, penalty)).solved:
                return step.failure(solution)
            trail.append(penalty.missed(self._run.point))
        return np.nan_to_num(np.where(self._coupling, trail, 0.0), posinf=0.0)

    def _update(self, before: Point, y: Array, trail: Array) -> None:
        """After a sweep from this point and these multipliers. A leap that did worse is undone."""
        point = self._run.point
        missed = trail[-1]
        moves = np.diff(trail, axis=0)
        step = self._metric * (point.z - before.z)[self._columns]
        residual = np.append(step, (np.sqrt(self._rho) * [missed, moves[-1]])[:, self._coupling])
        merit = float(residual @ residual) if self._coupling.any() else point.cost
        if self._proposal and not merit <= self._merit:
            return self._forget()
        self._point = point
        self._y = self._signed(y + self._rho * missed)
        self._merit = merit
        self.primal = largest(missed / self._weights.sizes)
        self.change = relative_change(self._run, before)
        if self._coupling.any() and self._weights.due(missed, np.abs(moves).max(axis=0)):
            local = self._run.joint.at(point)
            self._weights.rescale(local, y)
            if largest(np.log(self._weights.rho / self._rho)[self._coupling]) > PENALTY_DRIFT:
                # A step in the old scale could be out of all proportion in the new.
                most = np.abs(y) + CREEP * self._weights.rho * np.abs(missed)
                self._y = self._y.clip(-most, most)
                return self._adopt_penalties(local)
        return self._propose(residual, np.append(self._metric * step, missed))

    def _propose(self, residual: Array, forward: Array) -> None:
        self._proposal = None
        z = self._point.z.copy()
        mix = self._anderson.propose(np.append(z[self._columns], self._y), residual, forward)
        if mix is not None:
            z[self._columns], y = np.split(mix, [len(self._columns)])
            point = self._run.program.point(z)
            if point.cost < math.inf and relative_change(self._run, point) <= LONGEST_LEAP:
                self._proposal = point, self._signed(y)

    def _forget(self) -> None:
        """Go on from the last sweep that was accepted, with no memory of the earlier ones."""
        self._run.now = Iterate(self._point)
        self._anderson = Anderson(MEMORY)
        self._proposal = None

    def _adopt_penalties(self, local: LocalModel) -> None:
        places = np.searchsorted(local.step_solver.subproblem.columns, self._columns)
        self._rho = self._weights.rho
        self._metric = np.sqrt(local.metric[places])
        self._forget()

    def _signed(self, y: Array) -> Array:
        """The multiplier of an inequality is not negative."""
        equalities = self._run.program.cones.equalities
        return np.append(y[:equalities], y[equalities:].clip(0))
