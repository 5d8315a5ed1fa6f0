"""The gaits of a driven robot: their timing, how fast they can go, and which legs swing next."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solo12_sim.base.options import INSTANT, check_range
from solo12_sim.control.commands import STAND, Command
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.robot.description import Robot

# The planner's step for Solo12, s. Gaits are timed in whole steps, so that the plan has their true times.
STEP = 0.025
# A swing lasts this many steps, and more if the joints are too slow for its height; then all feet are down.
SWING, LONGEST_SWING, PAUSE = 7, 10, 1
# A robot that has been pushed trots with swings of this many steps and no pause, and lifts its feet less.
HURRIED_SWING, HURRIED_LIFT = 5, 0.6
# Twice the height of a step that it is to climb unseen, m.
SWING_HEIGHT = 0.08
# Shares of the speed that a foot has: the default swing's, and the most that a swing may take.
USUAL_SHARE, GREATEST_SHARE = 0.6, 0.75
# The share that a stride may take. The same joints lift the foot meanwhile, and a folded leg is slower.
STRIDE_SHARE = 0.45
# How far a hip may move over its planted foot, lengthwise and sideways, m.
LONGEST_STANCE = np.array([0.225, 0.125])
# The fastest turn, rad/s.
FASTEST_TURN = 2.0
# The legs that swing together, in their order. A walk's is the lateral sequence.
_ORDERS = {"trot": (("FL", "HR"), ("FR", "HL")), "walk": (("FR",), ("HL",), ("FL",), ("HR",))}


def step_of(robot: Robot) -> float:
    """The planner's step for a robot, in whole knots, s."""
    return max(round(STEP * robot.tempo / KNOT), 1) * KNOT


def swing_height_of(robot: Robot, wanted: float | None) -> float:
    """The height of a swing, m: the user's, once it is checked, or else the default."""
    # A smooth step in half the swing peaks at 3 × height / duration.
    per_step = robot.foot_speed * step_of(robot) / 3
    if wanted is None:
        return min(SWING_HEIGHT * robot.size, USUAL_SHARE * SWING * per_step)
    highest = min(robot.com_height / 2, GREATEST_SHARE * LONGEST_SWING * per_step)
    check_range(f"{robot.title}'s swing height", wanted, 0.005, math.floor(1e3 * highest) / 1e3, " m")
    return float(wanted)


class Swing(NamedTuple):
    """Some `legs` leave the ground at the time `lift`, and are back at `landing`, s."""

    legs: tuple[int, ...]
    lift: float
    landing: float


@dataclass(frozen=True, eq=False)
class Gait:
    """The `groups` of legs take turns. Each swings for `swing`, and then all feet are down for `pause`, s.

    `fastest` (2,) is the greatest speed of a hip, lengthwise and sideways, m/s, and `height` a swing's, m.
    """

    groups: tuple[tuple[int, ...], ...]
    swing: float
    pause: float
    fastest: np.ndarray
    height: float

    @property
    def period(self) -> float:
        """That of a stride, s."""
        return len(self.groups) * (self.swing + self.pause)

    @property
    def stance(self) -> float:
        """How long a foot is down, s."""
        return self.period - self.swing

    def swings(self, landings: Sequence[float], now: float, until: float, rest: float) -> Iterator[Swing]:
        """Those that begin from `now` and before `until`, given when each leg lands or last landed.

        The leg that has been down longest goes next, so one gait passes into another in stride. The swings
        end once every leg has landed after the time `rest`.
        """
        landed = list(landings)
        while (lift := max(max(landed) + self.pause, now)) < until and min(landed) < rest:
            oldest = min(landed) + INSTANT
            waits = [min(landed[leg] for leg in group) <= oldest for group in self.groups]
            # Of several that have waited as long, the first in the gait's cycle goes, to keep its order.
            first = next((index for index, own in enumerate(waits) if own and not waits[index - 1]), 0)
            legs = self.groups[first]
            for leg in legs:
                landed[leg] = lift + self.swing
            yield Swing(legs, lift, lift + self.swing)


class Gaits:
    """A robot's gaits by name, for swings of this `height`, m, and the `hurried` trot that answers a push."""

    def __init__(self, robot: Robot, height: float) -> None:
        self._hips, self._fastest_turn, dt = robot.hips, FASTEST_TURN / robot.tempo, step_of(robot)
        swing = dt * max(SWING, math.ceil(3 * height / (GREATEST_SHARE * robot.foot_speed * dt)))
        self._gaits = {}
        for name, order in _ORDERS.items():
            groups = tuple(tuple(map(robot.leg_names.index, group)) for group in order)
            period = len(groups) * (swing + PAUSE * dt)
            # Seen from its hip, a swinging foot peaks at this many times the hip's own speed.
            overtaking = 1.5 * period / swing - 1
            fastest = np.minimum(
                LONGEST_STANCE * robot.size / (period - swing),
                STRIDE_SHARE * robot.foot_speeds[:2] / overtaking,
            )
            self._gaits[name] = Gait(groups, swing, PAUSE * dt, fastest, height)
        quick = swing - (SWING - HURRIED_SWING) * dt
        self.hurried = replace(self._gaits["trot"], swing=quick, pause=0.0, height=HURRIED_LIFT * height)

    def __getitem__(self, name: str) -> Gait:
        """A robot that is to stand trots while it has to step."""
        return self._gaits["trot" if name == "stand" else name]

    def limit(self, command: Command) -> Command:
        """As much of the command as its gait allows."""
        if command.gait == "stand":
            return STAND
        # Dividing first keeps the largest floats from overflowing.
        size = max(*map(abs, command.velocity), abs(command.turn_rate), 1.0)
        velocity, turn = np.divide(command.velocity, size), command.turn_rate / size
        hips = np.abs(velocity + turn * self._hips[:, ::-1] * [-1, 1])
        excess = max(float((hips / self[command.gait].fastest).max()), abs(turn) / self._fastest_turn)
        if excess * size <= 1 + 1e-9:
            return command
        forwards, sideways = (velocity / excess).tolist()
        return Command((forwards, sideways), turn / excess, command.gait, limited=True)
