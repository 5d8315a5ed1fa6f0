"""Pictures of a logged run, from PyBullet's software renderer, which needs no display."""

from collections.abc import Iterator, Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from solo12_sim.base.options import TICK, Push, check_range
from solo12_sim.experiment.rollout import Log
from solo12_sim.physics.bullet import bullet
from solo12_sim.physics.scenery import draw
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground
from solo12_sim.world.scene import ground_parts, robot_parts

DISTANCE, YAW, PITCH, FIELD_OF_VIEW = 1.2, 24.0, -19.0, 32.0
LIGHT = (0.5, -0.8, 1.6)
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
    aim = camera_path(robot, log.com[::10], 10 * TICK)
    projection = bullet.computeProjectionMatrixFOV(
        FIELD_OF_VIEW, width / height, 0.1 * robot.size, 8 * robot.size
    )
    yaw, client = camera_yaw(robot, log, ground), bullet.connect(bullet.DIRECT)
    try:
        for part in ground_parts(ground, log.com, robot.size):
            draw(client, part)
        pieces = [(part.body, piece) for part in robot_parts(robot) for piece in draw(client, part)]
        for time in times:
            tick = min(round(time / TICK), len(log.time) - 1)
            rotations, origins = (pose[0] for pose in robot.body_poses(log.q[tick][None]))
            quaternions = Rotation.from_matrix(rotations).as_quat()
            for body, piece in pieces:
                bullet.resetBasePositionAndOrientation(piece, origins[body], quaternions[body], client)
            view = bullet.computeViewMatrixFromYawPitchRoll(
                aim[tick // 10], DISTANCE * robot.size, yaw, PITCH, 0, 2
            )
            picture = _render(client, view, projection, width, height)
            to_clip = np.reshape(view, (4, 4)) @ np.reshape(projection, (4, 4))
            for push in pushes:
                if push.time <= time < max(push.end, push.time + PUSH_SHOWN) and push.impulse:
                    along = robot.size * np.array(push.force) / np.linalg.norm(push.force)
                    _draw_push(picture, to_clip, log.q[tick, :3], along)
            font = ImageFont.load_default(max(height // 22, 9))
            ImageDraw.Draw(picture).text((8, 6), f"{time:.2f} s", fill=INK, font=font)
            yield picture
    finally:
        bullet.disconnect(client)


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


def _render(client: int, view: Sequence[float], projection: Sequence[float], *size: int) -> Image.Image:
    pixels = bullet.getCameraImage(
        *size,
        view,
        projection,
        lightDirection=LIGHT,
        lightAmbientCoeff=0.62,
        lightDiffuseCoeff=0.42,
        lightSpecularCoeff=0.03,
        renderer=bullet.ER_TINY_RENDERER,
        flags=bullet.ER_NO_SEGMENTATION_MASK,
        physicsClientId=client,
    )[2]
    return Image.fromarray(np.asarray(pixels, np.uint8).reshape(size[1], size[0], 4)[..., :3])


def _draw_push(picture: Image.Image, to_clip: np.ndarray, base: np.ndarray, direction: np.ndarray) -> None:
    ends = base - np.outer([0.3, 0.06], direction)
    clip = np.column_stack([ends, [1.0, 1.0]]) @ to_clip
    tail, tip = (clip[:, :2] / clip[:, 3:] * [1, -1] + 1) / 2 * picture.size
    along = picture.height / 20 * (tip - tail) / max(float(np.linalg.norm(tip - tail)), 1.0)
    across = along[::-1] * [0.5, -0.5]
    pen = ImageDraw.Draw(picture)
    pen.line([*tail, *(tip - along)], fill=RED, width=max(picture.height // 70, 1))
    pen.polygon([*tip, *(tip - along + across), *(tip - along - across)], fill=RED)
