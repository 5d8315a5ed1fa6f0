"""How well a run followed its plan, and the verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import centroidal
from solo12_sim.base.arrays import interpolate
from solo12_sim.base.options import Push
from solo12_sim.experiment.rollout import Log
from solo12_sim.robot import model as robot

# Farther than this from the plan, the robot has strayed: m and rad.
STRAY_DISTANCE, STRAY_ANGLE = 0.05, 0.25
# It may be farther for this long after a push, s.
RECOVERY = 2.5
# A standing robot is slower than this over its last tenth of a second, m/s and rad/s.
STILL_SPEED, STILL_SPIN = 0.05, 0.5


@dataclass(frozen=True)
class Failure:
    """Why a run failed: `kind` is "fell", "strayed" or "not standing", at `time`, s."""

    kind: str
    time: float
    cause: str

    def __str__(self) -> str:
        verb = "was not standing" if self.kind == "not standing" else self.kind
        return f"Solo12 {verb} at {self.time:.2f} s: {self.cause}"


def com_error(log: Log, plan: centroidal.Plan) -> np.ndarray:
    """The simulated centre of mass less the plan's (T, 3), which is interpolated linearly."""
    return log.com - interpolate(log.time, plan.time, plan.com)


def orientation_error(log: Log) -> np.ndarray:
    """The rotation vector (T, 3) from the whole-body motion's base to the simulated one, in base axes."""
    return (Rotation.from_matrix(log.target_rotation).inv() * Rotation.from_quat(log.q[:, 3:7])).as_rotvec()


def standing(log: Log) -> bool:
    """Whether the log ends with the robot still, on its four feet and on nothing else."""
    last = slice(-round(0.1 / robot.TICK), None)
    speed, spin = np.linalg.norm(log.v[last, :6].reshape(-1, 2, 3), axis=2).mean(axis=0)
    on_feet = log.feet_down[last].any(axis=0).all() and (log.other_contact[last] == "").all()
    return bool(on_feet and speed < STILL_SPEED and spin < STILL_SPIN)


def stray(log: Log, plan: centroidal.Plan, pushes: Sequence[Push]) -> Failure | None:
    """The first time at which the robot was too far from the plan, with no push to excuse it."""
    judged = np.ones(len(log.time), bool)
    for push in pushes:
        judged &= (log.time < push.time) | (log.time > push.end + RECOVERY)
    judged[-1] = True
    distance = judged * np.linalg.norm(com_error(log, plan), axis=1)
    angle = judged * np.linalg.norm(orientation_error(log), axis=1)
    astray = np.flatnonzero((distance > STRAY_DISTANCE) | (angle > STRAY_ANGLE))
    if not len(astray):
        return None
    if distance[astray[0]] > STRAY_DISTANCE:
        cause = f"its centre of mass was up to {100 * distance.max():.0f} cm from the plan"
    else:
        cause = f"its base was turned up to {np.degrees(angle.max()):.0f}° from the motion"
    return Failure("strayed", float(log.time[astray[0]]), cause)


def measure(log: Log, plan: centroidal.Plan) -> dict[str, Any]:
    """The figures of `metrics.json` that come from the log, in SI units."""
    distance = np.linalg.norm(com_error(log, plan), axis=1)
    other = log.other_contact != ""
    angles = np.unwrap(Rotation.from_quat(log.q[:, 3:7]).as_euler("xyz"), axis=0)
    return {
        "duration": float(log.time[-1]),
        "com_rmse": float(np.sqrt(np.mean(distance**2))),
        "com_max_error": float(distance.max()),
        "orientation_rmse": np.sqrt(np.mean(orientation_error(log) ** 2, axis=0)).tolist(),
        "orientation_range": np.column_stack([angles.min(axis=0), angles.max(axis=0)]).tolist(),
        "peak_torque": float(np.abs(log.torque).max()),
        "clipped_fraction": float(log.clipped.mean()),
        "other_contact_ticks": int(other.sum()),
        "other_contact_links": sorted(set(log.other_contact[other].tolist())),
    }
