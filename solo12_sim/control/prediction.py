"""Predicting the state over a known delay, so that a torque suits the moment at which it takes effect.

The torques that are on their way are known, and so are the accelerations that they will cause with the stance
feet held. Adding these to the measured state is the predictor feedback of Manitius and Olbrot, "Finite
spectrum assignment problem for systems with delays" (1979).
"""

from collections import deque

import numpy as np
import pinocchio as pin

from solo12_sim.base.options import INSTANT
from solo12_sim.control.targets import Support
from solo12_sim.robot.description import Robot

# Keeps the contact forces unique where a straight leg makes the constraints dependent.
REGULARISATION = 1e-8
# Once the robot has lost its footing, predictions feed on each other. This bound keeps them finite, rad/s².
MAX_ACCELERATION = 3000.0


class Predictor:
    """For torques that take effect a `delay` after their state is read, s. Tell it each with `sent`."""

    def __init__(self, robot: Robot, gravity: float, delay: float):
        self._delay = delay
        self._robot, self._model = robot, robot.model.copy()
        self._model.gravity = pin.Motion(np.array([0.0, 0.0, -gravity]), np.zeros(3))
        self._data = self._model.createData()
        self._pending: deque[tuple[float, np.ndarray]] = deque()
        self._forces, self._rest = np.zeros(18), np.zeros(18)

    def predict(self, time: float, q: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state read at a time, once the torques on their way have acted, by semi-implicit Euler."""
        pending, now = self._pending, time - self._delay
        while len(pending) > 1 and pending[1][0] <= now + INSTANT:
            pending.popleft()
        if not pending:
            return q, v
        travel, ends = self._rest, [*(sent for sent, _ in pending), time][1:]
        for (sent, acceleration), end in zip(pending, ends, strict=True):
            span = end - max(sent, now)
            v = v + span * acceleration
            travel = travel + span * v
        return pin.integrate(self._model, q, travel), v

    def sent(self, time: float, q: np.ndarray, v: np.ndarray, torque: np.ndarray, support: Support) -> None:
        """Note a torque sent at a time, with the predicted state and the support in which it acts."""
        acceleration = self._acceleration(q, v, torque, support)
        self._pending.append((time, np.fmin(np.fmax(acceleration, -MAX_ACCELERATION), MAX_ACCELERATION)))

    def _acceleration(self, q: np.ndarray, v: np.ndarray, torque: np.ndarray, support: Support) -> np.ndarray:
        model, data = self._model, self._data
        self._forces[6:] = torque - self._robot.drives.losses(v[6:])
        if not support.legs.size:
            return pin.aba(model, data, q, v, self._forces)
        pin.computeJointJacobians(model, data, q)
        pin.forwardKinematics(model, data, q, v, self._rest)
        rows, drifts, aligned = [], [], pin.LOCAL_WORLD_ALIGNED
        for leg, normal in zip(support.legs.tolist(), support.normals, strict=True):
            frame = self._robot.foot_frames[leg]
            jacobian = pin.getFrameJacobian(model, data, frame, aligned)
            # The foot rolls: it is the point under its centre that stays still.
            rows.append(jacobian[:3] + pin.skew(self._robot.foot_radius * normal).dot(jacobian[3:]))
            drifts.append(pin.getFrameClassicalAcceleration(model, data, frame, aligned).linear)
        constraints = np.concatenate(rows), np.concatenate(drifts)
        return pin.forwardDynamics(model, data, q, v, self._forces, *constraints, REGULARISATION)
