"""The state of a robot in the user's own MuJoCo model, as the controller takes it. MuJoCo is not imported."""

from typing import Any

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import SimulationError
from solo12_sim.robot.description import Robot

# MuJoCo's mjJNT_FREE.
_FREE = 0


def from_mujoco(robot: Robot, model: Any, data: Any) -> tuple[np.ndarray, np.ndarray]:
    """The configuration q (19,) and velocity v (18,) of a robot in an `MjModel` and its `MjData`.

    Joints are found by their names, so the model may order them in any way and hold other bodies too. MuJoCo
    puts a quaternion's w first, and has the base's linear velocity in the world's frame.

    Raises:
        SimulationError: the model lacks one of the robot's joints, or its base has no free joint.
    """
    try:
        joints = [model.joint(name).id for name in robot.joints]
    except KeyError as error:
        problem = str(error.args[0]).partition(". Valid")[0]
        raise SimulationError(f"the MuJoCo model lacks a joint of {robot.title}: {problem}") from None
    base = model.body_jntadr[model.body_rootid[model.jnt_bodyid[joints[0]]]]
    if base < 0 or model.jnt_type[base] != _FREE:
        raise SimulationError(f"in the MuJoCo model, the base of {robot.title} has no free joint")
    pose, twist = data.qpos[model.jnt_qposadr[base] :], data.qvel[model.jnt_dofadr[base] :]
    quaternion = pose[[4, 5, 6, 3]]
    linear = twist[:3].dot(pin.Quaternion(quaternion).matrix())
    return (
        np.concatenate((pose[:3], quaternion, data.qpos[model.jnt_qposadr[joints]])),
        np.concatenate((linear, twist[3:6], data.qvel[model.jnt_dofadr[joints]])),
    )
