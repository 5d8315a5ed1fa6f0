"""The whole-body motion that closed loop corrects, at each knot. A driven robot has none."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solo12_sim.reference.kinematics import KNOT, WholeBodyMotion


@dataclass(frozen=True, eq=False)
class Nominal:
    """In world axes. Accelerations hold from a knot to the next, and the last knot holds for ever.

    Attributes:
        feet: (n, 3, 4, 3), the position, velocity and acceleration of the feet's centres.
        rotation: (n, 3, 3), of the base.
        spin: (n, 2, 3), its angular velocity and acceleration.
    """

    feet: np.ndarray
    rotation: np.ndarray
    spin: np.ndarray

    @classmethod
    def none(cls) -> Self:
        """No motion, so that a correction is the whole of it."""
        return cls(np.zeros((1, 3, 4, 3)), np.eye(3)[None], np.zeros((1, 2, 3)))

    @classmethod
    def of(cls, motion: WholeBodyMotion) -> Self:
        """By central differences."""
        feet, rotation = motion.knees_and_feet[1], motion.rotation
        turns = (rotation[1:] * rotation[:-1].inv()).as_rotvec()
        path = np.concatenate([feet[:, None], _rates(np.diff(feet, axis=0))], axis=1)
        return cls(path, rotation.as_matrix(), _rates(turns))

    def foot(self, leg: int, time: float) -> np.ndarray:
        """The centre (3,) of a leg's foot at a time, s."""
        return self.feet[self.knot(time), 0, leg]

    def knot(self, time: float) -> int:
        """The index of the knot nearest a time, s."""
        return round(min(max(time / KNOT, 0.0), len(self.feet) - 1))


def _rates(changes: np.ndarray) -> np.ndarray:
    """(n, 2, ...): the velocity and acceleration at n knots, from the changes (n−1, ...) between them."""
    padded = np.concatenate([changes[:1], changes, 0 * changes[:1]]) / KNOT
    velocity = (padded[:-1] + padded[1:]) / 2
    velocity[-1] = 0.0
    return np.stack([velocity, np.diff(velocity, axis=0, append=velocity[-1:]) / KNOT], axis=1)
