"""The ground's height and slope, as the plane that best fits where the four feet last touched it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
import pinocchio as pin

# The body takes up a new plane at this rate, 1/s, so that one foot on a step does not jerk it.
SETTLING = 8.0
# No slope is believed that is steeper than this. The feet would slip before.
STEEPEST = 0.6
# A surface's slope is rounded to this, so that the controller prepares only a few of them.
GRAIN = 0.03


@dataclass(frozen=True, eq=False)
class Plane:
    """The height is `height` over the `point` (2,), and changes by the `gradient` (2,)."""

    point: np.ndarray
    height: float
    gradient: np.ndarray

    @classmethod
    def through(cls, points: np.ndarray, heights: np.ndarray) -> Self:
        """By least squares, from heights (n,) over points (n, 2). Across a line of them it is level."""
        middle, mean = np.add.reduce(points) / len(points), float(heights.sum()) / len(points)
        offsets = points - middle
        spread = offsets.T.dot(offsets)
        gradient = np.linalg.solve(spread + (1e-4 * spread.trace() + 1e-12) * np.eye(2), heights.dot(offsets))
        return cls(middle, mean, gradient * STEEPEST / max(math.hypot(*gradient), STEEPEST))

    def at(self, points: np.ndarray) -> np.ndarray:
        """The heights over points (..., 2)."""
        return self.height + (points - self.point).dot(self.gradient)

    def towards(self, other: "Plane", time: float) -> "Plane":
        """This plane after it has settled towards the other for a time, in Solo12's seconds."""
        kept = math.exp(-SETTLING * time)
        height = other.height + kept * (float(self.at(other.point)) - other.height)
        return Plane(other.point, height, other.gradient + kept * (self.gradient - other.gradient))

    def tilt(self, rounded: bool = False) -> np.ndarray:
        """The least rotation (3, 3) from the vertical to its normal."""
        x, y = (GRAIN * np.rint(self.gradient / GRAIN) if rounded else self.gradient).tolist()
        slope = math.hypot(x, y)
        return pin.exp3(np.array([y, -x, 0.0]) * (math.atan(slope) / slope if slope else 0.0))
