"""The 1 kHz loop that joins a source, the controller and the simulator, and the log that it keeps."""

import time as clock
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from solo12_sim.base.options import Push
from solo12_sim.control import controller
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.physics.bullet import Simulator
from solo12_sim.robot.model import FEET, MAX_TORQUE, TICK

# The robot has fallen when its base is tilted this far from the motion's, rad.
FALLEN_TILT = 1.0
# A joint that the controller holds at its limit counts as clipped, N·m.
AT_LIMIT = 0.995 * MAX_TORQUE


@dataclass(frozen=True, eq=False)
class Log:
    """One row for each tick: the state at `time`, and the torque applied from then until the next.

    Attributes:
        time: (T,), s.
        q, v: (T, 19) and (T, 18), in Pinocchio's order and frames.
        torque: (T, 12), as applied, N·m.
        clipped: (T,), whether any joint was at its torque limit.
        com, momentum: (T, 3) and (T, 6), linear part first, in world axes.
        target_rotation: (T, 3, 3), the base's orientation in the whole-body motion.
        feet_down: (T, 4), whether the ground pressed on each foot.
        other_contact: (T,), the name of a link other than a foot that it pressed on, or "".
    """

    time: np.ndarray
    q: np.ndarray
    v: np.ndarray
    torque: np.ndarray
    clipped: np.ndarray
    com: np.ndarray
    momentum: np.ndarray
    target_rotation: np.ndarray
    feet_down: np.ndarray
    other_contact: np.ndarray

    def until(self, end: float) -> "Log":
        """The rows up to and including the time `end`."""
        return Log(*(getattr(self, item.name)[self.time < end + TICK / 2] for item in fields(self)))


@dataclass
class Rollout:
    """A robot under control. Each torque reaches the joints `delay` ticks after its state was read."""

    simulator: Simulator
    source: OpenLoop
    pushes: Sequence[Push] = ()
    delay: int = 0
    real_time: bool = False
    fall: tuple[float, str] | None = field(default=None, init=False)

    def run(self, progress: Callable[[float], None]) -> Log:
        """Simulate to the source's end, or until the robot falls; `fall` then has the time and the cause."""
        self._control = controller.Controller()
        self._pending: deque[np.ndarray] = deque(maxlen=self.delay + 1)
        self._rows: list[tuple] = []
        self._began = clock.monotonic()
        self.simulator.reset(*self.source.initial_state())
        times = TICK * np.arange(round(self.source.end / TICK) + 1)
        chunks = []
        progress(0.0)
        for first in range(0, len(times), self.source.period):
            self._follow(times[first : first + self.source.period])
            chunks.append([np.array(column) for column in zip(*self._rows, strict=True)])
            self._rows.clear()
            progress(min((first + self.source.period) / len(times), 1.0))
            if self.fall:
                break
        return Log(*map(np.concatenate, zip(*chunks, strict=True)))

    def _follow(self, times: np.ndarray) -> None:
        simulator, control = self.simulator, self._control
        for time, target in zip(times.tolist(), self.source.targets(times, *simulator.state()), strict=True):
            q, v = simulator.state()
            self._pending.append(control.torque(q, v, target))
            torque = self._pending[0]
            if clipped := max(map(abs, torque.tolist())) > AT_LIMIT:
                torque = controller.clip(torque)
            self._push(time, q, control.com)
            simulator.step(torque)
            touching = simulator.touching()
            down, others = [foot in touching for foot in FEET], touching.difference(FEET)
            state = (time, q, v, torque, clipped, control.com, control.momentum)
            self._rows.append((*state, target.rotation, down, min(others, default="")))
            if cause := _fallen(others, control.rotation[:, 2].dot(target.rotation[:, 2])):
                self.fall = (time, cause)
                return
            if self.real_time and len(self._rows) % 20 == 0:
                simulator.follow(control.com)
                clock.sleep(max(self._began + time - clock.monotonic(), 0.0))

    def _push(self, time: float, q: np.ndarray, com: np.ndarray) -> None:
        middle = time + TICK / 2
        for push in self.pushes:
            if push.time <= middle < push.end:
                self.simulator.push(push.force, q[:3])
        scenario = self.source.plan.scenario
        for known in scenario.external_forces:
            if scenario.step_at(known.start) <= scenario.step_at(middle) < scenario.step_at(known.end):
                self.simulator.push(known.force, com)


def _fallen(others: set[str], tilt_cosine: float) -> str | None:
    if others and any(link == "base" or link.endswith("SHOULDER") for link in others):
        return "its body hit the ground"
    return None if tilt_cosine > np.cos(FALLEN_TILT) else "it tipped over"
