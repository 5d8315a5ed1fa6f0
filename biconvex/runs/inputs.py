"""What a run is given."""

from dataclasses import dataclass

import numpy as np

from biconvex.base.arrays import Array
from biconvex.solvers.interface import Setup


@dataclass(frozen=True)
class Options:
    """See `Problem.solve`."""

    method: str
    solver: Setup
    tolerance: float
    feasibility_tolerance: float


@dataclass(frozen=True, eq=False)
class Start:
    """Where a run begins.

    Attributes:
        multipliers: over the program's rows, for a warm start.
        drawn: whether all the variables in products were drawn at random.
        number: which of the solve's starts it is.
        seed: for whatever else the run draws.
        unset: the columns of the variables to complete from the constraints, if any.
        warm: whether it comes from an earlier solve, so that a cold start is left to fall back on.
        shifted: whether it is the last solution, moved on in time.
    """

    z: Array
    multipliers: Array | None
    drawn: bool
    number: int
    seed: np.random.SeedSequence
    unset: Array | None = None
    warm: bool = False
    shifted: bool = False
