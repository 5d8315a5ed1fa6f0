"""How the simulated world differs from the controller's model of it."""

from dataclasses import dataclass
from importlib.util import find_spec
from numbers import Integral

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import SimulationError, needs_extra
from solo12_sim.base.options import ENGINES, GRAVITY, TICK, check_range
from solo12_sim.physics.engine import Engine, Plant
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground

# What `realistic` adds. The delay, s, and the payload as a share of the robot's mass.
DELAY, PAYLOAD = 0.002, 0.08
# The payload lies in this box about the centre of mass, m.
PAYLOAD_BOX = np.array([[-0.03, -0.02, 0.03], [0.03, 0.02, 0.06]])
# Each joint's dry friction is in this range, as a share of the weight times the standing height. For Solo12
# that is 1% to 3% of the torque limit.
FRICTION = (0.005, 0.015)
# Standard deviations of the white noise on the base's position, m, its orientation and the joints' angles,
# rad, and on their rates.
POSE_NOISE = np.repeat([0.001, 0.002, 0.001], [3, 3, 12])
VELOCITY_NOISE = np.repeat([0.02, 0.02, 0.1], [3, 3, 12])
_EXTRAS = {"pybullet": "sim", "mujoco": "mujoco"}


def default_engine() -> str:
    """The first of `ENGINES` that is installed. With none, it is the one that is easiest to install."""
    return next(filter(find_spec, ENGINES), "mujoco")


@dataclass(frozen=True)
class Conditions:
    """The options of `track` that concern the world. A `delay` or `payload` of None is the default."""

    engine: str
    mass_scale: float
    payload: float | None
    delay: float | None
    realistic: bool
    seed: int
    gui: bool

    def __post_init__(self) -> None:
        check_range("the mass scale", self.mass_scale, 0.1, 10)
        check_range("the delay", 0 if self.delay is None else self.delay, 0, 0.1, " s")
        check_range("the payload", 0 if self.payload is None else self.payload, 0, 1000, " kg")
        if not isinstance(self.seed, Integral) or self.seed < 0:
            raise SimulationError(f"the seed must be a whole number, at least 0, not {self.seed!r}")
        if self.engine not in ENGINES:
            raise SimulationError(f"the engine must be {' or '.join(ENGINES)}, not {self.engine!r}")
        if self.engine == "mujoco" and self.gui:
            raise SimulationError("the viewer is PyBullet's; with MuJoCo, use the report's 3-D view")
        if find_spec(self.engine) is None:
            raise SimulationError(needs_extra(f"the engine {self.engine}", _EXTRAS[self.engine]))

    @property
    def ticks(self) -> int:
        """The delay in ticks."""
        return round((DELAY * self.realistic if self.delay is None else self.delay) / TICK)

    def plant(self, robot: Robot, gravity: float) -> Plant:
        """The robot as it is simulated."""
        payload = PAYLOAD * robot.mass * self.realistic if self.payload is None else float(self.payload)
        offset, friction = PAYLOAD_BOX.mean(axis=0), np.zeros(12)
        if self.realistic:
            random = np.random.default_rng([self.seed, 0])
            offset = random.uniform(*PAYLOAD_BOX)
            friction = robot.mass * GRAVITY * robot.com_height * random.uniform(*FRICTION, 12)
        return Plant(
            robot, gravity, self.mass_scale, payload, robot.standing.com + robot.size * offset, friction
        )

    def sensors(self, robot: Robot) -> "Sensors | None":
        """The source of noise, if there is any."""
        return Sensors(robot, np.random.default_rng([self.seed, 1])) if self.realistic else None

    def start(self, plant: Plant, ground: Ground) -> Engine:
        """Start the engine. Each is imported only when it is asked for."""
        if self.engine == "mujoco":
            from solo12_sim.physics.mujoco import MuJoCo

            return MuJoCo(plant, ground)
        from solo12_sim.physics.bullet import Bullet

        return Bullet(plant, ground, gui=self.gui)


@dataclass(frozen=True)
class Sensors:
    """Noisy measurements of the state."""

    robot: Robot
    random: np.random.Generator

    def measure(self, q: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The state (q, v) as it is measured."""
        pose, velocity = self.random.standard_normal((2, 18))
        return pin.integrate(self.robot.model, q, POSE_NOISE * pose), v + VELOCITY_NOISE * velocity
