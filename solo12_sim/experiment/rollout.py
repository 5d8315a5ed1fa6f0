"""The 1 kHz loop that joins a source of targets, the controller and the engine, and the log that it keeps."""

import time as clock
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

from solo12_sim.base.options import TICK, Push
from solo12_sim.control.controller import Controller
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.control.prediction import Predictor
from solo12_sim.control.targets import Target
from solo12_sim.experiment.conditions import Sensors
from solo12_sim.physics.engine import Engine

# The robot has fallen when its base is tilted this far from the motion's, rad, or when the base or a hip
# touches.
FALLEN_TILT, TRUNK = 1.0, {0, 1, 4, 7, 10}
# A joint at this share of its torque limit counts as clipped.
AT_LIMIT = 0.995
# No robot moves this fast, m/s or rad/s.
DIVERGED = 1e4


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
        foot_force: (T, 4, 3), the ground's force on each foot, in world axes, N.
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
    foot_force: np.ndarray
    other_contact: np.ndarray

    @property
    def feet_down(self) -> np.ndarray:
        """Whether the ground pressed on each foot, (T, 4)."""
        return np.abs(self.foot_force).max(axis=2) > 0

    def until(self, end: float) -> "Log":
        """The rows up to and including the time `end`."""
        return Log(*(getattr(self, item.name)[self.time < end + TICK / 2] for item in fields(self)))


class Rollout:
    """A robot under control. Each torque reaches the joints `delay` ticks after its state was read.

    The controller knows the delay: it works that far ahead of the engine, on a predicted state.
    `watch` is called with the base's position now and then, and makes the run keep to real time.
    """

    def __init__(
        self,
        engine: Engine,
        source: OpenLoop,
        pushes: Sequence[Push] = (),
        delay: int = 0,
        sensors: Sensors | None = None,
        watch: Callable[[np.ndarray], None] | None = None,
    ):
        self._engine, self._source, self._pushes, self._delay = engine, source, pushes, delay
        self._sensors, self._watch = sensors, watch
        self._robot, self._scenario = source.reference.robot, source.reference.plan.scenario
        self.controller = Controller(self._robot, self._scenario.gravity)
        self._predictor = Predictor(self._robot, self._scenario.gravity)
        self._pending: deque[tuple[float, np.ndarray, Target]] = deque()
        self._rows: list[tuple] = []
        self.fall: tuple[float, str] | None = None

    def run(self, progress: Callable[[float], None]) -> Log:
        """Simulate to the reference's end, or until the robot falls; `fall` then has the time and cause."""
        reference, period = self._source.reference, self._source.period
        self._began = clock.monotonic()
        self._engine.reset(*reference.initial_state())
        self._state = self._engine.state()
        times, chunks = TICK * np.arange(round(reference.end / TICK) + 1), []
        progress(0.0)
        for first in range(0, len(times), period):
            self._follow(times[first : first + period])
            while self._pending and first + period >= len(times) and not self.fall:
                self._step()
            if self._rows:
                chunks.append([np.array(column) for column in zip(*self._rows, strict=True)])
            self._rows.clear()
            progress(min((first + period) / len(times), 1.0))
            if self.fall:
                break
        time, q, v, torque, *rest = map(np.concatenate, zip(*chunks, strict=True))
        clipped = (np.abs(torque) > AT_LIMIT * self._robot.limits.torque).any(axis=1)
        return Log(
            time, q, v, torque, clipped, self._robot.centre_of_mass(q), self._robot.momentum(q, v), *rest
        )

    def _follow(self, times: np.ndarray) -> None:
        for time, target in zip(times.tolist(), self._source.targets(times, *self._estimate()), strict=True):
            q, v = self._estimate()
            torque = self.controller.torque(q, v, target)
            self._pending.append((time, torque, target))
            if self._delay:
                self._predictor.sent(q, v, torque, target.support)
            if len(self._pending) > self._delay:
                self._step()
            if self.fall:
                return

    def _estimate(self) -> tuple[np.ndarray, np.ndarray]:
        """The state in which the next torque will act, as far as the controller can tell."""
        return self._predictor.predict(
            *(self._sensors.measure(*self._state) if self._sensors else self._state)
        )

    def _step(self) -> None:
        (time, torque, target), (q, v) = self._pending.popleft(), self._state
        if self._delay:
            self._predictor.applied()
        rates = v[6:] / self._robot.limits.speed
        if max(map(abs, rates.tolist())) > 1:
            # A motor at its top speed can only brake.
            torque = np.where((np.abs(rates) > 1) & (rates * torque > 0), 0.0, torque)
        self._push(time, q)
        self._engine.step(torque)
        self._state = self._engine.state()
        forces, others = self._engine.contacts()
        other = min(self._robot.links[body] for body in others) if others else ""
        self._rows.append((time, q, v, torque, target.rotation, forces, other))
        if cause := _fallen(others, q, target.rotation):
            self.fall = (time, cause)
        elif not self._state[1].dot(self._state[1]) < DIVERGED**2:
            self.fall = (time, "the simulation diverged")
        if self._watch and len(self._rows) % 20 == 0:
            self._watch(q[:3])
            clock.sleep(max(self._began + time - clock.monotonic(), 0.0))

    def _push(self, time: float, q: np.ndarray) -> None:
        middle, scenario = time + TICK / 2, self._scenario
        for push in self._pushes:
            if push.time <= middle < push.end:
                self._engine.push(push.force, q[:3])
        for known in scenario.external_forces:
            if scenario.step_at(known.start) <= scenario.step_at(middle) < scenario.step_at(known.end):
                self._engine.push(known.force, self._robot.centre_of_mass(q[None])[0])


def _fallen(others: set[int], q: np.ndarray, wanted: np.ndarray) -> str | None:
    if others & TRUNK:
        return "its body hit the ground"
    x, y, z, w = q[3:7].tolist()
    up = 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)
    return None if wanted[:, 2].dot(up) > np.cos(FALLEN_TILT) else "it tipped over"
