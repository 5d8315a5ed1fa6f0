"""The default stopping rule of the alternating methods."""

import math

from biconvex.methods.run import SolverRun
from biconvex.methods.stationarity import certify


class Settling:
    """Sweeps end when they hardly move, and going on no longer brings the point nearer to stationary."""

    def __init__(self, run: SolverRun) -> None:
        self._run, self._threshold, self._stationarity = run, run.options.tolerance, math.inf

    def settled(self, change: float) -> bool:
        """After a sweep that changed the variables by this relative amount."""
        run = self._run
        if change > self._threshold:
            return False
        if not run.feasible(run.point, 0.5):
            return change <= 1e-6 * run.options.tolerance
        run.move_to(certify(run, run.now))
        before, self._stationarity = self._stationarity, run.now.stationarity
        self._threshold = change / 10
        return not run.options.tolerance < self._stationarity < before / 2 or change == 0
