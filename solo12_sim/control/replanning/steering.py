"""The path that a command asks for: its speeds ramp to the command's, and it stays near the robot."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solo12_sim.control.commands import Command
from solo12_sim.control.window import integral
from solo12_sim.robot.description import Robot

# The ramps, m/s² and rad/s². The first takes a quarter of the usual friction.
ACCELERATION, TURN_ACCELERATION = 1.5, 4.0
# The path's start is dragged along at this distance from the robot, m and rad. Within that, an error of speed
# adds up until it is corrected. Beyond it, a robot that is pushed or held does not race to catch up.
LEASH, TURN_LEASH = 0.04, 0.2
# A robot whose velocity is this far from its path's has been pushed, m/s.
PUSHED = 0.4


class Pace(NamedTuple):
    """A `place` in the world, a `heading`, and a `velocity` in the heading's frame. Points are complex."""

    place: complex
    heading: float
    velocity: complex = 0j
    turn_rate: float = 0.0

    def near(self, place: complex, heading: float, size: float) -> "Pace":
        """The same, within the leashes of a robot of this size."""
        gap, turn = self.place - place, math.remainder(self.heading - heading, math.tau)
        gap *= LEASH * size / max(abs(gap), LEASH * size)
        return self._replace(place=place + gap, heading=heading + min(max(turn, -TURN_LEASH), TURN_LEASH))


@dataclass(frozen=True, eq=False)
class Path:
    """The fields of a `Pace` as arrays over times `dt` apart. It reaches its command after `ramp`, s."""

    dt: float
    ramp: float
    places: np.ndarray
    headings: np.ndarray
    velocities: np.ndarray
    turn_rates: np.ndarray

    @classmethod
    def of(cls, start: Pace, command: Command, robot: Robot, dt: float, steps: int) -> "Path":
        """Both speeds ramp together, from the start's to the command's."""
        change, turn = complex(*command.velocity) - start.velocity, command.turn_rate - start.turn_rate
        ramp = max(abs(change) / ACCELERATION, abs(turn) * robot.size / TURN_ACCELERATION)
        share = np.minimum(dt * np.arange(steps + 1) / max(ramp, dt), 1.0)
        velocities, turn_rates = start.velocity + share * change, start.turn_rate + share * turn
        headings = integral(np.array(start.heading), turn_rates, dt)
        places = integral(np.array(start.place), velocities * np.exp(1j * headings), dt)
        return cls(dt, ramp, places, headings, velocities, turn_rates)

    def at(self, time: float) -> Pace:
        """At a time from its start, s. Beyond either end, it goes on at that end's speeds."""
        step = min(max(round(time / self.dt), 0), len(self.places) - 1)
        since, heading = time - step * self.dt, self.headings.item(step)
        velocity, turn_rate = self.velocities.item(step), self.turn_rates.item(step)
        travel = since * velocity * cmath.exp(1j * (heading + since * turn_rate / 2))
        return Pace(self.places.item(step) + travel, heading + since * turn_rate, velocity, turn_rate)
