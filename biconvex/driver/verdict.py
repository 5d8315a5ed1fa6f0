"""From the point where a run ended to its status, by evaluating the problem as the user wrote it."""

import math
from collections.abc import Sequence

import cvxpy as cp

from biconvex.compiler.binding import Binding
from biconvex.driver.attempt import Termination
from biconvex.modelling.trees import quote
from biconvex.results.result import Result
from biconvex.results.status import Status, Stopped, rank
from biconvex.runs.inputs import Options

WHY = {
    Stopped.TOLERANCE: "The stopping rule was met.",
    Stopped.ITERATION_LIMIT: "The iteration limit was reached.",
    Stopped.TIME_LIMIT: "The time limit was reached.",
    Stopped.INTERRUPTED: "The solve was interrupted.",
    Stopped.CALLBACK: "The callback stopped the solve.",
    Stopped.SOLVER_FAILURE: "A convex step failed.",
    Stopped.STALLED: "The steps made no more progress.",
    Stopped.DIVERGED: "The variables grew without limit.",
}
KEPT_SIGN = " A denominator kept the sign that it had at the start. Bound it, or start on its other side."


def judge(binding: Binding, options: Options, termination: Termination) -> Result:
    """The result of one run. It sets no variable."""
    values = binding.values(termination.z)
    value, amounts = binding.evaluate(values)
    violation = max((amount for _, amount in amounts), default=0.0)
    violated = sorted(
        (each for each in amounts if each[1] > options.feasibility_tolerance), key=lambda each: -each[1]
    )
    if violated or termination.hidden or not math.isfinite(value):
        status = Status.INFEASIBLE
    elif termination.unbounded:
        status = Status.UNBOUNDED
    else:
        status = Status.CONVERGED if termination.stationarity <= options.tolerance else Status.FEASIBLE
    proved = termination.proved and status is (
        Status.UNBOUNDED if termination.unbounded else Status.INFEASIBLE
    )
    doubtful = status is Status.INFEASIBLE and not proved and binding.program.assumed.any()
    return Result(
        status=status,
        value=value,
        violation=violation,
        stationarity=float(termination.stationarity),
        stopped=termination.stopped,
        proved=proved,
        message=_message(status, proved, violated, termination) + (KEPT_SIGN if doubtful else ""),
        history=termination.history,
        violated=tuple(violated),
        values={variable.id: own for variable, own in values.items()},
        time=termination.time,
        solver_time=termination.solver_time,
    )


def best(results: Sequence[Result], sense: float) -> int:
    """The index of the best result. A ray comes before any point, and a proof before none."""

    def order(result: Result) -> tuple[float, ...]:
        if result.status is Status.UNBOUNDED:
            return -1, -result.proved
        if result.status is Status.INFEASIBLE:
            return 1, -result.proved, result.violation
        return rank(sense * result.value, 0.0, result.status is Status.CONVERGED)

    return min(range(len(results)), key=lambda index: order(results[index]))


def _message(
    status: Status, proved: bool, violated: list[tuple[cp.Constraint, float]], termination: Termination
) -> str:
    why = f"{WHY[termination.stopped]} {termination.detail}".strip()
    if status is Status.CONVERGED:
        return "The point is feasible and stationary." + (
            "" if termination.stopped is Stopped.TOLERANCE else f" {why}"
        )
    if status is Status.FEASIBLE:
        return f"The point is feasible, but not shown to be stationary. {why}"
    if status is Status.UNBOUNDED:
        if proved:
            return f"The objective is unbounded. {termination.detail}"
        return "The objective kept improving at feasible points that grew without limit. That is not a proof."
    worst = "The objective is not defined at the point."
    if termination.hidden:
        worst = "The point seems to meet the constraints only because a factor has grown huge. Bound it."
    if violated:
        worst = f"{quote(violated[0][0])} is violated by {violated[0][1]:.3g}."
    if proved:
        return f"No feasible point exists: the constraints without products contradict each other. {worst}"
    return f"No feasible point was found, which does not prove that there is none. {worst} {why}"
