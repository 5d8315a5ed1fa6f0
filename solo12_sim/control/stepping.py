"""When each foot is down, by the plan's times and by what the foot feels, and where it is to be meanwhile.

A foot joins the support at its planned time, so known ground costs no delay. One that feels the ground on its
way down joins early. One that sinks and feels nothing leaves the support again, and seeks the ground.
"""

import math
from collections.abc import Sequence
from enum import Enum, auto

import numpy as np

from solo12_sim.base.options import INSTANT
from solo12_sim.control.replanning.outlook import Route
from solo12_sim.control.swing import TOP_SPEED, Motion, SwingPath
from solo12_sim.control.targets import Support
from solo12_sim.control.window import Foot, Point, Step, Window
from solo12_sim.reference.kinematics import KNOT

# A foot that feels nothing this far below its foothold is in the air, m.
SUNK = 0.008
# It then goes down at this speed, m/s, or at this share of what its joints allow, and by at most this, m.
SEEKING_SPEED, SEEKING_SHARE, DEEPEST = 1.0, 0.5, 0.12
# A planted foot's place follows its measurement by this share at each knot, which averages the noise.
SMOOTHING = 0.4
# When the feet that are down at the start are taken to have landed, s.
LONG_AGO = -1.0
_NOWHERE = (0.0, 0.0, 0.0)


class Phase(Enum):
    STANCE = auto()
    SWING = auto()
    SEEKING = auto()


class Leg:
    """One leg, in or on its way to the stance `step`.

    Attributes:
        centre: the foot's, as measured in stance, and as wanted while it seeks the ground.
        touched, known: its centre when it last felt the ground, and the number of that stance.
        path: its present or last swing.
        floor, sinking: how low it may seek the ground, m, and how fast it does, m/s.
    """

    def __init__(self, step: Step, down: bool) -> None:
        self.step, self.phase = step, Phase.STANCE if down else Phase.SWING
        self.centre = self.touched = step.centre
        self.path = SwingPath(LONG_AGO, LONG_AGO, _NOWHERE) if down else SwingPath(0.0, step.start, _NOWHERE)
        self.known = step.number if down else -1
        self.floor, self.sinking = -math.inf, 0.0


