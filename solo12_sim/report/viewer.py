"""The data of the report's 3-D view, which `viewer.js` draws."""

from base64 import b64encode
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from solo12_sim.base.options import GRAVITY, TICK
from solo12_sim.experiment.rollout import Log
from solo12_sim.report import camera
from solo12_sim.report.course import Course
from solo12_sim.robot.description import Robot
from solo12_sim.world.scene import Part, ground_parts, robot_parts

# Ticks between frames, unless that would give more frames than the second.
STRIDE, MAX_FRAMES = 20, 1500
# The robot's weight is drawn this long, m.
WEIGHT_LENGTH = 0.3


def scene(robot: Robot, course: Course, log: Log) -> dict[str, Any]:
    """Meshes, and for each frame the bodies' poses. Arrays are little-endian binary, in base 64."""
    stride = max(STRIDE, -(-len(log.time) // MAX_FRAMES))
    ticks = np.append(np.arange(0, len(log.time) - 1, stride), len(log.time) - 1)
    rotations, origins = robot.body_poses(log.q[ticks])
    quaternions = Rotation.from_matrix(rotations.reshape(-1, 3, 3)).as_quat().reshape(-1, 13, 4)
    feet = robot.foot_positions(log.q[ticks])
    forces = uniform_filter1d(log.foot_force, STRIDE, axis=0, mode="nearest")[ticks]
    tips = feet + forces * WEIGHT_LENGTH * robot.size / (robot.mass * GRAVITY)
    parts = (*robot_parts(robot), *ground_parts(course.ground, log.com, robot.size))
    return {
        "size": robot.size,
        "yaw": np.radians(camera.camera_yaw(robot, log, course.ground)),
        "parts": [_mesh(part) for part in parts if len(part.triangles)],
        "times": _packed(log.time[ticks]),
        "poses": _packed(np.concatenate([origins, quaternions], axis=2)),
        "aims": _packed(camera.camera_path(robot, log.com[ticks], stride * TICK)),
        "forces": _packed(np.concatenate([feet, tips], axis=2)),
        "path": _packed(course.com[ticks]),
    }


def _mesh(part: Part) -> dict[str, Any]:
    vertices, faces = np.unique(part.triangles.reshape(-1, 3), axis=0, return_inverse=True)
    wide = len(vertices) > 2**16
    packed = {"vertices": _packed(vertices), "faces": _packed(faces, "<u4" if wide else "<u2")}
    return {"body": part.body, "colour": part.colour, "wide": wide, **packed}


def _packed(values: np.ndarray, kind: str = "<f4") -> str:
    return b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()
