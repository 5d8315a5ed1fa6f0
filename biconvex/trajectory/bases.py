"""How a signal runs between its rows. Dynamics, integrals, samples, shifts and errors all ask here."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array
from biconvex.trajectory.grid import Grid

# A weight this near to a whole number is that number.
ROUNDING = 1e-12


class Basis(Enum):
    NODAL = auto()  # the polynomial through all the rows of a step
    COLLOCATED = auto()  # that through the rows at which the rule takes the rate
    BROKEN = auto()  # the same line, but held over the last step of a phase, so that it may jump there
    HELD = auto()  # the step's first row
    HELD_LATE = auto()  # its last row


@dataclass(frozen=True, eq=False)
class Points:
    """Instants, each as a step and a share of that step's length. At a share of 0 or 1 it is the limit."""

    steps: Array
    shares: Array

    def __len__(self) -> int:
        return len(self.steps)

    def __getitem__(self, chosen: Array) -> "Points":
        return Points(self.steps[chosen], self.shares[chosen])


def weights(grid: Grid, basis: Basis, points: Points) -> Array:
    """(points, stride + 1), the weight of each row of a point's step."""
    rule = grid.rule
    if basis in (Basis.HELD, Basis.HELD_LATE):
        return np.tile(np.eye(rule.stride + 1)[0 if basis is Basis.HELD else -1], (len(points), 1))
    result = (rule.through_nodes if basis is Basis.NODAL else rule.through_collocated)(points.shares)
    if basis is Basis.BROKEN:
        result[np.isin(points.steps + 1, grid.boundaries)] = 1.0, 0.0
    return np.where(np.abs(result - result.round()) < ROUNDING, result.round(), result)


def over_rows(grid: Grid, points: Points, of_nodes: Array) -> sp.csr_array:
    """(points, rows), from weights such as those of `weights`."""
    point, node = np.nonzero(of_nodes)
    places = point, grid.step_rows[points.steps[point], node]
    return sp.csr_array((of_nodes[point, node], places), shape=(len(points), grid.rows))


def of_rule(grid: Grid) -> Basis:
    """That of a control which the rule may shape as it likes."""
    if grid.rule.collocated == (0,):
        return Basis.HELD
    return Basis.HELD_LATE if grid.rule.collocated == (1,) else Basis.COLLOCATED


def of_undeclared_control(grid: Grid, uses: set[Basis]) -> tuple[Basis, bool]:
    """The basis that a control's uses in the dynamics ask for, and whether they disagree.

    A continuous rate asks for the rule's. Dynamics in discrete time, or written step by step, ask for the row
    that they read. Reading both rows, as `cp.diff` does, asks for nothing.
    """
    own = of_rule(grid)
    if len(uses) == 1 and grid.rule.stride == 1 and not grid.rule.substeps:
        return next(iter(uses)), False
    return own, own in uses and len(uses) > 1
