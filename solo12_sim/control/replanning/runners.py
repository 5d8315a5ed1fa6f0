"""Where the planner runs: in the caller's thread, or in a process of its own.

A thread would not do. The solver's Python holds the interpreter's lock for milliseconds at a time.
"""

import os
import signal
import weakref
from abc import ABC, abstractmethod
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

from threadpoolctl import threadpool_limits

from solo12_sim.base.errors import SimulationError
from solo12_sim.control.replanning.outlook import Route
from solo12_sim.control.replanning.planner import WindowPlanner
from solo12_sim.control.window import Answer, Replanning, Request

# How long the planner's process may take to start and to make its first plan, s.
PATIENCE = 120.0
# A process that has not answered after this is replaced at a reset, s.
OVERDUE = 1.0


class Runner(ABC):
    """Takes one request at a time. It is `busy` from `submit` until `answer` has given the outcome."""

    busy = False

    @abstractmethod
    def begin(self, request: Request) -> Answer:
        """Start a run, and wait for its first plan."""

    @abstractmethod
    def submit(self, request: Request) -> None:
        """Ask for a plan."""

    @abstractmethod
    def answer(self) -> Answer | None:
        """The outcome of the last request, once it is there."""

    def tend(self) -> None:  # noqa: B027
        """Use a call of the controller that has little else to do."""

    def close(self) -> None:  # noqa: B027
        """Release what it holds. `begin` can take it up again."""


class Inline(Runner):
    """Plans at once, so that a simulation is repeatable."""

    def __init__(self, route: Route) -> None:
        self._planner = WindowPlanner(route)
        self._answer: Answer | None = None

    def begin(self, request: Request) -> Answer:
        self._answer = None
        return self._planner.begin(request)

    def submit(self, request: Request) -> None:
        self._answer = self._planner.plan(request)

    def answer(self) -> Answer | None:
        answer, self._answer = self._answer, None
        return answer


class Background(Runner):
    """Plans in another process. Only `begin` waits for it.

    Sending and receiving are left to `tend`, so that they do not add to a call that has a knot's work.
    """

    def __init__(self, route: Route) -> None:
        self._route, self._time, self._tended = route, 0.0, True
        self._process: Any = None
        self._unsent: Request | None = None
        self._answer: Answer | None = None

    def begin(self, request: Request) -> Answer:
        if self.busy and not (self._unsent or self._answer) and self._process is not None:
            # The answer to the last run's request must not be taken for this one's.
            self._receive(OVERDUE)
            if self._answer is None:
                self.close()
        if self._process is None or not self._process.is_alive():
            self._start()
        self.busy, self._unsent, self._answer = False, None, None
        with suppress(EOFError, OSError):
            self._pipe.send((True, request))
            if self._pipe.poll(PATIENCE):
                return self._pipe.recv()
        self.close()
        raise SimulationError("the planner's process did not start")

    def submit(self, request: Request) -> None:
        self.busy, self._unsent, self._time = True, request, request.time

    def tend(self) -> None:
        self._tended = True
        if self._unsent is not None:
            # If the process has ended, receiving says so.
            with suppress(OSError):
                self._pipe.send((False, self._unsent))
            self._unsent = None
        elif self.busy and self._answer is None:
            self._receive(0.0)

    def answer(self) -> Answer | None:
        if not self._tended:
            self.tend()
        answer, self._answer, self._tended = self._answer, None, False
        self.busy &= answer is None
        return answer

    def close(self) -> None:
        if self._process is not None:
            self._stop()
            self._process = None

    def _receive(self, timeout: float) -> None:
        try:
            if self._pipe.poll(timeout):
                self._answer = self._pipe.recv()
        except (EOFError, OSError):
            self._answer = Replanning(self._time, False, 0, 0.0, "the planner's process has ended"), None

    def _start(self) -> None:
        # Unlike the standard library's, these processes do not run the user's script again.
        from joblib.externals.loky.backend import get_context

        self.close()
        context = get_context("loky")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._route), daemon=True)
        self._process.start()
        theirs.close()
        self._stop = weakref.finalize(self, _stop, self._process, self._pipe)


def _stop(process: Any, pipe: Connection) -> None:
    pipe.close()
    if process.is_alive():
        # A process that is suspended would not act on a gentler signal.
        os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
    process.join()


def _serve(pipe: Connection, route: Route) -> None:
    """Answer requests until the other end is closed."""
    # Ctrl-C reaches the whole process group, and is the parent's to handle.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    planner = WindowPlanner(route)
    with threadpool_limits(limits=1), suppress(EOFError, OSError):
        while True:
            first, request = pipe.recv()
            pipe.send(planner.begin(request) if first else planner.plan(request))
