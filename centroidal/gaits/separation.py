"""Feet keep their side, and their distance from each other.

Two feet that are down together must lie far enough apart along the line that joins them in a stand.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from centroidal.base.rotations import yawed
from centroidal.gaits.stances import Stance
from centroidal.scenario.legs import Legs

# The least distance between two point feet, lengthwise and sideways, as a share of the standing height.
# Sideways it is a foot's width. Lengthwise less will do, since the shins lean away from each other.
POINT_FEET = np.array([0.04, 0.14])
# A foot that has to give way keeps this much more, as a share of the two feet's distance in a stand.
ALLOWANCE = 0.15


class Pair(NamedTuple):
    """Two stances by their indices, the direction from the later to the earlier, and the room to spare."""

    later: int
    earlier: int
    axis: np.ndarray
    spare: float


class Separation:
    """For each pair of the L legs, in body axes.

    Attributes:
        standing: (L, L), their distance in a stand.
        axis: (L, L, 2), the direction from the first to the second; zero for two that share a hip.
        least: (L, L), the distance along it that they must keep.
        preferred: (L, L), the distance at which a foot is put that would come closer than the least.
    """

    def __init__(self, legs: Legs) -> None:
        offsets = legs.feet - legs.feet[:, None]
        self.standing = np.linalg.norm(offsets, axis=2)
        self.axis = offsets / np.maximum(self.standing, 1e-12)[..., None]
        extent = np.einsum("abi,aci->abc", self.axis, legs.soles).max(axis=2)
        points = np.minimum(legs.height * np.linalg.norm(POINT_FEET * self.axis, axis=2), self.standing / 4)
        self.least = np.minimum(np.maximum(extent + extent.T, points), self.standing)
        self.preferred = np.minimum(self.least + ALLOWANCE * self.standing, self.standing)

    def neighbours(self, stances: Sequence[Stance]) -> Iterator[tuple[list[int], np.ndarray]]:
        """For each stance: the n earlier ones that last until it lands, and the directions (n, 2) to them."""
        latest: dict[int, int] = {}
        for index, stance in enumerate(stances):
            others = [
                other
                for leg, other in latest.items()
                if stances[other].last >= stance.first and self.standing[stance.leg, leg]
            ]
            headings = np.array([(stance.pose[2] + stances[other].pose[2]) / 2 for other in others])
            yield others, yawed(self.axis[stance.leg, [stances[other].leg for other in others]], headings)
            latest[stance.leg] = index

    def close_pairs(
        self, stances: Sequence[Stance], points: Sequence[np.ndarray], within: float
    ) -> Iterator[Pair]:
        """The pairs of feet at `points` (2,) that have less than `within` to spare."""
        for later, (others, axes) in enumerate(self.neighbours(stances)):
            for earlier, axis in zip(others, axes, strict=True):
                least = self.least[stances[later].leg, stances[earlier].leg]
                if (spare := axis @ (points[earlier] - points[later]) - least) < within:
                    yield Pair(later, earlier, axis, spare)
