"""When a measurement cannot be acted on, and what the joints do instead."""

import math
from typing import Any

import numpy as np

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import INSTANT
from solo12_sim.robot.description import Robot

# The robot has fallen when its base is tilted this far from where it should be, rad.
FALLEN_TILT = 1.0
# After a longer gap between two calls, s, the feet are no longer where the plan has them.
LONGEST_GAP = 0.1
# No robot moves this fast, m/s or rad/s, or is this far from the origin, m or rad.
FASTEST, FARTHEST = 1e4, 1e8
# A quaternion is normalised if its length is within this of one.
ROUGH = 0.1


def as_array(name: str, value: Any, size: int) -> np.ndarray:
    """A copy of the caller's numbers. Another shape is a fault of the program, and no bad measurement."""
    try:
        array = np.array(value, float)
    except (TypeError, ValueError):
        raise SimulationError(f"{name} must be {size} numbers, not {value!r}") from None
    if array.shape != (size,):
        raise SimulationError(
            f"{name} must be {size} numbers in Pinocchio's order, not of shape {array.shape}"
        )
    return array


def state_fault(q: np.ndarray, v: np.ndarray) -> str:
    """What is wrong with a state, if anything. It normalises the quaternion in place."""
    pose = q.tolist()
    for name, values, most in (("q", pose, FARTHEST), ("v", v.tolist(), FASTEST)):
        if not math.hypot(*values) < most:
            index = next((i for i, value in enumerate(values) if math.isnan(value)), None)
            index = int(np.abs(values).argmax()) if index is None else index
            return f"{name}[{index}] is {values[index]:g}"
    length = math.hypot(*pose[3:7])
    if abs(length - 1) > ROUGH:
        return f"the quaternion q[3:7] has the length {length:.3g}"
    if abs(length - 1) > 1e-9:
        q[3:7] /= length
    return ""


def clock_fault(before: float, time: float) -> str:
    """What is wrong with the step from one call's time to the next's, s, if anything."""
    if -INSTANT <= time - before <= LONGEST_GAP + INSTANT:
        return ""
    return f"the time jumped by {time - before:+.4g} s since the last good measurement"


def has_tipped(q: np.ndarray, wanted: np.ndarray) -> bool:
    """Whether the base is tilted too far from the orientation (3, 3) that it should have."""
    x, y, z, w = q[3:7].tolist()
    a, b, c = wanted[:, 2].tolist()
    upright = 2 * a * (x * z + w * y) + 2 * b * (y * z - w * x) + c * (1 - 2 * (x * x + y * y))
    return not upright > math.cos(FALLEN_TILT)


def damping(robot: Robot, v: np.ndarray) -> np.ndarray:
    """Torques (12,) that only resist the joints' motion. A joint whose rate is no number gets none."""
    rates = np.where(np.abs(v[6:]) < FASTEST, v[6:], 0.0)
    return np.clip(-robot.gains.joint_damping * rates, -robot.limits.torque, robot.limits.torque)
