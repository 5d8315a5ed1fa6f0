"""Solo12's dimensions and limits, and its rigid-body model in Pinocchio.

A configuration q has 19 entries: the base's position, its quaternion (x, y, z, w), and HAA, HFE, KFE of
FL, FR, HL, HR. A velocity v has 18, with the base's linear and angular parts in the base frame.
"""

from functools import cache
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import SimulationError

LEGS = ("FL", "FR", "HL", "HR")
JOINTS = tuple(f"{leg}_{joint}" for leg in LEGS for joint in ("HAA", "HFE", "KFE"))
FEET = tuple(f"{leg}_FOOT" for leg in LEGS)

MASS = 2.5
LOCKED_INERTIA = np.array([0.0300, 0.0515, 0.0681])
"""About the centre of mass, standing with the joints locked, kg·m²."""
TICK = 1e-3
"""The period of the controller and of the physics, s."""
# The URDF's own limits are placeholders; these are the hardware's.
MAX_TORQUE = 2.7
JOINT_LIMITS = np.array([0.9, 1.45, 2.8])

FOOT_RADIUS = 0.016
SEGMENT = 0.16
"""The length of the thigh and of the shin, m."""
SIDE = np.array([1.0, -1.0, 1.0, -1.0])
FRONT = np.array([1.0, 1.0, -1.0, -1.0])
HIPS = np.column_stack([0.1946 * FRONT, 0.0875 * SIDE, np.zeros(4)])
"""The HAA joints in the base frame."""
LEG_OFFSET = 0.05945
"""How far outside its HAA axis a leg's plane lies, m."""


@cache
def urdf_path() -> Path:
    """Where example-robot-data keeps the model. The package has no Python module to ask."""
    for package in distributions(name="example-robot-data"):
        for file in package.files or ():
            if file.parts[-3:] == ("solo_description", "robots", "solo12.urdf"):
                return Path(str(file.locate()))
    raise SimulationError("the robot's model was not found; install it with: pip install example-robot-data")


@cache
def model() -> pin.Model:
    """The free-floating model. It is shared, so leave it unchanged."""
    built = pin.buildModelFromUrdf(str(urdf_path()), pin.JointModelFreeFlyer())
    if tuple(built.names[2:]) != JOINTS:
        raise SimulationError(f"solo12.urdf has the joints {list(built.names[2:])}, not {list(JOINTS)}")
    return built


def centre_of_mass(q: np.ndarray) -> np.ndarray:
    """The centre of mass (n, 3) of each configuration (n, 19)."""
    solo, data = model(), model().createData()
    return np.array([pin.centerOfMass(solo, data, row, False) for row in q])


def momentum(q: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Linear and angular momentum (n, 6) about the centre of mass, in world axes."""
    solo, data = model(), model().createData()
    return np.array(
        [pin.computeCentroidalMomentum(solo, data, *row).vector for row in zip(q, v, strict=True)]
    )


def inverse_dynamics(q: np.ndarray, v: np.ndarray, a: np.ndarray, gravity: float) -> np.ndarray:
    """The joint torques (n, 12) that the motion needs, before those that carry contact forces."""
    solo, data = model().copy(), model().createData()
    solo.gravity = pin.Motion(np.array([0.0, 0.0, -gravity]), np.zeros(3))
    return np.array([pin.rnea(solo, data, *row)[6:].copy() for row in zip(q, v, a, strict=True)])


def foot_positions(q: np.ndarray) -> np.ndarray:
    """The feet's centres (4, 3) in the world, for one configuration."""
    solo, data = model(), model().createData()
    pin.framesForwardKinematics(solo, data, q)
    return np.array([data.oMf[solo.getFrameId(name)].translation for name in FEET])
