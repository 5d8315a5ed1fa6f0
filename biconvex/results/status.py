"""The words for how a solve ended, and the one order of better and worse points."""

from enum import StrEnum

# Costs that differ by a smaller share belong to one optimum.
DISTINCT = 1e-5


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


def rank(cost: float, violation: float, converged: bool) -> tuple[float, float]:
    """Less is better. `violation` is zero at a feasible point.

    A converged point wins unless another is clearly cheaper.
    """
    doubt = 0.0 if converged else DISTINCT * max(1.0, abs(cost))
    return violation, cost + doubt


def is_cheaper(cost: float, other: float) -> bool:
    """By enough to be another optimum."""
    return cost < other - DISTINCT * abs(other)
