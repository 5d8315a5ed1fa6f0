"""What a run can be asked for, with its checks. The command line's help imports this, so it stays light."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Self

from solo12_sim.base.errors import SimulationError

MOTIONS = (
    "walk",
    "trot",
    "bound",
    "stairs_up",
    "stairs_down",
    "stones",
    "jump",
    "jump_forward",
    "jump_turn",
    "mixed",
)
"""The names of the built-in motions, which are scaled to any robot."""
ROBOTS = ("solo12", "go1", "go2", "anymal_c")
"""The names of the built-in robots."""
ENGINES = ("pybullet", "mujoco")
GAITS = ("trot", "walk", "stand")
TICK = 1e-3
"""The period of the controller and of the physics, s."""
# Times are sums of ticks, and count as equal within this, s.
INSTANT = 1e-6
# The least and greatest height of a stair, as shares of the centre of mass's.
STEP_HEIGHTS = (0.125, 0.35)
GRAVITY = 9.81
# That of a driven robot's pyramids, as in a scenario's shorthand.
FRICTION = 0.6
# Other robots are scaled from these: kg, and the height of the centre of mass when it stands, m.
SOLO12_MASS, SOLO12_HEIGHT = 2.5, 0.215
MAX_PUSH = 1000.0
# A run's log is kept in memory, s.
MAX_DURATION = 300.0
FILES = ("plan.npz", "log.npz", "metrics.json", "report.html")

Progress = Callable[[str, float], None]
"""Is told the name of a stage, and the share of it that is done."""


def check_range(name: str, value: object, least: float, greatest: float, unit: str = "") -> None:
    """Refuse anything but a number from `least` to `greatest`."""
    if not (isinstance(value, Real) and least <= float(value) <= greatest):
        span = (
            f"at least {least:g}{unit}" if greatest == math.inf else f"from {least:g} to {greatest:g}{unit}"
        )
        raise SimulationError(f"{name} must be {span}, not {value!r}")


@dataclass(frozen=True)
class Push:
    """A force on the base, N in world axes, from `time` for `duration`, s."""

    time: float
    force: tuple[float, float, float]
    duration: float = 0.1

    def __post_init__(self) -> None:
        check_range("a push's time", self.time, 0, math.inf, " s")
        check_range("a push's duration", self.duration, 0.001, 300, " s")
        if not hasattr(self.force, "__len__") or len(self.force) != 3:
            raise SimulationError(f"a push's force must be three numbers, not {self.force!r}")
        for component in self.force:
            check_range("each part of a push's force", component, -MAX_PUSH, MAX_PUSH, " N")
        object.__setattr__(self, "force", tuple(map(float, self.force)))
        object.__setattr__(self, "time", float(self.time))
        object.__setattr__(self, "duration", float(self.duration))

    @classmethod
    def parse(cls, text: str) -> Self:
        """From the command line's `time,fx,fy,fz` or `time,fx,fy,fz,duration`."""
        try:
            numbers = [float(part) for part in text.split(",")]
        except ValueError:
            numbers = []
        if len(numbers) not in (4, 5):
            raise SimulationError(
                f"a push is T,FX,FY,FZ or T,FX,FY,FZ,DURATION, such as 1,0,20,0; not {text!r}"
            )
        return cls(numbers[0], (numbers[1], numbers[2], numbers[3]), *numbers[4:])

    @property
    def end(self) -> float:
        """When the force stops, s."""
        return self.time + self.duration

    @property
    def impulse(self) -> float:
        """The size of the force times its duration, N·s."""
        return math.hypot(*self.force) * self.duration
