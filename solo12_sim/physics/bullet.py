"""The robot in PyBullet."""

import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.native import captured_output
from solo12_sim.base.options import TICK
from solo12_sim.physics.bullet_model import GEAR, write_urdf
from solo12_sim.physics.engine import CONE_OVER_PYRAMID, Engine, Plant
from solo12_sim.robot.joints import Drives
from solo12_sim.world.ground import Ground

with captured_output():
    import pybullet as bullet

# Bullet swells every convex hull by this much, m, but not a sphere. Surfaces are sunk to make up for it.
HULL_MARGIN = 1e-3
# Bullet's own cap on any speed, rad/s, which a rotor must be let past; and a torque that no gear meets, N·m.
FASTEST, UNBREAKABLE = 100.0, 1e9


class Bullet(Engine):
    """One physics server.

    `links` has the index of each link of `write_urdf`, and `solids` the ground's bodies.
    """

    def __init__(self, plant: Plant, ground: Ground, *, gui: bool = False):
        self.client = _connect(gui, plant.robot.size)
        self._on: dict[str, Any] = {"physicsClientId": self.client}
        bullet.setGravity(0, 0, -plant.gravity, **self._on)
        bullet.setPhysicsEngineParameter(
            fixedTimeStep=TICK, deterministicOverlappingPairs=1, enableFileCaching=0, **self._on
        )
        self.solids = self._add_ground(ground, 0.0 if plant.robot.feet[0].shape.radius else HULL_MARGIN)
        with tempfile.TemporaryDirectory() as folder, captured_output():
            path = str(write_urdf(plant, Path(folder), visuals=gui))
            self.robot = bullet.loadURDF(path, flags=bullet.URDF_USE_INERTIA_FROM_FILE, **self._on)
        count = bullet.getNumJoints(self.robot, **self._on)
        self.links = {bullet.getJointInfo(self.robot, i, **self._on)[12].decode(): i for i in range(count)}
        self._bodies = {self.links[f"body {body}"]: body for body in range(13)}
        self._legs = {self.links[f"foot {leg}"]: leg for leg in range(4)}
        self._joints = list(self._bodies)[1:]
        self._rotors = self._add_drives(plant.drives)
        # A call that sets damping acts on the base whichever link it names, so it stands alone.
        bullet.changeDynamics(self.robot, -1, linearDamping=0.0, angularDamping=0.0, **self._on)
        # Friction is the product of the two bodies' coefficients.
        for link in self._legs:
            bullet.changeDynamics(self.robot, link, lateralFriction=1.0, **self._on)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if bullet.isConnected(**self._on):
            bullet.disconnect(**self._on)
        elif isinstance(error, bullet.error):
            raise SimulationError("the viewer was closed before the motion ended") from None

    def reset(self, q: np.ndarray, v: np.ndarray) -> None:
        """Place the robot."""
        rotation = pin.Quaternion(q[3:7]).matrix()
        bullet.resetBasePositionAndOrientation(self.robot, q[:3], q[3:7], **self._on)
        bullet.resetBaseVelocity(self.robot, rotation @ v[:3], rotation @ v[3:6], **self._on)
        for joint, angle, rate in zip(self._joints, q[7:], v[6:], strict=True):
            bullet.resetJointState(self.robot, joint, angle, rate, **self._on)
        for index, rotor in self._rotors.items():
            bullet.resetJointState(self.robot, rotor, 0.0, GEAR * v[6 + index], **self._on)

    def state(self) -> tuple[np.ndarray, np.ndarray]:
        """The configuration (19,) and velocity (18,). PyBullet's own base velocity is in the world's axes."""
        position, quaternion = bullet.getBasePositionAndOrientation(self.robot, self.client)
        linear, angular = bullet.getBaseVelocity(self.robot, self.client)
        angles, rates, _, _ = zip(*bullet.getJointStates(self.robot, self._joints, self.client), strict=True)
        # Plain floats are quicker than NumPy at this size.
        r = bullet.getMatrixFromQuaternion(quaternion)
        local = [r[i] * x + r[i + 3] * y + r[i + 6] * z for x, y, z in (linear, angular) for i in (0, 1, 2)]
        state = np.array((*position, *quaternion, *angles, *local, *rates))
        return state[:19], state[19:]

    def push(self, force: tuple[float, float, float], point: np.ndarray) -> None:
        """Apply a force to the base during the next step."""
        bullet.applyExternalForce(self.robot, -1, force, point, bullet.WORLD_FRAME, **self._on)

    def step(self, torque: np.ndarray) -> None:
        """Advance one tick."""
        bullet.setJointMotorControlArray(
            self.robot, self._joints, bullet.TORQUE_CONTROL, forces=torque.tolist(), **self._on
        )
        bullet.stepSimulation(self.client)

    def contacts(self) -> tuple[list[list[float]], set[int]]:
        """The feet's forces, and the other bodies that the ground pressed on."""
        forces, others = [[0.0, 0.0, 0.0] for _ in range(4)], set()
        for point in bullet.getContactPoints(self.robot, **self._on):
            link, normal, (pressure, first, along, second, across) = point[3], point[7], point[9:14]
            if pressure > 0 and link in self._legs:
                # Where PyBullet has swapped the two bodies, it has turned the normal round but not the
                # tangents.
                force, side = forces[self._legs[link]], _handedness(normal, along, across)
                for axis in range(3):
                    force[axis] += pressure * normal[axis] + side * (
                        first * along[axis] + second * across[axis]
                    )
            elif pressure > 0:
                others.add(self._bodies[link])
        return forces, others

    def follow(self, target: np.ndarray) -> None:
        """Aim the viewer's camera at a point, leaving the angle and distance to the user."""
        yaw, pitch, distance = bullet.getDebugVisualizerCamera(**self._on)[8:11]
        bullet.resetDebugVisualizerCamera(distance, yaw, pitch, target, **self._on)

    def _add_drives(self, drives: Drives) -> dict[int, int]:
        """Give the joints their friction and damping, and gear the rotors. Returns their links by joint."""
        # The default motors hold the joints still, so with a small force they are dry friction.
        bullet.setJointMotorControlArray(
            self.robot, self._joints, bullet.VELOCITY_CONTROL, forces=drives.friction.tolist(), **self._on
        )
        rotors = {index: self.links[name] for index in range(12) if (name := f"rotor {index}") in self.links}
        for index, rotor in rotors.items():
            joint, origin = self._joints[index], (0, 0, 0)
            bullet.changeDynamics(self.robot, joint, jointDamping=drives.damping[index], **self._on)
            bullet.setJointMotorControl2(self.robot, rotor, bullet.VELOCITY_CONTROL, force=0, **self._on)
            gear = bullet.createConstraint(
                self.robot, joint, self.robot, rotor, bullet.JOINT_GEAR, (1, 0, 0), origin, origin, **self._on
            )
            bullet.changeConstraint(gear, gearRatio=-1 / GEAR, maxForce=UNBREAKABLE, **self._on)
        if rotors:
            bullet.changeDynamics(self.robot, -1, maxJointVelocity=GEAR * FASTEST, **self._on)
        return rotors

    def _add_ground(self, ground: Ground, foot_margin: float) -> list[int]:
        plane = bullet.createCollisionShape(bullet.GEOM_PLANE, **self._on)
        solids = [self._add_solid(plane, ground.floor - foot_margin, ground.friction)]
        for block in ground.blocks:
            hull = np.vstack([block.top - (HULL_MARGIN + foot_margin) * block.normal, block.bottom])
            shape = bullet.createCollisionShape(bullet.GEOM_MESH, vertices=hull.tolist(), **self._on)
            solids.append(self._add_solid(shape, 0.0, block.friction))
        return solids

    def _add_solid(self, shape: int, height: float, friction: float) -> int:
        # As plain rigid bodies, a thousand of them cost nothing in a step.
        body = bullet.createMultiBody(
            0.0, shape, -1, (0.0, 0.0, height), useMaximalCoordinates=True, **self._on
        )
        bullet.changeDynamics(body, -1, lateralFriction=CONE_OVER_PYRAMID * friction, **self._on)
        return body


def _handedness(a: Sequence[float], b: Sequence[float], c: Sequence[float]) -> float:
    """The triple product, in plain floats."""
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


def _connect(gui: bool, size: float) -> int:
    if not gui:
        return bullet.connect(bullet.DIRECT)
    # With no display PyBullet ends the whole process instead of raising.
    if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
        raise SimulationError("the viewer needs a display, and DISPLAY is not set; run without it")
    client = bullet.connect(bullet.GUI)
    bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, physicsClientId=client)
    bullet.resetDebugVisualizerCamera(size, 35.0, -20.0, (0.0, 0.0, 0.2 * size), physicsClientId=client)
    return client
