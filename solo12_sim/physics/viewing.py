"""PyBullet's live viewer: a camera that follows the robot in real time, and the keys pressed in it."""

import time as clock

import numpy as np

from solo12_sim.base.options import TICK
from solo12_sim.physics.bullet import Bullet, bullet
from solo12_sim.physics.engine import Engine
from solo12_sim.physics.scenery import decorate
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground

# The ticks from one look at the viewer to the next.
FRAME = 20
_NAMES = {
    bullet.B3G_UP_ARROW: "up",
    bullet.B3G_DOWN_ARROW: "down",
    bullet.B3G_LEFT_ARROW: "left",
    bullet.B3G_RIGHT_ARROW: "right",
    ord(" "): "space",
}


class Viewer:
    """Draws the ground around a `path` (n, 3). Calling it at each tick makes the run keep to real time."""

    def __init__(self, engine: Engine, robot: Robot, ground: Ground, path: np.ndarray) -> None:
        assert isinstance(engine, Bullet)
        decorate(engine, robot, ground, path)
        self._engine, self._began = engine, 0.0

    def __call__(self, time: float, q: np.ndarray) -> bool:
        if not time:
            self._began = clock.monotonic()
        if round(time / TICK) % FRAME == 0:
            self._engine.follow(q[:3])
            clock.sleep(max(self._began + time - clock.monotonic(), 0.0))
        return True


class Keyboard:
    """The viewer's keys. PyBullet's own shortcuts are switched off, since they take letters that we need."""

    def __init__(self, engine: Engine) -> None:
        assert isinstance(engine, Bullet)
        self._client = engine.client
        bullet.configureDebugVisualizer(bullet.COV_ENABLE_KEYBOARD_SHORTCUTS, 0, physicsClientId=self._client)

    def pressed(self) -> list[str]:
        """The letters, or the names of other keys, that were pressed since the last call."""
        events = bullet.getKeyboardEvents(physicsClientId=self._client)
        codes = [code for code, state in events.items() if state & bullet.KEY_WAS_TRIGGERED]
        return [_NAMES.get(code, chr(code).lower()) for code in codes]
