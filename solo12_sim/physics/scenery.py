"""What is only for the eye: the robot's colours, and chequered ground that shows its progress."""

import numpy as np

from solo12_sim.physics.bullet import Simulator, bullet
from solo12_sim.world.ground import Ground, Prism

Colour = tuple[float, float, float]
FLOOR, BLOCK, SHOULDER = (0.93, 0.94, 0.95), (0.90, 0.81, 0.65), (0.58, 0.61, 0.66)
LINKS = {"base": (0.20, 0.45, 0.78), "FOOT": (0.92, 0.33, 0.10), "LEG": (0.33, 0.35, 0.40)}
TILE, DARK_TILE = 0.25, 0.93
# The floor is drawn this far around the robot's path, m.
SURROUND = 2.0
_SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


def decorate(simulator: Simulator, ground: Ground, path: np.ndarray) -> None:
    """Colour the robot, and draw the ground around the points `path` (n, 3). Nothing here collides."""
    client = simulator.client
    for name, link in simulator.links.items():
        colour = LINKS.get(name.rpartition("_")[2], SHOULDER)
        bullet.changeVisualShape(simulator.robot, link, rgbaColor=(*colour, 1.0), physicsClientId=client)
    for body in simulator.solids:
        bullet.changeVisualShape(body, -1, rgbaColor=(0.0, 0.0, 0.0, 0.0), physicsClientId=client)
    cells, reach = np.unique(path[:, :2] // TILE, axis=0), np.arange(-SURROUND // TILE, SURROUND // TILE + 1)
    around = np.stack(np.meshgrid(reach, reach), axis=-1).reshape(-1, 2)
    cells = np.unique((cells[:, None] + around).reshape(-1, 2), axis=0)
    squares = TILE * (np.pad(cells, ((0, 0), (0, 1)))[:, None] + _SQUARE) + [0.0, 0.0, ground.floor]
    for shade, tiles in (
        (1.0, squares[cells.sum(axis=1) % 2 == 0]),
        (DARK_TILE, squares[cells.sum(axis=1) % 2 == 1]),
    ):
        _draw(client, list(tiles), shade, FLOOR)
        _draw(client, [piece for block in ground.blocks for piece in _on_top(block, tiles)], shade, BLOCK)
    _draw(client, [side for block in ground.blocks for side in _sides(block)], 0.9, BLOCK)


def _on_top(block: Prism, tiles: np.ndarray) -> list[np.ndarray]:
    """The parts of the block's top that lie over each tile (n, 4, 3)."""
    low, high = block.top[:, :2].min(axis=0), block.top[:, :2].max(axis=0)
    pieces = []
    for tile in tiles[((tiles[:, 2, :2] > low) & (tiles[:, 0, :2] <= high)).all(axis=1)]:
        piece = block.top
        for axis in (0, 1):
            piece = _cut(piece, piece[:, axis] - tile[0, axis])
            piece = _cut(piece, tile[2, axis] - piece[:, axis])
        pieces.append(piece)
    return pieces


def _cut(polygon: np.ndarray, level: np.ndarray) -> np.ndarray:
    """The part of a convex polygon where a linear function, given at its corners, is not negative."""
    kept = []
    for i in range(len(polygon)):
        if level[i - 1] * level[i] < 0:
            kept.append(
                polygon[i - 1] + level[i - 1] / (level[i - 1] - level[i]) * (polygon[i] - polygon[i - 1])
            )
        if level[i] >= 0:
            kept.append(polygon[i])
    return np.reshape(kept, (-1, 3))


def _sides(block: Prism) -> list[np.ndarray]:
    top, bottom = block.top, block.bottom
    return [np.array([top[i - 1], bottom[i - 1], bottom[i], top[i]]) for i in range(len(top))]


def _draw(client: int, polygons: list[np.ndarray], shade: float, colour: Colour) -> None:
    """Add convex polygons, anticlockwise from outside, as flat-shaded triangles."""
    fans = [polygon[[0, i - 1, i]] for polygon in polygons for i in range(2, len(polygon))]
    # PyBullet limits the size of one mesh.
    for first in range(0, len(fans), 2000):
        triangles = np.array(fans[first : first + 2000])
        normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)
        shape = bullet.createVisualShape(
            bullet.GEOM_MESH,
            vertices=triangles.reshape(-1, 3).tolist(),
            indices=list(range(3 * len(triangles))),
            normals=np.repeat(normals, 3, axis=0).tolist(),
            rgbaColor=(*(shade * part for part in colour), 1.0),
            physicsClientId=client,
        )
        bullet.createMultiBody(0.0, -1, shape, physicsClientId=client)
