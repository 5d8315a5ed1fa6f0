"""How a motion is moved to meet a robot that is off it, so that the planner is never asked for a leap."""

import math
from dataclasses import dataclass, field

import numpy as np

from solo12_sim.control.replanning.steering import LEASH, PUSHED
from solo12_sim.robot.description import Robot

# The robot comes back to the motion at this rate, 1/s, but is asked for no more than this speed, m/s.
RETURN_RATE, RETURN_SPEED = 8.0, 0.7
# A robot that has not been pushed is astray at this many times the leash.
ASTRAY = 2.5
# Integral action takes out a small error that lasts, at this rate, 1/s. It is well below the planner's own.
TRIMMING = 1.0


@dataclass(frozen=True, eq=False)
class Detour:
    """The motion is moved by a `trim` (2,), and by an `offset` (2,) that fades at a `rate`, 1/s.

    A robot that is `pushed` away first stops, and only then returns. Until it is back it is `astray`. One
    that is not keeps to the motion's own regions, which an agile motion needs.
    """

    trim: np.ndarray = field(default_factory=lambda: np.zeros(2))
    offset: np.ndarray = field(default_factory=lambda: np.zeros(2))
    rate: float = 0.0
    pushed: bool = False
    astray: bool = False

    def after(self, robot: Robot, elapsed: float, error: np.ndarray, drift: np.ndarray) -> "Detour":
        """The detour a time later, s, given the errors (2,) of position and velocity from the motion."""
        distance, leash = math.hypot(*error), LEASH * robot.size
        pushed = bool(math.hypot(*drift) > PUSHED * robot.tempo and drift.dot(error) >= 0)
        astray = pushed or distance > leash * (1 if self.astray else ASTRAY)
        beyond, trim = astray * max(distance - leash, 0.0), self.trim
        if not astray:
            trim = np.clip(trim - TRIMMING * elapsed / robot.tempo * error, -2 * leash, 2 * leash)
        rate = min(RETURN_RATE / robot.tempo, RETURN_SPEED * robot.tempo / max(beyond, leash))
        return Detour(trim, error * (beyond / max(distance, leash)), 0.0 if pushed else rate, pushed, astray)

    def at(self, times: np.ndarray | float) -> np.ndarray:
        """How far (..., 2) the motion is moved at times from now, s."""
        return self.trim + np.multiply.outer(np.exp(-self.rate * np.asarray(times)), self.offset)

    def velocity(self, times: np.ndarray) -> np.ndarray:
        """The rate (n, 2) of that."""
        return -self.rate * (self.at(times) - self.trim)
