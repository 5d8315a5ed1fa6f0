"""The options of a solve, checked."""

from typing import Any

from cvxpy.settings import SOLVERS

from biconvex.base.errors import OptionError, require_integer, require_number, unknown
from biconvex.runs.inputs import Options
from biconvex.solvers.choice import Solver, setup_of

# Sweeps and joint steps, when `max_iterations` is left out.
ITERATIONS = {"auto": 1000, "bcd": 1000, "admm": 3000}


def checked_options(
    method: str, solver: str | Solver | None, tolerance: float = 1e-6, feasibility_tolerance: float = 1e-6
) -> Options:
    """What a run needs to know. See `Problem.solve`."""
    setup = setup_of(solver)
    if isinstance(method, str) and method in SOLVERS:
        raise OptionError(f"{method} is a solver, not a method. Pass solver={method!r}.")
    if not isinstance(method, str) or method not in ITERATIONS:
        raise unknown("method", method, ITERATIONS)
    require_number("tolerance", tolerance, strict=True)
    require_number("feasibility_tolerance", feasibility_tolerance, strict=True)
    return Options(method, setup, tolerance, feasibility_tolerance)


def check_limits(time_limit: Any, max_iterations: Any) -> None:
    if time_limit is not None:
        require_number("time_limit", time_limit)
    if max_iterations is not None:
        require_integer("max_iterations", max_iterations, 0)


def check_run_options(
    starts: Any, seed: Any, warm_start: Any, callback: Any, verbose: Any, workers: Any
) -> None:
    require_integer("starts", starts, 1)
    if seed is not None:
        require_integer("seed", seed, 0)
    if workers is not None and not isinstance(workers, str) and not hasattr(workers, "scheduler_info"):
        require_integer("workers", workers, 1)
    _require_flag("warm_start", warm_start)
    _require_flag("verbose", verbose)
    if callback is not None and not callable(callback):
        raise OptionError(f"callback must be a function of one Step, not {callback!r}.")
    if (callback or verbose) and starts > 1 and workers not in (None, 1):
        raise OptionError("callback and verbose run in this process, so they cannot be used with `workers`.")


def _require_flag(name: str, value: object) -> None:
    if value not in (None, False, True):
        raise OptionError(f"{name} must be True or False, not {value!r}.")
