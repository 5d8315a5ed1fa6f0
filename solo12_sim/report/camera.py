"""Pictures of a logged run. They need no display and no physics engine."""

from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter1d

from solo12_sim.base.options import TICK, Push, check_range
from solo12_sim.experiment.rollout import Log
from solo12_sim.report.raster import View, render
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground
from solo12_sim.world.scene import Part, ground_parts, robot_parts

DISTANCE, YAW, PITCH, FIELD_OF_VIEW = 1.2, 24.0, -19.0, 32.0
# The direction of the light, and the brightness of a face that is turned from it, and what it adds.
LIGHT = np.array([0.27, -0.43, 0.86])
AMBIENT, DIFFUSE = 0.62, 0.42
# The camera follows the centre of mass smoothed over this time, so that a jump looks like one, s.
SMOOTHING = 0.4
# A push is drawn for at least this long, so that no frame rate misses it, s.
PUSH_SHOWN = 0.25
INK, RED = (60, 64, 72), (214, 48, 49)


def photograph(
    robot: Robot,
    log: Log,
    ground: Ground,
    pushes: Sequence[Push],
    times: Sequence[float],
    size: tuple[int, int],
) -> Iterator[Image.Image]:
    """One picture for each time, with the time written on it and any push drawn as an arrow."""
    for pixels in size:
        check_range("a picture's width and height", pixels, 16, 4096, " pixels")
    for time in times:
        check_range("a frame's time", time, 0, log.time[-1] + TICK / 2, " s")
    width, height = map(int, size)
    aims = camera_path(robot, log.com[::10], 10 * TICK)
    yaw, pitch = np.radians([camera_yaw(robot, log, ground), PITCH])
    back = np.array([np.sin(yaw) * np.cos(pitch), -np.cos(yaw) * np.cos(pitch), -np.sin(pitch)])
    parts = [*ground_parts(ground, log.com, robot.size), *robot_parts(robot)]
    for time in times:
        tick = min(round(time / TICK), len(log.time) - 1)
        aim = aims[tick // 10]
        eye = aim + DISTANCE * robot.size * back
        view = View.looking(eye, aim, np.radians(FIELD_OF_VIEW), (width, height))
        picture = Image.fromarray(render(view, *_lit(robot, parts, log.q[tick], eye)))
        for push in pushes:
            if push.time <= time < max(push.end, push.time + PUSH_SHOWN) and push.impulse:
                along = robot.size * np.array(push.force) / np.linalg.norm(push.force)
                _draw_push(picture, view, log.q[tick, :3], along)
        font = ImageFont.load_default(max(height // 22, 9))
        ImageDraw.Draw(picture).text((8, 6), f"{time:.2f} s", fill=INK, font=font)
        yield picture


def camera_path(robot: Robot, com: np.ndarray, interval: float) -> np.ndarray:
    """The points (n, 3) to look at, for centres of mass (n, 3) that are `interval` apart, s."""
    smooth = gaussian_filter1d(com, SMOOTHING * robot.tempo / interval, axis=0, mode="nearest")
    return smooth - [0, 0, 0.08 * robot.size]


def camera_yaw(robot: Robot, log: Log, ground: Ground) -> float:
    """In degrees.

    Steps up are seen from behind and steps down from ahead, or their risers would be hidden.
    """
    start = robot.foot_positions(log.q[:1])[0, :, 2].max()
    return -YAW if any(block.top[:, 2].min() > start for block in ground.blocks) else YAW


def _lit(robot: Robot, parts: list[Part], q: np.ndarray, eye: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The triangles (m, 3, 3) that face the eye, in the world, and their colours (m, 3) in the light."""
    rotations, origins = (pose[0] for pose in robot.body_poses(q[None]))
    triangles, colours = [], []
    for part in parts:
        rotation, origin = (rotations[part.body], origins[part.body]) if part.body >= 0 else (np.eye(3), 0.0)
        facing = np.einsum("mi,mi->m", part.normals, (eye - origin) @ rotation - part.triangles[:, 0]) > 0
        triangles.append(part.triangles[facing].reshape(-1, 3) @ rotation.T + origin)
        light = AMBIENT + DIFFUSE * np.maximum(part.normals[facing] @ (LIGHT @ rotation), 0.0)
        colours.append(np.outer(light, part.colour))
    return np.concatenate(triangles).reshape(-1, 3, 3), np.concatenate(colours)


def _draw_push(picture: Image.Image, view: View, base: np.ndarray, direction: np.ndarray) -> None:
    ends = view.project(base - np.outer([0.3, 0.06], direction))
    tail, tip = ends[:, :2] / ends[:, 2:]
    along = picture.height / 20 * (tip - tail) / max(float(np.linalg.norm(tip - tail)), 1.0)
    across = along[::-1] * [0.5, -0.5]
    pen = ImageDraw.Draw(picture)
    pen.line([*tail, *(tip - along)], fill=RED, width=max(picture.height // 70, 1))
    pen.polygon([*tip, *(tip - along + across), *(tip - along - across)], fill=RED)
