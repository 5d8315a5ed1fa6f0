"""The whole body's dynamics at one knot: what the ground does to the feet, and what a motion asks for."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin
from scipy.linalg.lapack import dposv

from solo12_sim.base.options import GRAVITY
from solo12_sim.robot.description import Robot

# A foot feels the ground once it bears this share of the robot's weight. Noise and friction stay below it.
TOUCH = 0.08
# This near its limit, rad, a joint may be feeling its own stop.
AT_STOP = 0.02
# Damped least squares relies on no shorter lever of a joint on its foot than this, m.
SHORTEST_LEVER = 0.01
# No foot is sent farther from its thigh's joint than this share of the leg's length. A straight knee would
# need endless speed, and might bend the other way.
STRAIGHTEST = 0.97
# The velocities that are solved for: the base's linear one, and the joints'.
_FREE = np.r_[0:3, 6:18]
_ALIGNED = pin.LOCAL_WORLD_ALIGNED


class Demand(NamedTuple):
    """The joints' `rates` and `torques` (12,), and the angular `momentum` and its rate, the `moment` (3,)."""

    rates: np.ndarray
    torques: np.ndarray
    momentum: np.ndarray
    moment: np.ndarray


class Kinetics:
    """Call `measure` at each knot, before anything else. All is in world axes.

    Attributes:
        com, momentum, rotation: (3,), (6,) and the base's (3, 3), as measured.
        feet: (4, 3), the centres.
        rolling: (4, 3), how fast those would move if the feet rolled on level ground.
    """

    def __init__(self, robot: Robot, gravity: float) -> None:
        self._robot, self._model = robot, robot.model.copy()
        self._model.gravity = pin.Motion(np.array([0.0, 0.0, -gravity]), np.zeros(3))
        self._data = self._model.createData()
        self._rest, self._touch = np.zeros(18), TOUCH * robot.mass * GRAVITY
        self._damping = np.diag(np.repeat([0.0, (SHORTEST_LEVER * robot.size) ** 2], [3, 12]))
        self._roll = robot.foot_radius * np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
        self._lower, self._upper = robot.limits.lower + AT_STOP, robot.limits.upper - AT_STOP
        self._longest = STRAIGHTEST * robot.standing.length
        # Views that follow the data, and are slow to ask for.
        self._thighs = [self._data.oMi[3 * leg + 3] for leg in range(4)]
        # The rows are the velocities of the centre of mass and of the feet.
        self._tasks = np.empty((15, 18))

    def measure(self, q: np.ndarray, v: np.ndarray) -> None:
        """Take in the state."""
        model, data, frames = self._model, self._data, self._robot.foot_frames
        self._q, self._v, self._map = q, v, pin.computeCentroidalMap(model, data, q)
        self.com, self.momentum = data.com[0].copy(), self._map.dot(v)
        self.rotation = data.oMi[1].rotation.copy()
        self.feet = np.array([pin.updateFramePlacement(model, data, frame).translation for frame in frames])
        twists = np.array([pin.getFrameJacobian(model, data, frame, _ALIGNED) for frame in frames])
        self.rolling = twists[:, 3:].dot(v).dot(self._roll)
        self._tasks[:3], self._tasks[3:] = self._map[:3] / self._robot.mass, twists[:, :3].reshape(12, 18)

    def touching(self, before: np.ndarray, elapsed: float, torque: np.ndarray) -> list[bool]:
        """Whether each foot feels the ground, given the velocity a time ago and the mean torque since then.

        The joint torques that the motors do not account for are the ground's. This is the momentum observer
        of De Luca and Mattone (2003) in discrete time, with the mean over a knot as its filter.
        """
        mean = (self._v + before) / 2
        needed = pin.rnea(self._model, self._data, self._q, mean, (self._v - before) / elapsed)[6:]
        external, legs = needed + self._robot.drives.losses(mean[6:]) - torque, self._tasks[3:, 6:]
        external *= (self._q[7:] > self._lower) & (self._q[7:] < self._upper)
        forces = dposv(legs.dot(legs.T) + self._damping[3:, 3:], legs.dot(external))[1]
        return (forces[2::3] > self._touch).tolist()

    def keep_in_reach(self, feet: np.ndarray, velocity: np.ndarray) -> None:
        """Draw in the targets (3, 4, 3) that are too far from their hips, which move with this velocity (3,).

        The targets are positions, velocities and accelerations, and are changed in place.
        """
        legs = feet[0] - [thigh.translation for thigh in self._thighs]
        for leg, length in enumerate(np.sqrt(np.add.reduce(legs * legs, axis=1)).tolist()):
            if length > self._longest:
                along = legs[leg] / length
                outwards = length - self._longest, along.dot(feet[1, leg] - velocity), along.dot(feet[2, leg])
                feet[:, leg] -= np.outer(np.maximum(outwards, 0.0), along)

    def demand(self, com: np.ndarray, spin: np.ndarray, feet: np.ndarray) -> Demand:
        """What it takes to move so from the measured pose. The torques are before any contact force.

        The rows of `com` (2, 3), the base's `spin` (2, 3) and the `feet` (2, 12) are a velocity and its rate.
        """
        model, data, q = self._model, self._data, self._q
        free = self._tasks[:, _FREE]
        inverse = dposv(free.T.dot(free) + self._damping, free.T)[1]
        motion = np.empty((2, 18))
        motion[:, 3:6] = spin.dot(self.rotation)
        wanted = np.concatenate((com, feet), axis=1) - motion[:, 3:6].dot(self._tasks[:, 3:6].T)
        v, a = motion
        v[_FREE] = inverse.dot(wanted[0])
        bias = pin.computeCentroidalMomentumTimeVariation(model, data, q, v, self._rest).vector
        drifts = [
            pin.getFrameClassicalAcceleration(model, data, frame, _ALIGNED).linear
            for frame in self._robot.foot_frames
        ]
        a[_FREE] = inverse.dot(wanted[1] - np.concatenate((bias[:3] / self._robot.mass, *drifts)))
        torques = pin.rnea(model, data, q, v, a)[6:] + self._robot.drives.losses(v[6:])
        momentum, moment = motion.dot(self._map[3:].T)
        return Demand(v[6:], torques, momentum, moment + bias[3:])
