"""The solid world under the robot: a level floor, and convex blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull


@dataclass(frozen=True, eq=False)
class Prism:
    """A prism: the flat convex polygon `top` (n, 3), anticlockwise about `normal`, and `thickness` behind it.

    `friction` is the coefficient of a plan's pyramid.
    """

    top: np.ndarray
    normal: np.ndarray
    thickness: float
    friction: float

    @property
    def bottom(self) -> np.ndarray:
        """The corners (n, 3) opposite the top's."""
        return self.top - self.thickness * self.normal

    @cached_property
    def _faces(self) -> np.ndarray:
        return ConvexHull(np.vstack([self.top, self.bottom])).equations

    def clearance(self, points: np.ndarray) -> np.ndarray:
        """How far each point (..., 3) is beyond the farthest face; negative inside."""
        return np.max(points @ self._faces[:, :3].T + self._faces[:, 3], axis=-1)

    def onto_top(self, points: np.ndarray) -> np.ndarray:
        """Each point (..., 3) moved vertically into the plane of the top, which must not be upright."""
        return points + ((self.top[0] - points) @ self.normal / self.normal[2])[..., None] * [0.0, 0.0, 1.0]


@dataclass(frozen=True, eq=False)
class Ground:
    """An endless level floor at the height `floor`, and blocks."""

    floor: float
    friction: float
    blocks: tuple[Prism, ...] = ()

    def clearance(self, points: np.ndarray) -> np.ndarray:
        """A lower bound on each point's (..., 3) distance from the ground; negative inside it."""
        gap = points[..., 2] - self.floor
        for block in self.blocks:
            gap = np.minimum(gap, block.clearance(points))
        return gap

    def highest(self, points: np.ndarray, margin: float, ceiling: float) -> float:
        """The highest surface below `ceiling` within `margin` of the points (n, 3), in plan view."""
        height = self.floor
        for block in self.blocks:
            if block.normal[2] > 0.1:
                tops = block.onto_top(points)
                near = (block.clearance(tops) <= margin) & (tops[:, 2] < ceiling)
                height = np.max(tops[near, 2], initial=height)
        return float(height)
