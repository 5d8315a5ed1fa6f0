"""A model that is written step by step in a loop, beside CVXPY on the same model without its product.

The model calms a spring through its stiffness. Each time is the CPU time from the finished expressions to the
solution: `Problem(...)` and `solve()`. Writing the expressions is the same work for both, and is shown apart.
The two take turns, on new expressions each time, and the table has the medians.
"""

import gc
import time
import warnings
from collections.abc import Callable
from statistics import median
from typing import Any

import cvxpy as cp
import numpy as np

import biconvex as bc
from benchmarks.report import figure, progress, table

STEPS = (100, 200, 400, 800)
REPEATS = 3


def spring(steps: int, bilinear: bool) -> tuple[cp.Minimize, list[cp.Constraint]]:
    """The objective and the constraints, as in most tutorials on model predictive control."""
    x, u, dt = cp.Variable((2, steps + 1)), cp.Variable(steps), 10 / steps
    drift, coupling = np.array([[1 - dt**2, dt], [-dt, 1]]), np.array([[0, 0], [-dt, 0]])
    cost, constraints = 0, [x[:, 0] == [1, 0]]
    for t in range(steps):
        cost += dt * (cp.sum_squares(x[:, t + 1]) + cp.square(u[t]))
        after = drift @ x[:, t] + u[t] * (coupling @ x[:, t]) if bilinear else drift @ x[:, t]
        constraints += [x[:, t + 1] == after, cp.abs(u[t]) <= 0.8]
    return cp.Minimize(cost), constraints


def _timed(kind: Callable[..., Any], steps: int) -> tuple[float, float]:
    """Seconds to write the model, and to build and solve it."""
    gc.collect()
    began = time.process_time()
    model = spring(steps, bilinear=kind is bc.Problem)
    written = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # CVXPY advises against the loop
        problem = kind(*model)
        problem.solve()
    ended = time.process_time()
    if problem.status not in ("converged", "optimal"):
        raise RuntimeError(f"{steps} steps ended {problem.status}.")
    return written - began, ended - written


def report(sizes: tuple[int, ...] = STEPS, repeats: int = REPEATS) -> str:
    """The table. Time is linear in the steps if the time per step stays level."""
    for kind in (bc.Problem, cp.Problem):
        _timed(kind, 5)
    rows = []
    for steps in sizes:
        progress(f"{steps} steps in a loop")
        runs = [
            (*_timed(bc.Problem, steps), _timed(cp.Problem, steps)[1])
            for _ in range(repeats if steps < 500 else 1)
        ]
        writing, ours, theirs = (median(column) for column in zip(*runs, strict=True))
        rows.append([steps, *map(figure, (writing, ours, 1e3 * ours / steps, theirs, ours / theirs))])
    header = ["Steps", "Writing, s", "biconvex, s", "Per step, ms", "CVXPY without the product, s", "Ratio"]
    return table(header, rows)


if __name__ == "__main__":
    print(report())
