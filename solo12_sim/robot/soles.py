"""Where a biped's foot meets the ground."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pinocchio as pin
import shapely

from solo12_sim.robot.chain import Chain
from solo12_sim.robot.shapes import Shape

# The sole is what lies within this share of the leg's length above the foot's lowest point.
FLATNESS = 0.005
# A leg with fewer joints has no ankle to keep a foot level, and stands on a point.
ANKLED = 5
# A sole's rectangle is shrunk by these factors in turn, until it lies within the true outline.
SHRINKING = np.linspace(1.0, 0.5, 26)
Interval = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Sole:
    """With every joint at zero: the foothold `point` (3,), and the `bounds` of x and y about it, m."""

    point: np.ndarray
    bounds: tuple[Interval, Interval] = ((0.0, 0.0), (0.0, 0.0))

    @property
    def is_flat(self) -> bool:
        """Whether it is more than a point."""
        return bool(np.any(self.bounds))


def find_sole(leg: Chain, shapes: list[Shape]) -> Sole:
    """The underside of the shapes on the leg's last body. With none, the foot is a point at the leg's tip."""
    origins, pose = leg.origins(pin.neutral(leg.model)), leg.at_zero
    if not shapes:
        return Sole(origins[-1])
    points = np.vstack([s.points @ pose.rotation.T + pose.translation - [0, 0, s.radius] for s in shapes])
    lowest = points[:, 2].min()
    patch = points[points[:, 2] <= lowest + FLATNESS * abs(origins[0, 2] - lowest), :2]
    box = np.array([patch.min(axis=0), patch.max(axis=0)])
    if len(leg.indices) < ANKLED:
        return Sole(np.append(box.mean(axis=0), lowest))
    box = _inscribed(box, patch)
    # A plan's foothold is under the foot's link, which is where a whole-body controller expects it.
    below = origins[-1, :2].clip(*box)
    (back, right), (front, left) = ((box - below).round(4) + 0.0).tolist()
    return Sole(np.append(below, lowest), ((back, front), (right, left)))


def _inscribed(box: np.ndarray, patch: np.ndarray) -> np.ndarray:
    """The box (2, 2), shrunk about its middle to the largest that fits in the hull of the points (n, 2)."""
    hull = shapely.MultiPoint(patch).convex_hull.buffer(1e-4)
    middle = box.mean(axis=0)
    for factors in sorted(product(SHRINKING, repeat=2), key=np.prod, reverse=True):
        smaller = middle + (box - middle) * factors
        if hull.covers(shapely.MultiPoint(list(product(*smaller.T)))):
            break
    return smaller
