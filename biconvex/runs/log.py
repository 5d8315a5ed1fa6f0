"""The history of a run as it grows, with its times."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from biconvex.base.arrays import Array
from biconvex.results.history import Step
from biconvex.results.status import Stopped
from biconvex.runs.budget import LimitReached

# Is told each step and the z that it led to. It returns True to end the run.
Observer = Callable[[Step, Array], object]


class Log:
    def __init__(self, observer: Observer | None = None) -> None:
        self.steps: list[Step] = []
        self.solver_time = 0.0
        self._observer = observer
        self._stage = ""
        self._marks = time.perf_counter(), 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Add this to the name of the steps, as in "barrier/restoration"."""
        outer = self._stage
        self._stage = "/".join(filter(None, (outer, name)))
        yield
        self._stage = outer

    @contextmanager
    def solving(self) -> Iterator[None]:
        """Count the time as the solver's."""
        began = time.perf_counter()
        yield
        self.solver_time += time.perf_counter() - began

    def add(self, iteration: int, block: str, cost: float, violation: float, length: float, z: Array) -> None:
        """Note a step, and tell the observer."""
        seconds = time.perf_counter() - self._marks[0]
        in_solver = self.solver_time - self._marks[1]
        self.steps.append(Step(iteration, block, cost, violation, length, seconds, in_solver, self._stage))
        if self._observer is not None and self._observer(self.steps[-1], z) in (True,):
            raise LimitReached(Stopped.CALLBACK)
        self._marks = time.perf_counter(), self.solver_time
