"""How well a run followed its plan."""

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

import centroidal
from solo12_sim.base.arrays import interpolate
from solo12_sim.base.options import TICK
from solo12_sim.experiment.rollout import Log
from solo12_sim.robot.description import Robot


def com_error(log: Log, plan: centroidal.Plan) -> np.ndarray:
    """The simulated centre of mass less the plan's (T, 3), which is interpolated linearly."""
    return log.com - interpolate(log.time, plan.time, plan.com)


def orientation_error(log: Log) -> np.ndarray:
    """The rotation vector (T, 3) from the base's target to the simulated base, in base axes."""
    return (Rotation.from_matrix(log.target_rotation).inv() * Rotation.from_quat(log.q[:, 3:7])).as_rotvec()


def against(log: Log, plan: centroidal.Plan) -> dict[str, float]:
    """The figures of `metrics.json` that only a tracked plan has, m."""
    errors = np.linalg.norm(com_error(log, plan), axis=1)
    return {"com_rmse": float(np.sqrt(np.mean(errors**2))), "com_max_error": float(errors.max())}


def distance(log: Log, stride: float) -> float:
    """How far the centre of mass went, seen from above and once in a `stride`, s, to leave out its sway."""
    places = np.vstack([log.com[:: round(stride / TICK)], log.com[-1]])[:, :2]
    return float(np.linalg.norm(np.diff(places, axis=0), axis=1).sum())


def measure(robot: Robot, log: Log) -> dict[str, Any]:
    """The figures of `metrics.json` that come from the log alone, in SI units."""
    other = log.other_contact != ""
    angles = np.unwrap(Rotation.from_quat(log.q[:, 3:7]).as_euler("xyz"), axis=0)
    return {
        "duration": float(log.time[-1]),
        "orientation_rmse": np.sqrt(np.mean(orientation_error(log) ** 2, axis=0)).tolist(),
        "orientation_range": np.column_stack([angles.min(axis=0), angles.max(axis=0)]).tolist(),
        "peak_torque": float(np.abs(log.torque).max()),
        "peak_torque_share": float((np.abs(log.torque) / robot.limits.torque).max()),
        "peak_speed_share": float((np.abs(log.v[:, 6:]) / robot.limits.speed).max()),
        "clipped_fraction": float(log.clipped.mean()),
        "other_contact_ticks": int(other.sum()),
        "other_contact_links": sorted(set(log.other_contact[other].tolist())),
    }
