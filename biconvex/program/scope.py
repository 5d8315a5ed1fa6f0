"""A block in terms of the program: which columns move, which cones count, and the proximal term."""

import math
from dataclasses import dataclass

from biconvex.base.arrays import Array

# What the history calls a step in all variables.
JOINT = "joint"


@dataclass(frozen=True)
class Schedule:
    """The proximal weight min(limit, weight · growthᵏ) in sweep k; none in sweep 0 unless `first_sweep`."""

    weight: float
    growth: float
    limit: float
    first_sweep: bool

    def at(self, sweep: int) -> float:
        if sweep == 0 and not self.first_sweep:
            return 0.0
        capped = min(sweep, 200 / math.log10(self.growth)) if self.growth > 1 else sweep  # or it overflows
        return min(self.limit, self.weight * float(self.growth) ** capped)


@dataclass(frozen=True, eq=False)
class Scope:
    """Boolean vectors over the columns of z, and over the cones.

    Attributes:
        free: what a solver may change: variables, links and auxiliary variables.
        held: the expressions that keep their value.
        regularised: the variables in the proximal term.
        cones: those that are not left out.
        whole: whether every variable is free, and products are therefore linearised.
    """

    name: str
    free: Array
    held: Array
    regularised: Array
    cones: Array
    proximal: Schedule | None = None
    whole: bool = False
