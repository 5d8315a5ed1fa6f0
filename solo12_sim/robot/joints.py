"""What the legs' joints can do, and what resists them."""

from dataclasses import dataclass

import numpy as np

from solo12_sim.base.errors import RobotError, listed, remark
from solo12_sim.robot.overrides import Overrides
from solo12_sim.robot.urdf import Urdf

# A larger angle is most likely in degrees, rad.
TWO_TURNS = 4 * np.pi
# Dry friction is made up for in full once a joint should turn about this fast, rad/s.
SLIPPING = 0.1


@dataclass(frozen=True, eq=False)
class Limits:
    """Of each joint (12,): the `lower` and `upper` angle, rad; `speed`, rad/s; and `torque`, N·m."""

    lower: np.ndarray
    upper: np.ndarray
    speed: np.ndarray
    torque: np.ndarray


@dataclass(frozen=True, eq=False)
class Drives:
    """Of each joint (12,): `damping`, N·m·s/rad; dry `friction`, N·m; and `rotor_inertia` at it, kg·m²."""

    damping: np.ndarray
    friction: np.ndarray
    rotor_inertia: np.ndarray

    def losses(self, rates: np.ndarray) -> np.ndarray:
        """The torques (..., 12) that damping and friction take from joints turning at these rates."""
        return self.damping * rates + self.friction * np.tanh(rates / SLIPPING)


def read_limits(urdf: Urdf, given: Overrides) -> Limits:
    """The file's limits, or the user's."""
    joints = tuple(urdf.model.names[2:])
    stated = np.array([urdf.bounds(name) for name in joints])
    lower, upper = given.per_joint("angles", joints, stated).T
    speed = given.per_joint("max_speed", joints, _figures(urdf, "limit", "velocity", np.nan))
    torque = given.per_joint("max_torque", joints, _figures(urdf, "limit", "effort", np.nan))
    for name, low, high, effort in zip(joints, lower, upper, torque, strict=True):
        if not low < high:
            raise RobotError(
                f"joint {name!r} has no room to turn; add lower and upper to its <limit>, "
                "or 'angles' to a YAML file"
            )
        if not 0 < effort < np.inf:
            raise RobotError(
                f"joint {name!r} has no torque limit; add effort to its <limit> (in MJCF, a range to its "
                "motor), or 'max_torque' to a YAML file"
            )
    if np.abs(given.per_joint("angles", joints, np.zeros_like(stated))).max() > TWO_TURNS:
        raise RobotError("angles: these are in radians, and one is more than two whole turns")
    widest = np.maximum(-lower, upper)
    if wide := [name for name, angle in zip(joints, widest, strict=True) if TWO_TURNS < angle <= 360]:
        remark(urdf.path, f"the limits of {listed(wide)} are read in radians, though they look like degrees")
    if backwards := [name for name, limit in zip(joints, speed, strict=True) if limit < 0]:
        raise RobotError(f"joint {backwards[0]!r} has a negative velocity in its <limit>")
    return Limits(lower, upper, np.where(speed > 0, speed, np.inf), torque)


def read_drives(urdf: Urdf, given: Overrides) -> Drives:
    """The file's <dynamics>, or the user's."""
    joints, figures = tuple(urdf.model.names[2:]), {}
    for key, attribute in (("damping", "damping"), ("friction", "friction"), ("rotor_inertia", "armature")):
        figures[key] = given.per_joint(key, joints, _figures(urdf, "dynamics", attribute, 0.0))
        if figures[key].min() < 0:
            raise RobotError(f"joint {joints[figures[key].argmin()]!r} has a negative {attribute}")
    return Drives(**figures)


def _figures(urdf: Urdf, tag: str, key: str, default: float) -> np.ndarray:
    return np.array([urdf.figure(name, tag, key, default) for name in urdf.model.names[2:]])
