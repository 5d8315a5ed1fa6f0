"""Showing a scene in PyBullet. Nothing here collides."""

import numpy as np

from solo12_sim.physics.bullet import Bullet, bullet
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground
from solo12_sim.world.scene import Part, ground_parts

# PyBullet limits the size of one mesh.
MAX_TRIANGLES = 2000
_INVISIBLE = (0.0, 0.0, 0.0, 0.0)


def decorate(engine: Bullet, robot: Robot, ground: Ground, path: np.ndarray) -> None:
    """For the live viewer: draw the ground around `path` (n, 3)."""
    # A foot is drawn with its shin, and a link that has no visual would show its collision shape.
    for leg in range(4):
        foot = engine.links[f"foot {leg}"]
        bullet.changeVisualShape(engine.robot, foot, rgbaColor=_INVISIBLE, physicsClientId=engine.client)
    for body in engine.solids:
        bullet.changeVisualShape(body, -1, rgbaColor=_INVISIBLE, physicsClientId=engine.client)
    for part in ground_parts(ground, path, robot.size):
        _draw(engine.client, part)


def _draw(client: int, part: Part) -> None:
    """Add a part as flat-shaded triangles."""
    for first in range(0, len(part.triangles), MAX_TRIANGLES):
        some = slice(first, first + MAX_TRIANGLES)
        vertices = part.triangles[some].reshape(-1, 3)
        shape = bullet.createVisualShape(
            bullet.GEOM_MESH,
            vertices=vertices.tolist(),
            indices=list(range(len(vertices))),
            normals=np.repeat(part.normals[some], 3, axis=0).tolist(),
            rgbaColor=(*part.colour, 1.0),
            physicsClientId=client,
        )
        bullet.createMultiBody(0.0, -1, shape, physicsClientId=client)
