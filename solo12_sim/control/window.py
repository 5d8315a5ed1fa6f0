"""What passes between the two rates: a `Request` to the planner, and the `Window` that it answers with.

Both are small and hold only numbers, since they may cross to another process. They are in the world frame.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from solo12_sim.base.options import INSTANT
from solo12_sim.control.commands import Command
from solo12_sim.control.targets import Surface

Point = Sequence[float]
"""Three plain floats, which are quicker than an array to copy and to work on."""


class Foot(NamedTuple):
    """One foot as the controller has it.

    Attributes:
        number: counts the leg's stances: it is the one that the foot is in, or is on its way to.
        down: whether it is in that stance.
        landing: when that stance began, or is to begin, s.
        centre: where the foot's centre is, or is to land.
        touched, known: where its centre was when it last felt the ground, and that stance's number, or -1.
    """

    number: int
    down: bool
    landing: float
    centre: Point
    touched: Point
    known: int


class Request(NamedTuple):
    """The robot at `time`, s, and what it is told to do.

    Attributes:
        momentum: (6,), the linear momentum, and the angular momentum beyond what its targets account for.
        attitude: (3, 3), the base's orientation, times the inverse of the nominal motion's.
        halted: whether the last plan has run out.
    """

    time: float
    com: np.ndarray
    momentum: np.ndarray
    attitude: np.ndarray
    feet: tuple[Foot, ...]
    command: Command
    halted: bool


class Step(NamedTuple):
    """A leg's stance `number`, from `start` to `end`, s, with the foot's `centre` on a `surface`.

    The swing that leads to it is raised by `lift`, m, and is to clear the height `crest`.
    """

    number: int
    start: float
    end: float
    centre: Point
    surface: Surface
    lift: float
    crest: float


class Body(NamedTuple):
    """A window at one instant. `rate` is that of the `momentum`, and `spin_rate` that of the `spin`."""

    com: np.ndarray
    momentum: np.ndarray
    rate: np.ndarray
    force: np.ndarray
    attitude: np.ndarray
    turning: np.ndarray
    spin: np.ndarray
    spin_rate: np.ndarray


@dataclass(frozen=True, eq=False)
class Window:
    """A plan of N steps of `dt` from the time `start`, s. Forces are held over a step.

    Attributes:
        com: (N+1, 3).
        momenta, attitudes: (N+1, 6) and (N+1, 3, 3), as in a `Request`.
        turning: (N, 3), the angular velocity that leads from each attitude to the next.
        spins: (N+1, 3), the part of that which was asked for, and is no correction.
        forces: (N, 4, 3).
        feedback: (6, 12), as in a `Target`.
        steps: each leg's, from the one that it is in or is on its way to.
        blocked: whether the robot is being stopped for want of a foothold.
    """

    start: float
    dt: float
    mass: float
    com: np.ndarray
    momenta: np.ndarray
    attitudes: np.ndarray
    turning: np.ndarray
    spins: np.ndarray
    forces: np.ndarray
    feedback: np.ndarray
    steps: tuple[tuple[Step, ...], ...]
    blocked: bool = False

    @property
    def end(self) -> float:
        """When it runs out, s."""
        return self.start + self.dt * len(self.forces)

    def at(self, time: float) -> Body:
        """What the body is to do at a time from `start` to `end`."""
        step = min(int((time - self.start + INSTANT) / self.dt), len(self.forces) - 1)
        since = time - self.start - step * self.dt
        momentum, spin, turning = self.momenta[step], self.spins[step], self.turning[step]
        rate = (self.momenta[step + 1] - momentum) / self.dt
        spin_rate = (self.spins[step + 1] - spin) / self.dt
        return Body(
            com=self.com[step] + (momentum[:3] + since / 2 * rate[:3]) * (since / self.mass),
            momentum=momentum + since * rate,
            rate=rate,
            force=self.forces[step],
            attitude=pin.exp3(since * turning).dot(self.attitudes[step]),
            turning=turning,
            spin=spin + since * spin_rate,
            spin_rate=spin_rate,
        )

    def step(self, leg: int, number: int) -> Step | None:
        """A leg's stance of that number, if it is planned."""
        for step in self.steps[leg]:
            if step.number == number:
                return step
        return None


@dataclass(frozen=True)
class Replanning:
    """One replan, of the state at `time`. `elapsed` is by the wall clock; `reason` says why it failed."""

    time: float
    ok: bool
    iterations: int
    elapsed: float
    reason: str


Answer = tuple[Replanning, Window | None]


def integral(start: np.ndarray, rates: np.ndarray, dt: float) -> np.ndarray:
    """By the trapezoidal rule: the values (n, ...) from `start` that have these rates (n, ...)."""
    return start + dt * (np.cumsum(rates, axis=0) - (rates + rates[0]) / 2)


def turned(start: np.ndarray, turning: np.ndarray, dt: float) -> np.ndarray:
    """The rotations (n+1, 3, 3) from `start`, under angular velocities (n, 3) in world axes."""
    rotations = [start]
    for turn in dt * turning:
        rotations.append(pin.exp3(turn).dot(rotations[-1]))
    return np.array(rotations)
