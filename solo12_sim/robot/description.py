"""All that is known of a robot.

A configuration q has 19 entries: the base's position, its quaternion (x, y, z, w), and the twelve joints in
Pinocchio's order, which is also the order of the legs. A velocity v has 18, with the base's linear and
angular parts in the base's frame.

Lengths, times and forces elsewhere in this package are stated for Solo12, and scaled by a robot's `size`,
`tempo` and `mass_ratio`. That keeps the Froude number, so that robots of all sizes move alike (Alexander and
Jayes, "A dynamic similarity hypothesis for the gaits of quadrupedal mammals", 1983).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin
from scipy.spatial.transform import Rotation

from solo12_sim.base.options import SOLO12_HEIGHT, SOLO12_MASS
from solo12_sim.robot.feet import Foot
from solo12_sim.robot.joints import Drives, Limits
from solo12_sim.robot.legs import Legs
from solo12_sim.robot.shapes import Shape, visual_triangles
from solo12_sim.robot.standing import Standing
from solo12_sim.robot.urdf import Urdf

SOLO12_INERTIA = np.array([0.0300, 0.0515, 0.0681])
# Pictures leave out detail finer than this, m.
DETAIL = 0.005
_TITLES = {"solo12": "Solo12", "go1": "Go1", "go2": "Go2", "anymal_c": "ANYmal C"}


@dataclass(frozen=True, eq=False)
class Gains:
    """The controller's. One set serves every motion of a robot."""

    com: float  # 1/s²
    linear_momentum: float  # 1/s
    orientation: np.ndarray  # (3,), N·m/rad
    angular_momentum: np.ndarray  # (3,), N·m·s/rad, on I⁻¹Δk
    foot: float  # N/m
    foot_damping: float  # N·s/m
    joint: float  # N·m/rad
    joint_damping: float  # N·m·s/rad


