"""What a solve returns."""

from dataclasses import dataclass, field

import cvxpy as cp

from biconvex.base.arrays import Array
from biconvex.results.history import History
from biconvex.results.status import Status, Stopped


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of a solve. `status`, `value` and `violation` come from the problem as it was written.

    Variables get their `.value`. Constraints get a `.dual_value` with CVXPY's signs, which is meaningful
    where the status is `converged`, and None if no multipliers were found.

    Attributes:
        status: "converged", "feasible", "infeasible" or "unbounded".
        value: the objective.
        violation: the worst violation of a constraint, in that constraint's own units. For a cone that is the
            shift along its axis that would meet it: for `>>`, the least eigenvalue.
        stationarity: the relative error in the first-order conditions; inf if it was not measured.
        stopped: why the method ended: "tolerance" if its stopping rule was met; "iteration_limit",
            "time_limit", "interrupted" (Ctrl-C) or "callback"; "solver_failure" if a convex step could not be
            solved; "stalled" if the steps made no more progress; "diverged" if the variables grew without
            limit.
        proved: whether `infeasible` or `unbounded` rests on a certificate.
        message: all of the above in a sentence or two.
        history: a `Step` for each block step and joint step. `history.plot(ax=None)` draws them.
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
