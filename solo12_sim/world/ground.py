"""The solid world under the robot: a level floor, and convex blocks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull

# Points along a path are taken this many at a time, so that only the blocks near them are tested.
CHUNK = 1000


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

    @cached_property
    def boxes(self) -> np.ndarray:
        """(2, n, 3): the least and the greatest x, y and z of each block."""
        corners = [np.vstack([block.top, block.bottom]) for block in self.blocks]
        boxes = [(each.min(axis=0), each.max(axis=0)) for each in corners]
        return np.reshape(boxes, (-1, 2, 3)).swapaxes(0, 1)

    def near(self, points: np.ndarray, within: float, axes: int = 3) -> list[Prism]:
        """The blocks that may be `within` a distance of the points (n, 3); with two `axes`, in plan view."""
        low, high = self.boxes
        meets = (low <= points.max(axis=0) + within) & (high >= points.min(axis=0) - within)
        return [self.blocks[index] for index in np.flatnonzero(meets[:, :axes].all(axis=1))]

    def clearance(self, points: np.ndarray, within: float = np.inf) -> np.ndarray:
        """At most each point's (..., 3) distance from the ground, up to `within`. Inside, it is < 0."""
        flat = points.reshape(-1, 3)
        gap = np.minimum(flat[:, 2] - self.floor, within)
        for first in range(0, len(flat), CHUNK):
            part = slice(first, first + CHUNK)
            for block in self.near(flat[part], within):
                gap[part] = np.minimum(gap[part], block.clearance(flat[part]))
        return gap.reshape(points.shape[:-1])

    def highest(self, points: np.ndarray, margin: float, ceiling: float) -> float:
        """The highest surface below `ceiling` within `margin` of the points (n, 3), in plan view."""
        height = self.floor
        for block in self.near(points, margin, axes=2):
            if block.normal[2] > 0.1:
                tops = block.onto_top(points)
                near = (block.clearance(tops) <= margin) & (tops[:, 2] < ceiling)
                height = np.max(tops[near, 2], initial=height)
        return float(height)
