"""The robot in MuJoCo."""

from xml.etree.ElementTree import Element, SubElement, tostring

import mujoco
import numpy as np
from scipy.spatial.transform import Rotation

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import TICK
from solo12_sim.physics.engine import CONE_OVER_PYRAMID, Engine, Plant
from solo12_sim.robot.formats.markup import words
from solo12_sim.robot.joints import Drives
from solo12_sim.robot.shapes import Shape
from solo12_sim.world.ground import Ground

# MuJoCo's contacts and stops are soft. This is their time constant, s, and damping ratio: nearly the
# stiffest that the step allows, since the defaults let a foot sink by millimetres.
SOLREF = words([4 * TICK, 1.0])
# Friction is this much stiffer than the normal force, or the feet would creep.
IMPRATIO = "10"


class MuJoCo(Engine):
    """One model and its data."""

    def __init__(self, plant: Plant, ground: Ground):
        try:
            self.model = mujoco.MjModel.from_xml_string(tostring(_describe(plant, ground), "unicode"))
        except ValueError as error:
            raise SimulationError(
                f"MuJoCo cannot load this robot and ground: {str(error).splitlines()[0]}"
            ) from None
        self.data = mujoco.MjData(self.model)
        # Views that follow the data, and are slow to ask for.
        self._q, self._v, self._forces = self.data.qpos, self.data.qvel, self.data.qfrc_applied
        self._legs = {self.model.geom(f"foot {leg}").id: leg for leg in range(4)}
        self._bodies = (self.model.geom_bodyid - 1).tolist()
        self._wrench, self._rotation = np.zeros(6), np.zeros(9)

    def reset(self, q: np.ndarray, v: np.ndarray) -> None:
        """Place the robot."""
        self._q[:] = np.concatenate([q[:3], q[[6, 3, 4, 5]], q[7:]])
        self._v[:] = np.concatenate([self._base_rotation() @ v[:3], v[3:]])

    def state(self) -> tuple[np.ndarray, np.ndarray]:
        """The configuration (19,) and velocity (18,). MuJoCo's own base velocity is in the world's axes."""
        q, v = self._q.copy(), self._v.copy()
        q[3:6], q[6] = self._q[4:7], self._q[3]
        v[:3] = v[:3].dot(self._base_rotation())
        return q, v

    def push(self, force: tuple[float, float, float], point: np.ndarray) -> None:
        """Apply a force to the base during the next step."""
        self._forces[:3] += force
        self._forces[3:6] += np.cross(point - self._q[:3], force) @ self._base_rotation()

    def step(self, torque: np.ndarray) -> None:
        """Advance one tick."""
        self._forces[6:] = torque
        mujoco.mj_step(self.model, self.data)
        self._forces[:6] = 0.0

    def contacts(self) -> tuple[list[list[float]], set[int]]:
        """The feet's forces, and the other bodies that the ground pressed on."""
        forces, others, contact = np.zeros((4, 3)), set(), self.data.contact
        for index, ((first, second), frame) in enumerate(
            zip(contact.geom.tolist(), contact.frame, strict=True)
        ):
            mujoco.mj_contactForce(self.model, self.data, index, self._wrench)
            # The force is the one on the second geom.
            own, sign = (second, 1.0) if self._bodies[first] < 0 else (first, -1.0)
            if own in self._legs:
                forces[self._legs[own]] += sign * self._wrench[:3].dot(frame.reshape(3, 3))
            elif self._wrench[0] > 0:
                others.add(self._bodies[own])
        return forces.tolist(), others

    def _base_rotation(self) -> np.ndarray:
        mujoco.mju_quat2Mat(self._rotation, self._q[3:7])
        return self._rotation.reshape(3, 3)


def _describe(plant: Plant, ground: Ground) -> Element:
    """The MJCF model. The ground's geoms have the higher priority, so their friction is the contact's."""
    robot, tree = plant.robot, Element("mujoco")
    SubElement(tree, "compiler", angle="radian", inertiafromgeom="false")
    gravity = words([0, 0, -plant.gravity])
    SubElement(tree, "option", timestep=words(TICK), gravity=gravity, cone="elliptic", impratio=IMPRATIO)
    assets, world = SubElement(tree, "asset"), SubElement(tree, "worldbody")

    def solid(friction: float) -> dict[str, str]:
        slide = words(max(CONE_OVER_PYRAMID * friction, 1e-3))
        return {"friction": slide, "solref": SOLREF, "priority": "1", "contype": "0", "conaffinity": "1"}

    def hull(points: np.ndarray) -> dict[str, str]:
        mesh = SubElement(assets, "mesh", name=f"hull {len(assets)}", vertex=words(points))
        return {"type": "mesh", "mesh": mesh.attrib["name"]}

    def geom(body: Element, shape: Shape) -> Element:
        sphere = {"type": "sphere", "size": words(shape.radius), "pos": words(shape.points[0])}
        return SubElement(
            body, "geom", sphere if shape.radius else hull(shape.points), contype="1", conaffinity="0"
        )

    SubElement(
        world, "geom", solid(ground.friction), type="plane", size="0 0 1", pos=words([0, 0, ground.floor])
    )
    for block in ground.blocks:
        SubElement(world, "geom", solid(block.friction) | hull(np.vstack([block.top, block.bottom])))
    bodies = [SubElement(world, "body")]
    SubElement(bodies[0], "freejoint")
    for index, axis in enumerate(robot.legs.axes.reshape(12, 3)):
        origin, parent = robot.model.jointPlacements[index + 2], bodies[index if index % 3 else 0]
        bodies.append(
            SubElement(parent, "body", pos=words(origin.translation), quat=_quaternion(origin.rotation))
        )
        bounds = words(np.clip([robot.limits.lower[index], robot.limits.upper[index]], -1e3, 1e3))
        joint = SubElement(bodies[-1], "joint", axis=words(axis), range=bounds, solreflimit=SOLREF)
        joint.attrib |= _drive(plant.drives, index)
    for body, (mass, centre, moments, axes) in zip(bodies, plant.inertias(), strict=True):
        SubElement(
            body,
            "inertial",
            mass=words(mass),
            pos=words(centre),
            diaginertia=words(moments),
            quat=_quaternion(axes),
        )
    for shape in robot.shapes:
        geom(bodies[shape.body], shape)
    for leg, foot in enumerate(robot.feet):
        geom(bodies[foot.shape.body], foot.shape).set("name", f"foot {leg}")
    return tree


def _drive(drives: Drives, joint: int) -> dict[str, str]:
    return {
        "damping": words(drives.damping[joint]),
        "armature": words(drives.rotor_inertia[joint]),
        "frictionloss": words(drives.friction[joint]),
        "solreffriction": SOLREF,
    }


def _quaternion(rotation: np.ndarray) -> str:
    return words(Rotation.from_matrix(rotation).as_quat(scalar_first=True))
