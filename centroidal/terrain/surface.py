"""The top of a patch, and how it meets the patches around it."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from centroidal.scenario.parts import Patch
from centroidal.terrain.plan_view import Bounds, outline_bounds


class Surface:
    """The top of a patch, which is number `index` of its terrain.

    Where another surface carries on from its outline there is a seam, and elsewhere a brink.

    Attributes:
        outline: (n, 2), seen from above. Side k runs from corner k to the next.
        neighbours: the surfaces beyond its seams.
        ground_index: the same for all surfaces that seams join.
        seamed: (n,), whether any part of each side is a seam.
        brinks: (m, 2, 2), the two ends of each brink.
    """

    def __init__(self, index: int, patch: Patch) -> None:
        self.index = index
        self.patch = patch
        self.normal = patch.normal
        corners = np.array(patch.corners)
        self.centre = corners.sum(axis=0) / len(corners)
        self.outline = corners[:, :2]
        self.neighbours: list[Surface] = []
        self.ground_index = index
        self.seamed = np.zeros(len(self.outline), bool)
        self.brinks = np.empty((0, 2, 2))

    @cached_property
    def bounds(self) -> Bounds:
        return outline_bounds(self.outline)

    def height(self, points: np.ndarray) -> np.ndarray:
        """The z of its plane over points (..., 2)."""
        return self.centre[2] - (points - self.centre[:2]) @ self.normal[:2] / self.normal[2]

    def rpy(self, heading: float) -> np.ndarray:
        """The angles of the contact frame whose x axis has the given heading."""
        (x, y, z), cos, sin = self.normal, math.cos(heading), math.sin(heading)
        return np.array([math.asin(sin * x - cos * y), math.atan2(cos * x + sin * y, z), heading])

    def ground(self) -> Iterator["Surface"]:
        """Itself, and then all that can be reached from it over seams, the nearest first."""
        found = [self]
        seen = {self}
        for surface in found:
            yield surface
            found += [other for other in surface.neighbours if other not in seen]
            seen.update(surface.neighbours)