@dataclass(frozen=True, eq=False, repr=False)
class Robot:
    """A quadruped, as `load_robot` derives it from its description.

    The fields `urdf`, `legs`, `standing`, `feet`, `foot_frames` and `shapes` are the simulator's own, and may
    change.

    Attributes:
        name: as it stands in a scenario.
        joints: the names of the twelve joints, in Pinocchio's order.
        leg_names: "FL", "FR", "HL" and "HR", in the order of the joints.
        links: the names of the 13 bodies: "base", then the link after each joint.
        mass: kg.
        inertia: (3,), the moments about the centre of mass, standing with the joints locked, kg·m².
        com_height: of the centre of mass when the robot stands, m.
        hips: (4, 2), where each foot stands about the centre of mass, m.
        reach: the planner's bound on the 1-norm of a foot's distance from its hip, m.
        max_force: the planner's bound on a foot's normal force, N.
        foot_radius: m.
        limits: each joint's `lower` and `upper` angle, `speed` and `torque`, as arrays (12,).
        drives: each joint's `damping`, dry `friction` and `rotor_inertia`, likewise.
        gains: the controller's.
        model: the free-floating Pinocchio model. It is shared, so leave it unchanged.
    """

    name: str
    joints: tuple[str, ...]
    leg_names: tuple[str, ...]
    links: tuple[str, ...]
    mass: float
    inertia: np.ndarray
    com_height: float
    hips: np.ndarray
    reach: float
    max_force: float
    foot_radius: float
    limits: Limits
    drives: Drives
    gains: Gains
    model: pin.Model
    urdf: Urdf
    legs: Legs
    standing: Standing
    feet: tuple[Foot, ...]
    foot_frames: tuple[int, ...]
    # Those of everything but the feet.
    shapes: tuple[Shape, ...]

    def __repr__(self) -> str:
        return f"Robot({self.name!r}, {self.mass:.4g} kg, centre of mass at {self.com_height:.3g} m)"

    @property
    def title(self) -> str:
        """The name as it is written in a sentence."""
        return _TITLES.get(self.name, self.name)

    @property
    def path(self) -> Path:
        """The file of its description."""
        return self.urdf.path

    @property
    def size(self) -> float:
        """Its standing height over Solo12's."""
        return self.com_height / SOLO12_HEIGHT

    @property
    def tempo(self) -> float:
        """How much longer than Solo12 it takes over a like movement: the square root of `size`."""
        return math.sqrt(self.size)

    @property
    def mass_ratio(self) -> float:
        """Its mass over Solo12's."""
        return self.mass / SOLO12_MASS

    def scenario_keys(self) -> dict[str, Any]:
        """The keys `robot` and `com_height` that `centroidal.build_scenario` needs to plan for this robot."""
        limbs = {
            name: {"hip": (*hip, 0.0), "reach": self.reach, "max_force": self.max_force}
            for name, hip in sorted(zip(self.leg_names, self.hips.tolist(), strict=True))
        }
        robot = {"name": self.name, "mass": self.mass, "inertia": self.inertia.tolist(), "effectors": limbs}
        return {"robot": robot, "com_height": self.com_height}

    def centre_of_mass(self, q: np.ndarray) -> np.ndarray:
        """The centre of mass (n, 3) in the world, of each configuration (n, 19)."""
        local = self.legs.centre_of_mass(q[:, 7:].reshape(-1, 4, 3))
        return q[:, :3] + Rotation.from_quat(q[:, 3:7]).apply(local)

    def foot_positions(self, q: np.ndarray) -> np.ndarray:
        """The feet's centres (n, 4, 3) in the world, of each configuration (n, 19)."""
        local = self.legs.knees_and_feet(q[:, 7:].reshape(-1, 4, 3))[1]
        return q[:, None, :3] + local @ Rotation.from_quat(q[:, 3:7]).as_matrix().mT

    def body_poses(self, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rotation (n, 13, 3, 3) and origin (n, 13, 3) of each body in the world."""
        base, position = Rotation.from_quat(q[:, 3:7]).as_matrix()[:, None], q[:, None, :3]
        rotations, origins = self.legs.frames(q[:, 7:].reshape(-1, 4, 3))
        return (
            np.concatenate([base, base @ rotations.reshape(-1, 12, 3, 3)], axis=1),
            np.concatenate([position, position + origins.reshape(-1, 12, 3) @ base[:, 0].mT], axis=1),
        )

    def momentum(self, q: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Linear and angular momentum (n, 6) about the centre of mass, in world axes."""
        model, data = self.model, self.model.createData()
        return np.array(
            [pin.computeCentroidalMomentum(model, data, *row).vector for row in zip(q, v, strict=True)]
        )

    def inverse_dynamics(self, q: np.ndarray, v: np.ndarray, a: np.ndarray, gravity: float) -> np.ndarray:
        """The joint torques (n, 12) that a motion needs, before those that carry contact forces.

        They turn the rotors too, and overcome the joints' damping and friction.
        """
        model, data = self.model.copy(), self.model.createData()
        model.gravity = pin.Motion(np.array([0.0, 0.0, -gravity]), np.zeros(3))
        rigid = [pin.rnea(model, data, *row)[6:].copy() for row in zip(q, v, a, strict=True)]
        return np.array(rigid) + self.drives.losses(v[:, 6:])

    @cached_property
    def stance(self) -> np.ndarray:
        """The configuration (19,) in which it stands on the plane z = 0."""
        height = self.foot_radius - self.standing.feet[0, 2]
        return np.concatenate([[0, 0, height, 0, 0, 0, 1], self.standing.postures[0].angles.ravel()])

    @cached_property
    def planted_momentum(self) -> np.ndarray:
        """The matrix (6, 6) from the base's velocity to the momentum, standing with the feet still."""
        model, data = self.model, self.model.createData()
        feet = np.vstack(
            [pin.computeFrameJacobian(model, data, self.stance, frame)[:3] for frame in self.foot_frames]
        )
        velocities = np.vstack([np.eye(6), -np.linalg.pinv(feet[:, 6:]) @ feet[:, :6]])
        return pin.computeCentroidalMap(model, data, self.stance) @ velocities

    @cached_property
    def foot_speeds(self) -> np.ndarray:
        """How fast (3,) a foot can leave the standing pose along each axis, within the speed limits, m/s."""
        jacobians = self.legs.feet_and_jacobians(self.standing.postures[0].angles)[1]
        rates = np.abs(np.linalg.pinv(jacobians)).reshape(12, 3)
        return 1 / np.maximum((rates / self.limits.speed[:, None]).max(axis=0), 1e-9)

    @property
    def foot_speed(self) -> float:
        """How fast a foot can rise, m/s."""
        return float(self.foot_speeds[2])

    @cached_property
    def visuals(self) -> tuple[tuple[str, int, np.ndarray], ...]:
        """The link, body and triangles (m, 3, 3) of each part to draw.

        A body with no visual shows its shapes.
        """
        parts = visual_triangles(self.urdf, DETAIL * self.size)
        drawn = {body for _, body, _ in parts}
        shapes = (*self.shapes, *(foot.shape for foot in self.feet))
        return (*parts, *((s.link, s.body, s.triangles) for s in shapes if s.body not in drawn))
