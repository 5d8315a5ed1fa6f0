"""The user's limits on a run. Reaching one is the only thing that a method raises an exception for."""

import time

from biconvex.results.status import Stopped

# The time that is kept for the closing step, in iterations: it takes up to two cold solves and their set-up.
CLOSING_RESERVE = 6.0


class LimitReached(Exception):
    """The run is over, whatever stage it is in."""

    def __init__(self, reason: Stopped) -> None:
        super().__init__(reason)
        self.reason = reason


class Budget:
    """So many `iterations` until a `deadline`, by `time.perf_counter`. If `closes`, a last step follows."""

    def __init__(self, iterations: int, deadline: float, closes: bool = False) -> None:
        self.iterations = iterations
        self.deadline = deadline
        self.used = 0
        self._closes = closes
        self._began = self._lap = time.perf_counter()
        self._slowest = 0.0

    @property
    def left(self) -> int:
        return self.iterations - self.used

    def check_time(self) -> float:
        """Returns the time."""
        if (now := time.perf_counter()) >= self.deadline:
            raise LimitReached(Stopped.TIME_LIMIT)
        return now

    def check(self) -> None:
        """Whether another iteration may begin. The closing step may claim up to half of the time."""
        if self.left <= 0:
            raise LimitReached(Stopped.ITERATION_LIMIT)
        now = self.check_time()
        self._slowest = max(self._slowest, now - self._lap)
        self._lap = now
        reserve = min(CLOSING_RESERVE * self._slowest, (self.deadline - self._began) / 2)
        if self._closes and self.used and now + reserve >= self.deadline:
            raise LimitReached(Stopped.TIME_LIMIT)

    def spend(self) -> None:
        """Count a sweep or a joint step that is about to begin."""
        self.check()
        self.used += 1
