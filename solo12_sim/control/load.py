"""Estimating an unknown load from the balance of momentum.

A load of mass Δm at c from the centre of mass, in the base's axes, needs the extra wrench

    (θ₀ F, Rθ₁₂₃ × F),        θ = (Δm, Δm c) / m,

where F is the contact force that moves the robot without it. The wrench that the feet were told to exert,
less the change of momentum, is a measurement of that with no need of accelerations, as in the momentum
observer of De Luca and Mattone (2003). It is linear in θ, which recursive least squares then estimates.
"""

import numpy as np

from solo12_sim.base.arrays import skew
from solo12_sim.base.options import GRAVITY, TICK
from solo12_sim.control.feedback import MOMENT_SCALE
from solo12_sim.robot.description import Robot

# The balance is struck over this time, s, which averages the noise of the measured velocity.
WINDOW = 0.05
# The belief that there is no load counts for this many windows, and a measurement is forgotten after these.
PRIOR, MEMORY = 0.5, 100.0
# A residual of this share of the weight counts a quarter, so that a push is not taken for a load.
OUTLIER = 0.2
# The greatest load, as a share of the robot's mass, and its greatest first moment over the robot's mass, m.
HEAVIEST, FARTHEST = 0.3, 0.03


class LoadEstimator:
    """Call `observe` once a tick. `wrench` (6, 3) then gives the load's wrench from the planned force."""

    def __init__(self, robot: Robot, gravity: float):
        self.wrench, self.parameters = np.zeros((6, 3)), np.zeros(4)
        self._weight = np.array([0.0, 0.0, robot.mass * gravity, 0.0, 0.0, 0.0])
        self._scales = np.repeat([1.0, MOMENT_SCALE / robot.size], 3) / (robot.mass * GRAVITY)
        self._bound = np.repeat([HEAVIEST, FARTHEST * robot.size], [1, 3])
        self._prior = PRIOR * np.diag((robot.mass * GRAVITY * self._scales[2:]) ** 2)
        self._information = self._prior.copy()
        self._start: np.ndarray | None = None
        self._began = 0.0
        self._exerted: list[np.ndarray] = []

    def observe(self, time: float, momentum: np.ndarray, rotation: np.ndarray, exerted: np.ndarray) -> None:
        """Take in the momentum (6,) and the base's rotation now, and the wrench (6,) of the coming tick."""
        if self._start is None:
            self._start, self._began = momentum, time
        elif time - self._began > WINDOW - TICK / 2:
            needed = (momentum - self._start) / (time - self._began) + self._weight
            self._update(needed, np.mean(self._exerted, axis=0), rotation)
            self._start, self._began, self._exerted = momentum, time, []
        self._exerted.append(exerted)

    def _update(self, needed: np.ndarray, exerted: np.ndarray, rotation: np.ndarray) -> None:
        # The commanded force stands for F, since noise in a regressor would bias the estimate.
        force, regressor = exerted[:3] / (1 + self.parameters[0]), np.zeros((6, 4))
        regressor[:3, 0], regressor[3:, 1:] = force, -skew(force) @ rotation
        regressor *= self._scales[:, None]
        residual = self._scales * (exerted - needed) - regressor @ self.parameters
        trust = 1 / (1 + residual @ residual / OUTLIER**2) ** 2
        self._information += trust * regressor.T @ regressor + (self._prior - self._information) / MEMORY
        step = np.linalg.solve(self._information, trust * regressor.T @ residual)
        self.parameters = np.clip(self.parameters + step, -self._bound, self._bound)
        self.wrench = np.vstack([self.parameters[0] * np.eye(3), skew(rotation @ self.parameters[1:])])
