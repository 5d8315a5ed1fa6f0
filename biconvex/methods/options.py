"""The options of a solve, checked."""

from dataclasses import dataclass

from cvxpy.settings import SOLVERS

from biconvex.base.errors import OptionError, require_integer, require_number, unknown
from biconvex.solvers.choice import Solver

# Sweeps and joint steps, when `max_iterations` is left out.
ITERATIONS = {"auto": 1000, "bcd": 1000, "admm": 3000}


@dataclass(frozen=True)
class Options:
    """What one run needs to know. See `Problem.solve`."""

    method: str = "auto"
    solver: Solver | None = None
    time_limit: float | None = None
    max_iterations: int | None = None
    tolerance: float = 1e-6
    feasibility_tolerance: float = 1e-6

    def __post_init__(self) -> None:
        if isinstance(self.method, str) and self.method in SOLVERS:
            raise OptionError(f"{self.method} is a solver, not a method. Pass solver={self.method!r}.")
        if not isinstance(self.method, str) or self.method not in ITERATIONS:
            raise unknown("method", self.method, ITERATIONS)
        if self.time_limit is not None:
            require_number("time_limit", self.time_limit)
        if self.max_iterations is not None:
            require_integer("max_iterations", self.max_iterations, 0)
        require_number("tolerance", self.tolerance, strict=True)
        require_number("feasibility_tolerance", self.feasibility_tolerance, strict=True)

    @property
    def iterations(self) -> int:
        return ITERATIONS[self.method] if self.max_iterations is None else self.max_iterations


def as_solver(solver: str | Solver | None) -> Solver | None:
    return solver if isinstance(solver, Solver | None) else Solver(solver)


def require_flag(name: str, value: object) -> None:
    if value not in (None, False, True):
        raise OptionError(f"{name} must be True or False, not {value!r}.")
