"""Checks of what a solve returns. Each raises AssertionError, and leaves all values as it found them.

A `start` maps variables, and parameters if wanted, to values. `options` go to `Problem.solve`.
"""

from typing import Any

import numpy as np

import biconvex as bc
from biconvex.testing.points import (
    Values,
    assign,
    at,
    current,
    number,
    rebuilt,
    stand_in,
    to_minimise,
    untraced,
    worst_violation,
)
from biconvex.testing.stationarity import available_decrease

DECREASE = 1e-5


@untraced
def check_status(
    problem: bc.Problem, start: Values | None = None, *, decrease: float = DECREASE, **options: Any
) -> bc.Result:
    """Solve, and confirm the status and value, whatever they are, from the original problem.

    `converged` needs a feasible point whose `available_decrease` is at most `decrease`.
    """
    with at(problem, start):
        result = stand_in(problem).solve(**{"seed": 0, "warm_start": False, **options})
        _confirm(problem, result, decrease, options)
    return result


def check_convergence(
    problem: bc.Problem,
    start: Values | None = None,
    *,
    optimum: float | None = None,
    decrease: float = DECREASE,
    **options: Any,
) -> bc.Result:
    """As `check_status`, but the solve must converge, and within 1e-4 max(1, |optimum|) of any `optimum`."""
    result = check_status(problem, start, decrease=decrease, **options)
    if result.status != "converged":
        raise AssertionError(f"The solve did not converge: {_summary(result)}. {result.message}")
    if optimum is not None and not abs(result.value - optimum) <= 1e-4 * max(1.0, abs(optimum)):
        raise AssertionError(f"The solve converged to {result.value:.8g}, but the optimum is {optimum:.8g}.")
    return result


@untraced
def check_reproducible(
    problem: bc.Problem, start: Values | None = None, *, seed: int = 0, **options: Any
) -> None:
    """The same seed gives the same result to the last bit: solved again, and in a new `Problem`."""
    used = rebuilt(problem)
    outcomes = []
    for solver in (used, used, rebuilt(problem)):
        with at(problem, start):
            outcomes.append((solver.solve(seed=seed, **options), current(problem.variables())))
    (first, point), *repeats = outcomes
    for (result, other), how in zip(repeats, ("Solving again", "A new Problem"), strict=True):
        moved = [v.name() for v in point if not np.array_equal(point[v], other[v], equal_nan=True)]
        if moved or result.status != first.status:
            raise AssertionError(
                f"{how} with seed {seed} gave another result: {_summary(result)}, after {_summary(first)}. "
                f"Variables that differ: {', '.join(moved) or 'none'}."
            )


@untraced
def check_resolve(
    problem: bc.Problem,
    before: Values,
    after: Values,
    start: Values | None = None,
    *,
    decrease: float = DECREASE,
    **options: Any,
) -> None:
    """A problem first solved with the parameter values `before` is as good as new for those `after`.

    From the same start it must give a new problem's status and value. Going on from its last solution
    it may find another local optimum, so there its status is confirmed instead.
    """
    used = rebuilt(problem)
    with at(problem, {**(start or {}), **before}) as point:
        used.solve(**{"seed": 0, **options})
        assign(after)
        going_on = {key: value for key, value in options.items() if key != "seed"}
        _confirm(problem, used.solve(**going_on), decrease, options, "After the parameters changed, the")
        results = []
        for solver in (used, rebuilt(problem)):
            assign(point)
            results.append(solver.solve(**{"seed": 0, **options}))
    again, fresh = results
    if again.status != fresh.status or not np.isclose(again.value, fresh.value, 1e-5, 1e-5, equal_nan=True):
        raise AssertionError(
            f"After the parameters changed, a re-solve gave {_summary(again)}, "
            f"but a new Problem gave {_summary(fresh)}."
        )


def _confirm(
    problem: bc.Problem, result: bc.Result, decrease: float, options: dict[str, Any], lead: str = "The"
) -> None:
    claim = f"{lead} solve reported {_summary(result)}, but"
    if result.status == "unbounded":
        # No test at one point proves this claim, but a cost that cannot fall refutes it.
        cost = to_minimise(problem.objective)
        if cost.is_nonneg():
            raise AssertionError(f"{claim} nothing lowers the cost without limit: its sign is known.")
        return
    allowed = options.get("feasibility_tolerance", 1e-6)
    violation, place = worst_violation(problem.constraints, problem.variables())
    # The distance to a cone can be measured in several ways, which differ by a small factor.
    if result.status == "infeasible":
        if violation <= allowed / 10 and np.isfinite(number(problem.objective)):
            raise AssertionError(f"{claim} the point that it returned meets every constraint.")
        return
    if not violation <= 2 * allowed:
        raise AssertionError(f"{claim} {place} is violated by {violation:.3g}.")
    value = number(problem.objective)
    if not np.isclose(result.value, value, rtol=1e-7, atol=1e-7):
        raise AssertionError(f"{claim} the objective at the point that it returned is {value:.8g}.")
    if result.status == "converged" and (available := available_decrease(problem)) > decrease:
        raise AssertionError(
            f"{claim} the point is not stationary: moving all variables together "
            f"improves the linearised cost by {available * max(1.0, abs(value)):.3g}."
        )


def _summary(result: bc.Result) -> str:
    return f"'{result.status}' at {result.value:.8g} (stopped: {result.stopped})"
