"""What every solver is given, and what it returns."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, largest, row_numbers, with_data
from biconvex.base.cones import Cones
from biconvex.base.errors import OptionError

# How much stiffer than any entry a row may seem, if it is empty.
MOST_BORROWED = 1e12
# From 1e30 on, PIQP and OSQP take a bound for infinite, and print.
LARGEST_BOUND = 1e29
# For OSQP and SCS, which would stop at 1e-3 and 1e-4.
FIRST_ORDER_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class ConeProgram:
    """Minimise ½ dᵀPd + qᵀd with Ad + b in `cones`. P is stored whole, with every entry of its diagonal.

    Attributes:
        scale: the typical size of each entry of d.
        cost_scale: the typical change of the cost over a step of that size.
    """

    P: sp.csr_array
    q: Array
    A: sp.csr_array
    b: Array
    cones: Cones
    scale: Array
    cost_scale: float

    @cached_property
    def _squares(self) -> sp.csr_array:
        return with_data(self.A, self.A.data**2)

    def hessian_diagonal(self, curvature: Array, least: float, floor: bool = True) -> Array:
        """P's diagonal, `curvature`, raised to `least` times cost_scale / scale².

        An entry with no curvature of its own also borrows some from those that it shares rows with.
        """
        diagonal = np.maximum(curvature, floor * least * self.cost_scale / self.scale**2)
        flat = curvature <= 0
        if 0 < np.count_nonzero(flat) < len(flat):
            others = self._squares @ (~flat / np.where(flat, 1.0, diagonal))
            borrowed = self._squares.T @ (1 / np.where(others > 1e-200, others, np.inf))
            # A partner whose coefficient happens to be nearly zero must not make it rigid.
            most = max(curvature.max(), self.cost_scale)
            np.maximum(diagonal, least * np.minimum(borrowed, most), out=diagonal, where=flat)
        return diagonal

    def schur_diagonal(self, diagonal: Array) -> Array:
        """For each row, how far a unit multiplier moves it when the entries of d have this diagonal.

        The rows of a cone share one value, so that dividing by it keeps the cone.
        """
        result = self.cones.spread(self.cones.most(self._squares @ (1 / diagonal)))
        return np.maximum(result, 1 / (MOST_BORROWED * max(self.cost_scale, largest(diagonal))))


@dataclass(frozen=True, eq=False)
class Request:
    """What a solver may use: a guess at the solution, the relative accuracy needed, and a deadline.

    If P may be `indefinite`, a local minimum is wanted.
    """

    multipliers: Array | None = None
    step: Array | None = None
    accuracy: float = 1e-10
    deadline: float = math.inf  # by time.perf_counter
    indefinite: bool = False

    @property
    def expired(self) -> bool:
        return time.perf_counter() > self.deadline

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 1e-6)


class Outcome(Enum):
    SOLVED = "solved"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    FAILED = "failed"


@dataclass(frozen=True, eq=False)
class Solution:
    """If solved, the `step` d and `multipliers` y, in the dual cones, with Pd + q = Aᵀy."""

    outcome: Outcome
    step: Array = field(default_factory=lambda: np.zeros(0))
    multipliers: Array = field(default_factory=lambda: np.zeros(0))
    detail: str = ""

    @property
    def solved(self) -> bool:
        return self.outcome is Outcome.SOLVED


class Backend(ABC):
    """A solver that is kept for problems of one sparsity pattern."""

    name: str
    kkt: Any = None  # our own factorisation, if the solver has it, and so takes an indefinite P

    @abstractmethod
    def solve(self, convex: ConeProgram, request: Request) -> Solution: ...

    def reset(self) -> None:  # noqa: B027
        """Forget what earlier solves taught, so that equal runs give equal results."""


# Sets up a solver for the problems that have the pattern of this one.
Setup = Callable[[ConeProgram], Backend]


def guarded(name: str, solve: Callable[[], Solution]) -> Solution:
    """The solution, or a failure for whatever another library raises. A Rust panic is no `Exception`."""
    try:
        return solve()
    except (KeyboardInterrupt, SystemExit, MemoryError, OptionError):
        raise
    except BaseException as error:
        return Solution(Outcome.FAILED, detail=f"{name} broke down ({error})")


class ByColumns:
    """Chosen entries of a CSR pattern as a CSC matrix, which is what the solvers take."""

    def __init__(self, matrix: sp.csr_array, rows: slice = slice(None), upper: bool = False) -> None:
        numbered = with_data(matrix, np.arange(1.0, matrix.nnz + 1))
        if upper:
            numbered = with_data(numbered, numbered.data * (row_numbers(matrix) <= matrix.indices)).copy()
            numbered.eliminate_zeros()
        columns = sp.csc_matrix(numbered[rows])
        self._source = columns.data.astype(int) - 1
        self._pattern = sp.csc_matrix(
            (columns.data, columns.indices.astype(np.int32), columns.indptr.astype(np.int32)), columns.shape
        )

    def of(self, data: Array) -> sp.csc_matrix:
        return with_data(self._pattern, data[self._source])
