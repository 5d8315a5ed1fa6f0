"""The augmented Lagrangian of the constraints: y e + ρ e² / 2 for each cone that is missed by e."""

from dataclasses import dataclass

import numpy as np

from biconvex.base.arrays import Array
from biconvex.program.program import Point, Program


@dataclass(frozen=True, eq=False)
class Penalty:
    """A multiplier y and a weight ρ > 0 for each cone of the program."""

    program: Program
    y: Array
    rho: Array

    def missed(self, point: Point) -> Array:
        """Each cone's e. Slack counts only as far as it would bring the multiplier to zero."""
        e = np.maximum(point.excess, -self.y / self.rho)
        equalities = self.program.cones.equalities
        e[:equalities] = point.excess[:equalities]
        return e

    def merit(self, point: Point, cones: Array | None = None) -> float:
        """The augmented Lagrangian of these cones, or of all."""
        if point.violation == np.inf:
            return np.inf
        e = self.missed(point) * (True if cones is None else cones)
        return point.cost + float(e @ (self.y + self.rho * e / 2))


def per_cone(program: Program, multipliers: Array) -> Array:
    """Multipliers over the rows as one for each stated cone."""
    return program.cones.total(multipliers * program.cones.inward) * program.relaxable
