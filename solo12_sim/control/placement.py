"""Where a plan lies in the caller's world: it begins where the robot stands, and faces the same way."""

import math

import numpy as np
import pinocchio as pin

from solo12_sim.robot.description import Robot


class Placement:
    """The turn about the vertical and the shift that take the configuration `planned` (19,) nearest `q`."""

    def __init__(self, robot: Robot, planned: np.ndarray, q: np.ndarray) -> None:
        turn = pin.Quaternion(q[3:7]).matrix() @ pin.Quaternion(planned[3:7]).matrix().T
        angle = math.atan2(turn[1, 0] - turn[0, 1], turn[0, 0] + turn[1, 1])
        self._rotation = pin.rpy.rpyToMatrix(0.0, 0.0, angle)
        # It is the feet that must match, since the body can move over them.
        there, here = robot.foot_positions(np.array([planned, q])).mean(axis=1)
        self._shift = here - self._rotation @ there
        cos, sin = math.cos(angle / 2), math.sin(angle / 2)
        self._matrix = np.eye(19)
        self._matrix[:3, :3] = self._rotation.T
        # The product with the quaternion of the opposite turn.
        self._matrix[3:7, 3:7] *= cos
        self._matrix[[3, 4, 5, 6], [4, 3, 6, 5]] = sin, -sin, -sin, sin
        self._offset = np.pad(self._shift, (0, 16))

    def to_plan(self, q: np.ndarray) -> np.ndarray:
        """A configuration (19,) in the plan's world. A velocity is in the base's frame, and stays."""
        return self._matrix.dot(q - self._offset)

    def to_world(self, points: np.ndarray) -> np.ndarray:
        """The plan's points (n, 3) in the caller's world."""
        return points @ self._rotation.T + self._shift
