"""What a physics engine must do, and the physical robot that it is given."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pinocchio as pin

from solo12_sim.base.options import GRAVITY
from solo12_sim.robot.description import Robot
from solo12_sim.robot.joints import Drives

# The engines' friction cones are round, and one this much wider just encloses a plan's pyramid.
CONE_OVER_PYRAMID = np.sqrt(2.0)


@dataclass(frozen=True, eq=False)
class Plant:
    """The simulated robot, and how it differs from the controller's model.

    Attributes:
        mass_scale: multiplies every body's mass and inertia.
        payload, payload_position: a point mass on the base, kg, and its place (3,) in the base's frame.
        friction: (12,), each joint's dry friction beyond the robot's own, N·m.
    """

    robot: Robot
    gravity: float = GRAVITY
    mass_scale: float = 1.0
    payload: float = 0.0
    payload_position: np.ndarray = field(default_factory=lambda: np.zeros(3))
    friction: np.ndarray = field(default_factory=lambda: np.zeros(12))

    @property
    def drives(self) -> Drives:
        """The robot's, with the added friction."""
        return replace(self.robot.drives, friction=self.robot.drives.friction + self.friction)

    def inertias(self) -> list[tuple[float, np.ndarray, np.ndarray, np.ndarray]]:
        """Each body's mass, centre of mass (3,), principal moments (3,) and their axes (3, 3) as columns."""
        scale = self.mass_scale
        bodies = [
            pin.Inertia(scale * own.mass, own.lever, scale * own.inertia)
            for own in self.robot.model.inertias[1:]
        ]
        bodies[0] += pin.Inertia(self.payload, self.payload_position, np.zeros((3, 3)))
        principal = []
        for body in bodies:
            moments, axes = np.linalg.eigh(body.inertia)
            principal.append((body.mass, body.lever.copy(), moments, axes * np.sign(np.linalg.det(axes))))
        return principal


class Engine(ABC):
    """A free-floating robot on its ground, moved by joint torques alone. Use it in a `with` block.

    States go in and out in Pinocchio's convention. The robot's links pass through each other.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:  # noqa: B027
        """Release what the engine holds."""

    @abstractmethod
    def reset(self, q: np.ndarray, v: np.ndarray) -> None:
        """Place the robot. Used for the start and for drawing, never while it tracks."""

    @abstractmethod
    def state(self) -> tuple[np.ndarray, np.ndarray]:
        """The configuration (19,) and velocity (18,)."""

    @abstractmethod
    def push(self, force: tuple[float, float, float], point: np.ndarray) -> None:
        """Apply a force to the base at a point, both in the world frame, during the next step."""

    @abstractmethod
    def step(self, torque: np.ndarray) -> None:
        """Advance one tick under the joint torques (12,)."""

    @abstractmethod
    def contacts(self) -> tuple[list[list[float]], set[int]]:
        """The ground's force on each foot (4, 3) in the last step, and the other bodies it pressed on."""
