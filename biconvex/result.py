"""What a solve returns."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import cvxpy as cp

from biconvex.arrays import Array


class Word(StrEnum):
    """An enumeration that compares, prints and shows as its string."""

    def __repr__(self) -> str:
        return repr(self.value)


class Status(Word):
    CONVERGED = "converged"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"


class Stopped(Word):
    TOLERANCE = "tolerance"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    CALLBACK = "callback"
    SOLVER_FAILURE = "solver_failure"
    STALLED = "stalled"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class Step:
    """One block step or joint step.

    Attributes:
        iteration: the sweep or joint step that it belongs to, from 0.
        block: the block's name, or "joint".
        cost, violation: the objective and the worst violation after the step.
        step: the Euclidean length of the change in the variables.
        time, solver_time: the seconds that this step took, and the part of them inside the convex solver.
    """

    iteration: int
    block: str
    cost: float
    violation: float
    step: float
    time: float
    solver_time: float


class History(tuple[Step, ...]):
    """The steps of a solve, in order."""

    def plot(self, ax: Any = None) -> Any:
        """Draw the cost, and the violation and step length on a log axis. Returns the Matplotlib axes."""
        from biconvex.display import plot_history

        return plot_history(self, ax)


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a solve. `status`, `value` and `violation` come from the problem as it was written.

    Attributes:
        violation: the worst violation of a constraint, in that constraint's own units.
        stationarity: the relative error in the first-order conditions; inf if it was not measured.
        stopped: why the method ended.
        proved: whether `infeasible` or `unbounded` rests on a certificate.
        message: all of the above in a sentence or two.
        violated: each constraint that is violated beyond the tolerance, with the amount, worst first.
        values: each variable's value, by `variable.id`.
        runs: the result of each start, in order.
        time, solver_time: seconds in all, and inside the convex solver.
    """

    status: Status
    value: float
    violation: float
    stationarity: float
    stopped: Stopped
    proved: bool
    message: str = field(repr=False)
    history: History = field(repr=False)
    violated: tuple[tuple[cp.Constraint, float], ...] = field(repr=False)
    values: dict[int, Array] = field(repr=False)
    time: float = field(repr=False)
    solver_time: float = field(repr=False)
    runs: tuple["Result", ...] = field(default=(), repr=False)