class Stepping:
    """The four legs on a `route`, from where the feet's centres (4, 3) are at time zero.

    If the route waits, no foot leaves the ground while an earlier one is still in the air. A motion that is
    followed cannot wait, since its clock goes on.
    """

    def __init__(self, route: Route, feet: np.ndarray) -> None:
        robot, self._nominal, self._waits = route.robot, route.nominal, route.waits
        self._size, self._top_speed = robot.size, route.top_speed
        self._fastest = min(TOP_SPEED, SEEKING_SHARE * robot.foot_speed)
        self._speed = min(SEEKING_SPEED * robot.tempo, self._fastest)
        self.legs = [Leg(step, down=step.start <= 0) for step in route.first_steps(feet)]
        self._support: Support | None = None

    @property
    def support(self) -> Support:
        """The feet that are down."""
        if self._support is None:
            down = {index: leg for index, leg in enumerate(self.legs) if leg.phase is Phase.STANCE}
            self._support = Support.of({index: leg.step.surface for index, leg in down.items()})
        return self._support

    def feet(self, time: float) -> tuple[Foot, ...]:
        """What the planner is told."""
        feet = []
        for index, leg in enumerate(self.legs):
            landing, centre = leg.path.landing, leg.centre
            if leg.phase is Phase.SWING and landing < math.inf:
                x, y, z = (self._nominal.foot(index, landing) + leg.path.goal).tolist()
                centre = x, y, z
            elif leg.phase is Phase.SEEKING:
                landing = time + KNOT
            feet.append(
                Foot(leg.step.number, leg.phase is Phase.STANCE, landing, centre, leg.touched, leg.known)
            )
        return tuple(feet)

    def follow(self, time: float, window: Window) -> None:
        """Send the swinging feet to a new window's footholds."""
        for index, leg in enumerate(self.legs):
            if leg.phase is Phase.SWING and (step := window.step(index, leg.step.number)):
                self._aim(time, index, step)

    def sense(self, time: float, centres: Sequence[Point], touching: Sequence[bool]) -> None:
        """Land the feet that are due or that feel the ground, and look for ground under those that sink."""
        for index, (leg, centre, feels) in enumerate(zip(self.legs, centres, touching, strict=True)):
            if leg.phase is Phase.STANCE:
                self._stand(leg, centre, feels)
            elif leg.phase is Phase.SEEKING:
                self._seek(time, leg, centre, feels)
            elif feels and time > leg.path.apex_time:
                self._land(leg, centre)
            elif time >= leg.path.landing - INSTANT:
                height = float(self._nominal.foot(index, leg.path.landing)[2]) + leg.path.goal[2]
                self._land(leg, (centre[0], centre[1], height))
            if feels and leg.phase is Phase.STANCE:
                leg.touched, leg.known = leg.centre, leg.step.number

    def lift(self, time: float, window: Window) -> bool:
        """Begin the swings that are due. False if one was refused, since the window ends before it does."""
        due = {
            index: step
            for index, leg in enumerate(self.legs)
            if leg.phase is not Phase.SWING
            and (step := window.step(index, leg.step.number))
            and step.end <= time + INSTANT
        }
        if not due or (self._waits and any(leg.phase is not Phase.STANCE for leg in self.legs)):
            return True
        first = min(step.end for step in due.values())
        for index, step in due.items():
            following = window.step(index, step.number + 1)
            if following is None or (self._waits and time + following.start - step.end > window.end):
                return False
            if not self._waits:
                self._begin(time, index, following, following.start)
            elif step.end <= first + INSTANT:
                # A swing that is late keeps its length, to the nearest of the planner's steps.
                late = window.dt * round((time - step.end) / window.dt)
                self._begin(time, index, following, following.start + late)
        return True

    def targets(self, time: float) -> np.ndarray:
        """(3, 4, 3): the position, velocity and acceleration of the feet. Those that are down are at rest."""
        offsets: list[Sequence[Motion]] = []
        for leg in self.legs:
            x, y, z = leg.centre
            if leg.phase is Phase.SWING:
                offsets.append(leg.path.at(time, KNOT))
            else:
                offsets.append(((x, 0.0, 0.0), (y, 0.0, 0.0), (z, -leg.sinking, 0.0)))
        swinging = np.array([(leg.phase is Phase.SWING,) for leg in self.legs])
        return np.array(offsets).transpose(2, 0, 1) + swinging * self._nominal.feet[self._nominal.knot(time)]

    def _begin(self, time: float, index: int, step: Step, landing: float) -> None:
        leg = self.legs[index]
        start = (leg.centre - self._nominal.foot(index, time)).tolist()
        leg.phase, leg.path, self._support = Phase.SWING, SwingPath(time, landing, start), None
        leg.sinking = 0.0
        self._aim(time, index, step)

    def _aim(self, time: float, index: int, step: Step) -> None:
        leg = self.legs[index]
        leg.step = step
        if leg.path.landing < math.inf:
            goal = (step.centre - self._nominal.foot(index, leg.path.landing)).tolist()
            apex = max(leg.path.start[2] + step.lift, max(goal[2], step.crest) + step.lift / 2)
            leg.path.aim(time, goal, apex, self._top_speed)

    def _land(self, leg: Leg, centre: Point) -> None:
        leg.phase, leg.centre, self._support = Phase.STANCE, centre, None
        leg.floor, leg.sinking = centre[2] - DEEPEST * self._size, 0.0

    def _stand(self, leg: Leg, centre: Point, feels: bool) -> None:
        x, y, z = (old + SMOOTHING * (new - old) for old, new in zip(leg.centre, centre, strict=True))
        if feels:
            leg.centre = x, y, z
        elif leg.floor < centre[2] < leg.centre[2] - SUNK * self._size:
            leg.phase, self._support = Phase.SEEKING, None
            self._sink(leg, centre)
        else:
            leg.centre = x, y, leg.centre[2]

    def _seek(self, time: float, leg: Leg, centre: Point, feels: bool) -> None:
        x, y, z = leg.centre
        leg.centre = x, y, z - KNOT * leg.sinking
        self._sink(leg, centre)
        if feels or z <= leg.floor:
            self._land(leg, centre)
            leg.path.landing = time
            # Where it found nothing, it does not seek again.
            leg.floor = leg.floor if feels else math.inf

    def _sink(self, leg: Leg, centre: Point) -> None:
        """The target catches up with a foot that has dropped, without a jump, or else brakes it."""
        leg.sinking = min(max(self._speed, (leg.centre[2] - centre[2]) / KNOT), self._fastest)
