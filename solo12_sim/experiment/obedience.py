"""How well a driven robot did what it was told."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from solo12_sim.base.options import TICK, Push
from solo12_sim.control.gaits import Gaits
from solo12_sim.experiment.rollout import Log
from solo12_sim.experiment.script import Order
from solo12_sim.experiment.verdict import RECOVERY
from solo12_sim.robot.description import Robot

# A command is to be followed from this long after it is given, s.
SETTLING = 2.0
# It is followed if the mean error from then on is within this, m/s and rad/s.
TOLERANCE = 0.1


@dataclass(frozen=True, eq=False)
class Speeds:
    """For each tick (T, 3): the speed forwards and to the left, in the heading's frame, and the turn rate.

    Attributes:
        wanted: the command, as it was limited.
        actual: that of the centre of mass and of the heading.
        steady: the mean of `actual` over the last stride, since the body sways within one.
        order: (T,), the index of the order that is judged at each tick, or -1 while the robot is excused.
    """

    time: np.ndarray
    wanted: np.ndarray
    actual: np.ndarray
    steady: np.ndarray
    order: np.ndarray

    def worst(self) -> tuple[float | None, float | None]:
        """The greatest errors of `steady` velocity, m/s, and turn rate, rad/s; None if nothing was judged."""
        errors = (self.steady - self.wanted)[self.order >= 0]
        if not len(errors):
            return None, None
        return float(np.hypot(*errors[:, :2].T).max()), float(np.abs(errors[:, 2]).max())

    def astray(self, robot: Robot) -> tuple[float, str] | None:
        """The time and the words of the first command that was not followed on average."""
        for index in np.unique(self.order[self.order >= 0]):
            own = self.order == index
            steady, wanted = self.steady[own].mean(axis=0), self.wanted[own][0]
            if max(np.hypot(*(steady - wanted)[:2]) / robot.tempo, abs(steady - wanted)[2]) > TOLERANCE:
                went, told = (
                    "({:.2f}, {:.2f}) m/s and {:.2f} rad/s".format(*each) for each in (steady, wanted)
                )
                return float(self.time[own][0]), f"it went at {went}, and was told {told}"
        return None


def speeds_of(
    robot: Robot, gaits: Gaits, log: Log, orders: Sequence[Order], pushes: Sequence[Push]
) -> Speeds:
    """Before the first order, the robot is to stand."""
    forwards = Rotation.from_quat(log.q[:, 3:7]).apply([1.0, 0.0, 0.0])
    heading = np.unwrap(np.arctan2(forwards[:, 1], forwards[:, 0]))
    velocity = (log.momentum[:, 0] + 1j * log.momentum[:, 1]) / robot.mass * np.exp(-1j * heading)
    actual = np.column_stack([velocity.real, velocity.imag, np.diff(heading, prepend=heading[0]) / TICK])
    wanted, steady, judged = np.zeros_like(actual), actual.copy(), np.full(len(actual), -1)
    means = {
        name: _trailing_mean(actual, gaits[name].period) for name in {order.command.gait for order in orders}
    }
    for index, (time, command) in enumerate(orders):
        first = round(time / TICK)
        wanted[first:], steady[first:] = (*command.velocity, command.turn_rate), means[command.gait][first:]
        judged[first:] = np.where(log.time[first:] >= time + SETTLING, index, -1)
    for push in pushes:
        judged[(log.time >= push.time) & (log.time <= push.end + RECOVERY * robot.tempo)] = -1
    return Speeds(log.time, wanted, actual, steady, judged)


def _trailing_mean(values: np.ndarray, span: float) -> np.ndarray:
    ticks = round(span / TICK)
    return uniform_filter1d(values, ticks, axis=0, mode="nearest", origin=(ticks - 1) // 2)
