"""The path of a swinging foot whose goal keeps changing. It is an offset from the foot's nominal path.

Each axis is a cubic from where the path is now, so a new goal changes neither position nor velocity.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from solo12_sim.base.options import INSTANT

# The foot is at its highest at this share of the swing, and over its goal from this share on.
APEX, ARRIVAL = 0.5, 0.9
# So near its arrival, as a share of the swing, a foot could not follow a new goal.
TOO_LATE = 0.15
# By default no goal is chased faster than this, m/s. It keeps a target's step in a millisecond below 5 mm.
TOP_SPEED = 4.5

Motion = tuple[float, float, float]
"""Position, velocity and acceleration along one axis."""


class Cubic(NamedTuple):
    """From a `position` and `velocity` at the time `start` to rest at `goal` at the time `end`."""

    start: float
    end: float
    position: float
    velocity: float
    goal: float

    def at(self, time: float, hold: float = 0.0) -> Motion:
        """The acceleration is the mean over the time `hold` from then on."""
        span, since = self.end - self.start, time - self.start
        if since >= span - INSTANT:
            return self.goal, 0.0, 0.0
        mean = (self.goal - self.position) / span
        square, cube = (3 * mean - 2 * self.velocity) / span, (self.velocity - 2 * mean) / span**2
        position = self.position + since * (self.velocity + since * (square + since * cube))
        velocity = self.velocity + since * (2 * square + 3 * since * cube)
        if since + hold > span:
            return position, velocity, -velocity / hold
        return position, velocity, 2 * square + 3 * cube * (2 * since + hold)

    def towards(self, time: float, end: float, goal: float) -> "Cubic":
        """The cubic that leaves this one at `time`."""
        return Cubic(time, end, *self.at(time)[:2], goal)


class SwingPath:
    """From rest at the offset `start` (3,) at the time `lift`, until `landing`, s."""

    def __init__(self, lift: float, landing: float, start: Sequence[float]) -> None:
        self.lift, self.landing, self.start = lift, landing, tuple(start)
        self.apex_time = lift + APEX * (landing - lift)
        self._arrival = lift + ARRIVAL * (landing - lift)
        self._x, self._y, self._rise = (Cubic(lift, lift, axis, 0.0, axis) for axis in start)
        self._fall = self._rise

    @property
    def goal(self) -> tuple[float, float, float]:
        """The offset at which it ends."""
        return self._x.goal, self._y.goal, self._fall.goal

    def aim(self, time: float, goal: Sequence[float], apex: float, speed: float = TOP_SPEED) -> None:
        """Bend towards the offset `goal` (3,) over the height `apex`, as far as time and `speed` allow."""
        least = TOO_LATE * (self.landing - self.lift)
        if time + least >= self._arrival:
            return
        (x, vx, _), (y, vy, _) = self._x.at(time), self._y.at(time)
        way = _within_speed(complex(goal[0] - x, goal[1] - y), complex(vx, vy), self._arrival - time, speed)
        self._x = self._x.towards(time, self._arrival, x + way.real)
        self._y = self._y.towards(time, self._arrival, y + way.imag)
        if time + least <= self.apex_time:
            self._rise = self._rise.towards(time, self.apex_time, apex)
        if time < self.apex_time:
            self._fall = Cubic(self.apex_time, self.landing, self._rise.goal, 0.0, goal[2])
        else:
            self._fall = self._fall.towards(time, self.landing, goal[2])

    def at(self, time: float, hold: float) -> tuple[Motion, Motion, Motion]:
        """The motion along x, y and z, with the accelerations to hold for the time `hold`."""
        vertical = self._rise if time < self.apex_time - INSTANT else self._fall
        return self._x.at(time, hold), self._y.at(time, hold), vertical.at(time, hold)


def _within_speed(way: complex, velocity: complex, span: float, speed: float) -> complex:
    """As much of a horizontal way as a cubic can go from this velocity in a time, below a `speed`.

    Its velocity is a Bézier curve from `velocity` to zero, so it is enough to bound the middle control point.
    """
    middle = 3 * way / span - velocity
    most = speed + math.sqrt(speed * max(speed - abs(velocity), 0.0))
    return way if abs(middle) <= most else (middle * most / abs(middle) + velocity) * span / 3
