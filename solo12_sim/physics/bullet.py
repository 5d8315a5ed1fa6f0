"""Solo12 in PyBullet, free-floating and moved by joint torques alone."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import SimulationError
from solo12_sim.robot.model import FEET, JOINT_LIMITS, JOINTS, TICK, urdf_path
from solo12_sim.world.ground import Ground, Prism

# Bullet's friction cone is round, and this one just encloses a plan's pyramid.
CONE_OVER_PYRAMID = np.sqrt(2.0)
# Bullet swells every convex hull by this much, m, the feet too. Surfaces are sunk to make up for it.
HULL_MARGIN = 1e-3


@contextmanager
def _silence() -> Iterator[None]:
    """Hide what PyBullet prints from C, which Python's own redirection does not reach."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with open(os.devnull, "w") as sink:
            for stream in saved:
                os.dup2(sink.fileno(), stream)
        yield
    finally:
        for stream, copy in saved.items():
            os.dup2(copy, stream)
            os.close(copy)


with _silence():
    import pybullet as bullet


class Simulator:
    """One physics server with the robot and the ground. Use it in a `with` block.

    States go in and out in Pinocchio's convention. `mass_scale` multiplies every link's mass and inertia.
    """

    def __init__(self, ground: Ground, *, gravity: float = 9.81, mass_scale: float = 1.0, gui: bool = False):
        self.client = _connect(gui)
        self._on: dict[str, Any] = {"physicsClientId": self.client}
        bullet.setGravity(0, 0, -gravity, **self._on)
        bullet.setPhysicsEngineParameter(fixedTimeStep=TICK, deterministicOverlappingPairs=1, **self._on)
        self.solids = [self._add_floor(ground), *map(self._add_block, ground.blocks)]
        self.robot = bullet.loadURDF(str(urdf_path()), flags=bullet.URDF_USE_INERTIA_FROM_FILE, **self._on)
        count = bullet.getNumJoints(self.robot, **self._on)
        info = [bullet.getJointInfo(self.robot, index, **self._on) for index in range(count)]
        joints = {row[1].decode(): row[0] for row in info}
        self.links = {"base": -1} | {row[12].decode(): row[0] for row in info}
        self._names = {index: name for name, index in self.links.items()}
        self._joints = [joints[name] for name in JOINTS]
        self._set_up_robot(mass_scale)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, _: object) -> None:
        if bullet.isConnected(**self._on):
            bullet.disconnect(**self._on)
        elif isinstance(error, bullet.error):
            raise SimulationError("the viewer was closed before the motion ended") from None

    def reset(self, q: np.ndarray, v: np.ndarray) -> None:
        """Place the robot. Used for the start and for drawing, never while it tracks."""
        rotation = pin.Quaternion(q[3:7]).matrix()
        bullet.resetBasePositionAndOrientation(self.robot, q[:3], q[3:7], **self._on)
        bullet.resetBaseVelocity(self.robot, rotation @ v[:3], rotation @ v[3:6], **self._on)
        for joint, angle, rate in zip(self._joints, q[7:], v[6:], strict=True):
            bullet.resetJointState(self.robot, joint, angle, rate, **self._on)

    def state(self) -> tuple[np.ndarray, np.ndarray]:
        """The configuration (19,) and velocity (18,)."""
        position, quaternion = bullet.getBasePositionAndOrientation(self.robot, self.client)
        linear, angular = bullet.getBaseVelocity(self.robot, self.client)
        angles, rates, _, _ = zip(*bullet.getJointStates(self.robot, self._joints, self.client), strict=True)
        # Plain floats are quicker than NumPy at this size.
        r = bullet.getMatrixFromQuaternion(quaternion)
        local = [r[i] * x + r[i + 3] * y + r[i + 6] * z for x, y, z in (linear, angular) for i in (0, 1, 2)]
        state = np.array((*position, *quaternion, *angles, *local, *rates))
        return state[:19], state[19:]

    def push(self, force: tuple[float, float, float], point: np.ndarray) -> None:
        """Apply a force to the base at a point, both in the world frame, during the next step."""
        bullet.applyExternalForce(self.robot, -1, force, point, bullet.WORLD_FRAME, **self._on)

    def step(self, torque: np.ndarray) -> None:
        """Advance one tick under the joint torques (12,)."""
        bullet.setJointMotorControlArray(
            self.robot, self._joints, bullet.TORQUE_CONTROL, forces=torque.tolist(), **self._on
        )
        bullet.stepSimulation(self.client)

    def touching(self) -> set[str]:
        """The links that the ground pressed on during the last step."""
        points = bullet.getContactPoints(self.robot, **self._on)
        return {self._names[point[3]] for point in points if point[9] > 0}

    def follow(self, target: np.ndarray) -> None:
        """Aim the viewer's camera at a point, leaving the angle and distance to the user."""
        yaw, pitch, distance = bullet.getDebugVisualizerCamera(**self._on)[8:11]
        bullet.resetDebugVisualizerCamera(distance, yaw, pitch, target, **self._on)

    def _set_up_robot(self, mass_scale: float) -> None:
        # The default motors hold the joints until they are given no force.
        bullet.setJointMotorControlArray(
            self.robot, self._joints, bullet.VELOCITY_CONTROL, forces=[0.0] * len(JOINTS), **self._on
        )
        for link in self.links.values():
            mass, _, inertia = bullet.getDynamicsInfo(self.robot, link, **self._on)[:3]
            bullet.changeDynamics(
                self.robot,
                link,
                mass=mass_scale * mass,
                localInertiaDiagonal=[mass_scale * moment for moment in inertia],
                **self._on,
            )
        for joint, limit in zip(self._joints, np.tile(JOINT_LIMITS, 4), strict=True):
            bullet.changeDynamics(
                self.robot, joint, jointLowerLimit=-limit, jointUpperLimit=limit, **self._on
            )
        # A call that sets damping acts on the base whichever link it names, so it stands alone.
        bullet.changeDynamics(self.robot, -1, linearDamping=0.0, angularDamping=0.0, **self._on)
        for name in FEET:
            bullet.changeDynamics(self.robot, self.links[name], lateralFriction=1.0, **self._on)

    def _add_floor(self, ground: Ground) -> int:
        shape = bullet.createCollisionShape(bullet.GEOM_PLANE, **self._on)
        return self._add_solid(shape, ground.floor - HULL_MARGIN, ground.friction)

    def _add_block(self, block: Prism) -> int:
        hull = np.vstack([block.top - 2 * HULL_MARGIN * block.normal, block.bottom])
        shape = bullet.createCollisionShape(bullet.GEOM_MESH, vertices=hull.tolist(), **self._on)
        return self._add_solid(shape, 0.0, block.friction)

    def _add_solid(self, shape: int, height: float, friction: float) -> int:
        body = bullet.createMultiBody(0.0, shape, -1, (0.0, 0.0, height), **self._on)
        bullet.changeDynamics(body, -1, lateralFriction=CONE_OVER_PYRAMID * friction, **self._on)
        return body


def _connect(gui: bool) -> int:
    if not gui:
        return bullet.connect(bullet.DIRECT)
    # With no display PyBullet ends the whole process instead of raising.
    if sys.platform.startswith("linux") and not os.environ.get("DISPLAY"):
        raise SimulationError("the viewer needs a display, and DISPLAY is not set; run without it")
    client = bullet.connect(bullet.GUI)
    bullet.configureDebugVisualizer(bullet.COV_ENABLE_GUI, 0, physicsClientId=client)
    bullet.resetDebugVisualizerCamera(1.0, 35.0, -20.0, (0.0, 0.0, 0.2), physicsClientId=client)
    return client
