"""How a motion is moved to meet a robot that is off it, so that the planner is never asked for a leap."""

import math
from dataclasses import dataclass, field

import numpy as np

from solo12_sim.control.replanning.steering import LEASH, PUSHED
from solo12_sim.robot.description import Robot

# The robot comes back to the motion at this rate, 1/s, but is asked for no more than this speed, m/s.
RETURN_RATE, RETURN_SPEED = 8.0, 0.7
# Integral action takes out a small error that lasts, at this rate, 1/s. It is well below the planner's own.
TRIMMING = 1.0


@dataclass(frozen=True, eq=False)
class Detour:
    """The motion is moved by a `trim` (2,), and by an `offset` (2,) that fades at a `rate`, 1/s.

    A robot that is `pushed` away first stops, and only then returns.
    """

    trim: np.ndarray = field(default_factory=lambda: np.zeros(2))
    offset: np.ndarray = field(default_factory=lambda: np.zeros(2))
    rate: float = 0.0
    pushed: bool = False

    def after(self, robot: Robot, elapsed: float, error: np.ndarray, drift: np.ndarray) -> "Detour":
        """The detour a time later, s, given the errors (2,) of position and velocity from the motion."""
        distance, leash = math.hypot(*error), LEASH * robot.size
        beyond = max(distance - leash, 0.0)
        pushed = bool(math.hypot(*drift) > PUSHED * robot.tempo and drift.dot(error) >= 0)
        trim = self.trim
        if not (beyond or pushed):
            trim = np.clip(trim - TRIMMING * elapsed / robot.tempo * error, -2 * leash, 2 * leash)
        rate = min(RETURN_RATE / robot.tempo, RETURN_SPEED * robot.tempo / max(beyond, leash))
        return Detour(trim, error * (beyond / max(distance, leash)), 0.0 if pushed else rate, pushed)

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """How far (..., 2) the motion is moved at times from now, s."""
        return self.trim + np.multiply.outer(np.exp(-self.rate * np.asarray(times)), self.offset)

    def velocity(self, times: np.ndarray) -> np.ndarray:
        """The rate (n, 2) of that."""
        return -self.rate * (self.at(times) - self.trim)
