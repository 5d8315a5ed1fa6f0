"""The built-in robots, and the measures of any robot from which defaults are scaled."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Literal

import numpy as np

from centroidal.base.errors import ScenarioError, shorten
from centroidal.base.record import Name, Positive, Record, suggest
from centroidal.scenario.robot import Effector, Inertia, Robot

SOLO12_HEIGHT = 0.215
_OTHER_ROBOTS = "run solo12-sim plan, which knows more robots and reads URDF, xacro and MJCF files"


class Variant(Record):
    """A built-in robot with some of its figures changed."""

    base: Literal["solo12"]
    name: Name = "solo12"
    mass: Positive = 2.5
    inertia: Inertia | None = None
    reach: Positive = 0.38
    max_force: Positive | None = 30.0

    def robot(self) -> Robot:
        sides = {"FL": (1, 1), "FR": (1, -1), "HL": (-1, 1), "HR": (-1, -1)}
        limbs = {
            name: Effector(hip=(0.1946 * x, 0.14695 * y, 0.0), reach=self.reach, max_force=self.max_force)
            for name, (x, y) in sides.items()
        }
        inertia = self.inertia or [moment * (self.mass / 2.5) for moment in (0.03, 0.0515, 0.0681)]
        return Robot.from_dict({"name": self.name, "mass": self.mass, "inertia": inertia, "effectors": limbs})


def read_robot(value: Any) -> Robot:
    """A robot from its name, from a name with changes, or from its explicit form."""
    if isinstance(value, str):
        if value.casefold() != "solo12":
            hint = suggest(value, ["solo12"])
            if not hint.endswith("?") or "." in value:
                hint = f"give solo12 or the explicit form, or {_OTHER_ROBOTS}"
            raise ScenarioError(f"'{shorten(value)}' is not a built-in robot; {hint}")
        value = {"base": "solo12"}
    if isinstance(value, dict) and (
        value.keys() & {"file", "urdf"} or value.get("base", "solo12") != "solo12"
    ):
        raise ScenarioError(f"centroidal knows only solo12 and the explicit form; {_OTHER_ROBOTS}")
    if isinstance(value, dict) and "base" in value:
        return Variant.from_dict(value).robot()
    return Robot.from_dict(value)


@dataclass(frozen=True, eq=False)
class Legs:
    """The L limbs that a gait moves.

    Attributes:
        feet: (L, 2), where each foot stands about the centre of mass, in body axes.
        height: of the centre of mass when the robot stands, m.
    """

    names: tuple[str, ...]
    limbs: tuple[Effector, ...]
    feet: np.ndarray
    height: float

    @classmethod
    def of(cls, robot: Robot, names: tuple[str, ...], com_height: float | None) -> "Legs":
        limbs = tuple(robot.effectors[name] for name in names)
        # Bent enough to leave some reach for a stride.
        share = 0.6 if robot.reach_norm == 1 else 0.8
        height = com_height or min(share * limb.reach - limb.hip[2] for limb in limbs)
        if robot.name == "solo12":
            height = SOLO12_HEIGHT
        if height <= 0:
            problem = (
                "is required, since a limb does not reach below the body; or list only real legs in 'legs'"
            )
            raise ScenarioError(problem, ("com_height",))
        return cls(names, limbs, np.array([limb.hip[:2] for limb in limbs]), height)

    @property
    def size(self) -> float:
        """Default lengths are Solo12's times this."""
        return self.height / SOLO12_HEIGHT

    @property
    def time_scale(self) -> float:
        """Default durations are Solo12's times this, as for a pendulum."""
        return math.sqrt(self.size)

    @property
    def spacing(self) -> float:
        """The least distance between two feet that stand apart."""
        gaps = np.linalg.norm(self.feet[:, None] - self.feet, axis=2)
        return float(gaps[gaps > 0].min(initial=math.inf))

    @cached_property
    def soles(self) -> np.ndarray:
        """(L, 4, 2), the corners of each sole."""
        return np.array([list(product(*limb.sole)) for limb in self.limbs])

    @property
    def sole_radius(self) -> float:
        """The largest distance from a foothold to a corner of its sole."""
        return max(math.hypot(*np.abs(limb.sole).max(axis=1)) for limb in self.limbs)
