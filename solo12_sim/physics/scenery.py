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
        draw(engine.client, part)


def draw(client: int, part: Part) -> list[int]:
    """Add a part as flat-shaded triangles, and return the bodies that it became."""
    bodies = []
    for first in range(0, len(part.triangles), MAX_TRIANGLES):
        triangles = part.triangles[first : first + MAX_TRIANGLES]
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
        shape = bullet.createVisualShape(
            bullet.GEOM_MESH,
            vertices=triangles.reshape(-1, 3).tolist(),
            indices=list(range(3 * len(triangles))),
            normals=np.repeat(normals, 3, axis=0).tolist(),
            rgbaColor=(*part.colour, 1.0),
            physicsClientId=client,
        )
        bodies.append(bullet.createMultiBody(0.0, -1, shape, physicsClientId=client))
    return bodies
