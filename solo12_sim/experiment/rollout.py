"""The 1 kHz loop that joins the controller and the engine, and the log that it keeps."""

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np

import centroidal
from solo12_sim.base.options import TICK, Push
from solo12_sim.control import safety
from solo12_sim.control.controller import Controller
from solo12_sim.control.targets import Target
from solo12_sim.control.window import Replanning
from solo12_sim.experiment.conditions import Sensors
from solo12_sim.physics.engine import Engine

# The robot has fallen when one of these bodies touches the ground: the base and the hips.
TRUNK = {0, 1, 4, 7, 10}
# A joint at this share of its torque limit counts as clipped.
AT_LIMIT = 0.995
# Rows are packed into arrays, and progress is told, after so many ticks.
CHUNK = 250

Attendant = Callable[[float, np.ndarray], bool]
"""Is told the time and the true configuration before each tick. It may command, and ends the run by False."""


@dataclass(frozen=True, eq=False)
class Log:
    """One row for each tick: the state at `time`, and the torque applied from then until the next.

    Attributes:
        time: (T,), s.
        q, v: (T, 19) and (T, 18), in Pinocchio's order and frames.
        torque: (T, 12), as applied, N·m.
        clipped: (T,), whether any joint was at its torque limit.
        com, momentum: (T, 3) and (T, 6), linear part first, in world axes.
        foot_force: (T, 4, 3), the ground's force on each foot, in world axes, N.
        other_contact: (T,), the name of a link other than a foot that it pressed on, or "".
        target_rotation: (T, 3, 3), the base's orientation that the controller aimed at.
        target_com, target_feet: (T, 3) and (T, 4, 3), likewise, the centres of mass and of the feet.
        target_force, stance: (T, 4, 3) and (T, 4), the forces of its plan, and the feet that it relied on.
    """

    time: np.ndarray
    q: np.ndarray
    v: np.ndarray
    torque: np.ndarray
    clipped: np.ndarray
    com: np.ndarray
    momentum: np.ndarray
    foot_force: np.ndarray
    other_contact: np.ndarray
    target_rotation: np.ndarray
    target_com: np.ndarray
    target_feet: np.ndarray
    target_force: np.ndarray
    stance: np.ndarray

    @property
    def feet_down(self) -> np.ndarray:
        """Whether the ground pressed on each foot, (T, 4)."""
        return np.abs(self.foot_force).max(axis=2) > 0

    def until(self, end: float) -> "Log":
        """The rows up to and including the time `end`."""
        return Log(*(getattr(self, item.name)[self.time < end + TICK / 2] for item in fields(self)))


class Rollout:
    """A robot under control. Each torque reaches the joints `delay` ticks after its state was read.

    `pushes` act on the base, and `loads` on the centre of mass.

    Attributes:
        fall: the time and the cause, if the robot fell.
        replans: the outcome of each.
        setbacks: the times at which the controller stopped running, each with its status in words.
    """

    def __init__(
        self,
        engine: Engine,
        controller: Controller,
        pushes: Sequence[Push] = (),
        loads: Sequence[centroidal.ExternalForce] = (),
        delay: int = 0,
        sensors: Sensors | None = None,
    ):
        self._engine, self._controller, self._robot = engine, controller, controller.robot
        self._pushes, self._loads, self._delay, self._sensors = pushes, loads, delay, sensors
        self._pending: deque[tuple[float, np.ndarray, Target]] = deque()
        self._rows: list[tuple] = []
        self._chunks: list[list[np.ndarray]] = []
        self._mode = "running"
        self.fall: tuple[float, str] | None = None
        self.replans: list[Replanning] = []
        self.setbacks: list[tuple[float, str]] = []

    def run(
        self,
        state: tuple[np.ndarray, np.ndarray],
        end: float,
        progress: Callable[[float], None],
        attendants: Sequence[Attendant] = (),
    ) -> Log:
        """Simulate from a state (q, v) until the time `end`, s, or until the robot falls."""
        self._engine.reset(*state)
        self._state = self._engine.state()
        self._controller.reset(*self._state)
        self._last_replan, ticks = self._controller._replan, round(end / TICK) + 1
        for tick in range(ticks):
            if not tick % CHUNK:
                self._pack()
                progress(tick / ticks)
            goes_on = [attend(TICK * tick, self._state[0]) for attend in attendants]
            self._tick(TICK * tick)
            if self.fall or not all(goes_on):
                break
        while self._pending and not self.fall:
            self._step()
        self._pack()
        progress(1.0)
        return self._log()

    def _tick(self, time: float) -> None:
        controller = self._controller
        torque = controller.torque(
            time, *(self._sensors.measure(*self._state) if self._sensors else self._state)
        )
        assert controller._target is not None
        self._pending.append((time, torque, controller._target))
        if (replan := controller._replan) and replan is not self._last_replan:
            self._last_replan = replan
            self.replans.append(replan)
            if (status := controller.status).mode not in (self._mode, "running"):
                self.setbacks.append((time, str(status)))
            self._mode = status.mode
        if len(self._pending) > self._delay:
            self._step()

    def _step(self) -> None:
        (time, torque, target), (q, v) = self._pending.popleft(), self._state
        rates = v[6:] / self._robot.limits.speed
        if max(map(abs, rates.tolist())) > 1:
            # A motor at its top speed can only brake.
            torque = np.where((np.abs(rates) > 1) & (rates * torque > 0), 0.0, torque)
        self._push(time + TICK / 2, q)
        self._engine.step(torque)
        self._state = self._engine.state()
        forces, others = self._engine.contacts()
        other = min(self._robot.links[body] for body in others) if others else ""
        aims = target.rotation, target.com, target.limbs, target.force, target.support.down
        self._rows.append((time, q, v, torque, forces, other, *aims))
        if others & TRUNK:
            self.fall = (time, "its body hit the ground")
        elif safety.has_tipped(q, target.rotation):
            self.fall = (time, "it tipped over")
        elif not self._state[1].dot(self._state[1]) < safety.FASTEST**2:
            self.fall = (time, "the simulation diverged")

    def _push(self, time: float, q: np.ndarray) -> None:
        for push in self._pushes:
            if push.time <= time < push.end:
                self._engine.push(push.force, q[:3])
        for load in self._loads:
            if load.start <= time < load.end:
                self._engine.push(load.force, self._robot.centre_of_mass(q[None])[0])

    def _pack(self) -> None:
        if self._rows:
            self._chunks.append([np.array(column) for column in zip(*self._rows, strict=True)])
        self._rows.clear()

    def _log(self) -> Log:
        columns = map(np.concatenate, zip(*self._chunks, strict=True))
        time, q, v, torque, forces, other, rotation, com, limbs, planned, stance = columns
        return Log(
            time=time,
            q=q,
            v=v,
            torque=torque,
            clipped=(np.abs(torque) > AT_LIMIT * self._robot.limits.torque).any(axis=1),
            com=self._robot.centre_of_mass(q),
            momentum=self._robot.momentum(q, v),
            foot_force=forces,
            other_contact=other,
            target_rotation=rotation,
            target_com=com,
            target_feet=limbs[:, 12:].reshape(-1, 4, 3),
            target_force=planned.reshape(-1, 4, 3),
            stance=stance,
        )
