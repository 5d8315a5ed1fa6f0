"""ADMM: alternation on an augmented Lagrangian of the constraints that couple the blocks.

S. Boyd, N. Parikh, E. Chu, B. Peleato and J. Eckstein, "Distributed optimization and statistical learning via
the alternating direction method of multipliers", 2011, section 9.2. Anderson acceleration is safeguarded as
in J. Zhang, Y. Peng, W. Ouyang and B. Deng, "Accelerating ADMM for efficient simulation and optimization",
2019.
"""

import math

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.compiler.program import Point
from biconvex.methods.alternation.block_step import BlockStep, relative_change
from biconvex.methods.alternation.polish import polish
from biconvex.methods.alternation.settings import ALTERNATION
from biconvex.methods.alternation.weights import Weights
from biconvex.methods.local_model import LocalModel
from biconvex.methods.penalty import Penalty, per_cone
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.methods.stall import Stall
from biconvex.methods.stationarity import certify
from biconvex.results.result import Stopped
from biconvex.solvers.anderson import Anderson


def admm(run: SolverRun) -> None:
    """Sweep until the point is feasible and stationary, or near enough to that for polishing to succeed."""
    method, stall = Admm(run, ALTERNATION.penalty), Stall(ALTERNATION.patience)
    certify_at, polish_at = ALTERNATION.certify_at * run.options.tolerance, ALTERNATION.polish_at
    while True:
        method.iterate()
        if run.feasible(run.point, 0.5) and method.change <= certify_at:
            run.move_to(certify(run, run.now))
            if run.now.stationarity <= run.options.tolerance:
                return
            certify_at = method.change / ALTERNATION.growth
        if (error := max(method.primal, method.change)) < polish_at and not run.program.factorisations:
            if polish(run):
                return
            polish_at = error / ALTERNATION.nearer
        if run.feasible(run.point) and method.change > ALTERNATION.noise:
            stall.reset()
        elif stall.stalled(error) or (stall.idle >= ALTERNATION.suspicion and prove_infeasible(run)):
            raise Stop(Stopped.STALLED)


class Admm:
    """The iteration from the run's point, with this first penalty. The history calls its steps `name`.

    Attributes:
        primal, change: the relative violation of the coupling, and step of the variables, in the last sweep.
    """

    def __init__(self, run: SolverRun, penalty: float, name: str | None = None) -> None:
        self._run, self._coupling, self._columns = run, run.space.coupling, run.program.decisions
        self._steps = [BlockStep(run, scope, self._coupling, name) for scope in run.space.plain]
        self._point, self._y = run.point, np.zeros(len(self._coupling))
        if run.now.multipliers is not None:
            self._y = per_cone(run.program, run.now.multipliers) * self._coupling
        self._weights = Weights(local := self._local(), self._y, penalty)
        self._sweeps, self._review = 0, ALTERNATION.review
        self.primal, self.change = float(self._coupling.any()), math.inf
        self._restart(local)

    def iterate(self) -> None:
        """One sweep and one update of the multipliers. An accelerated sweep that fails is undone."""
        run, coupling, rho = self._run, self._coupling, self._rho
        run.next_iteration()
        before, y = self._proposal or (self._point, self._y)
        penalty = Penalty(run.program, y, rho)
        points = self._sweep(before, penalty)
        merit = math.inf
        if points is not None:
            earlier, missed = (np.nan_to_num(penalty.missed(each) * coupling, posinf=0.0) for each in points)
            step = self._metric * (run.point.z - before.z)[self._columns]
            residual = np.append(step, (np.sqrt(rho) * [missed, missed - earlier])[:, coupling])
            merit = float(residual @ residual) if coupling.any() else run.point.cost
        if self._proposal and not merit <= self._merit:
            run.now, self._proposal = Iterate(self._point), None
            self._anderson.forget()
            return
        self._point, self._y, self._merit = (
            run.point,
            self._signed(y + rho * missed),
            merit,
        )
        self.primal, self.change = largest(missed / self._weights.sizes), relative_change(run, before)
        self._weights.note(missed, missed - earlier)
        if coupling.any() and self._adapt(y):
            # A step in the old scale could be out of all proportion in the new.
            self._y = self._signed(y + np.minimum(rho, ALTERNATION.creep * self._rho) * missed)
        else:
            self._propose(residual)

    def _sweep(self, start: Point, penalty: Penalty) -> list[Point] | None:
        """The points before and after the last block's step; None if a proposal leaves a step unsolved."""
        run, points = self._run, [start]
        run.now, self._sweeps = Iterate(start), self._sweeps + 1
        for step in self._steps:
            # While the constraints are far off, a heavier proximal term keeps the cost from running away.
            arguments = self._sweeps - 1, penalty, min(self.primal, 1.0)
            if not self._proposal:
                step.require(step.take(*arguments))
            elif not step.attempt(*arguments).solved:
                return None
            points.append(run.point)
        return points[-2:]

    def _propose(self, residual: Array) -> None:
        z, self._proposal = self._point.z.copy(), None
        if (mix := self._anderson.propose(np.append(z[self._columns], self._y), residual)) is not None:
            z[self._columns], y = np.split(mix, [len(self._columns)])
            if (point := self._run.program.point(z)).cost < math.inf:
                self._proposal = point, self._signed(y)

    def _adapt(self, y: Array) -> bool:
        """Bring the penalties up to date if that is due. True if they changed."""
        if self._sweeps >= self._review:
            self._review = self._sweeps + max(
                ALTERNATION.review, int(ALTERNATION.review_share * self._sweeps)
            )
            self._weights.balance()
        elif self._sweeps >= ALTERNATION.review and self.primal <= ALTERNATION.far:
            return False
        self._weights.rescale(local := self._local(), y)
        if changed := largest(np.log(self._weights.rho / self._rho)[self._coupling]) > ALTERNATION.drift:
            self._restart(local)
        return changed

    def _restart(self, local: LocalModel) -> None:
        """New penalties make a new iteration, of which the acceleration knows nothing."""
        self._rho, self._anderson, self._merit = self._weights.rho, Anderson(ALTERNATION.memory), math.inf
        self._proposal: tuple[Point, Array] | None = None
        places = np.searchsorted(local.step_solver.subproblem.columns, self._columns)
        self._metric = np.sqrt(local.metric[places])

    def _local(self) -> LocalModel:
        return self._run.step_solver(self._run.space.everything).at(self._point)

    def _signed(self, y: Array) -> Array:
        """The multiplier of an inequality is not negative."""
        equalities = self._run.program.cones.equalities
        return np.append(y[:equalities], y[equalities:].clip(0))
