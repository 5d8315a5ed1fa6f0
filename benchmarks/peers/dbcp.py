"""DBCP, the nearest library for general biconvex problems."""

import contextlib
import io
import warnings
from collections.abc import Callable

import cvxpy as cp
import numpy as np

# Its defaults first. The others give it an interior-point solver, more sweeps, longer steps, and its
# penalty mode, which is the one that can move along a constraint that couples the blocks.
THOROUGH = {"solver": cp.CLARABEL, "max_iter": 300, "abs_tol": 1e-8, "rel_tol": 1e-8}
SETTINGS = {
    "defaults": {},
    "Clarabel": {"solver": cp.CLARABEL},
    "Clarabel, tight": THOROUGH,
    "Clarabel, tight, light proximal term": THOROUGH | {"lbd": 1e-5},
    "penalty 10": {"solver": cp.CLARABEL, "mode": "penalty", "nu": 10.0},
    "penalty 100": {"solver": cp.CLARABEL, "mode": "penalty", "nu": 100.0},
}


def prepare(objective: cp.Minimize, constraints: list, blocks: list, setting: str) -> Callable[[], None]:
    """Build the problem. The function returned solves it from the variables' values, and sets them."""
    import dbcp

    with warnings.catch_warnings(action="ignore"):
        problem = dbcp.BiconvexProblem(objective, *blocks, constraints)

    def solve() -> None:
        with (
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
            # A start that fails leaves a point that the caller's check turns down.
            contextlib.suppress(dbcp.error.InitiationError, dbcp.error.SolveError, cp.SolverError),
        ):
            problem.solve(**SETTINGS[setting])

    return solve


def draw_start(variable: cp.Variable, rng: np.random.Generator) -> np.ndarray:
    """Uniform between finite bounds, and otherwise normal, mirrored into the domain."""
    if variable.bounds is not None and np.all(np.isfinite(variable.bounds)):
        return rng.uniform(*variable.bounds, variable.shape)
    value = rng.standard_normal(variable.shape)
    return variable.project(abs(value) if variable.is_nonneg() else value)
