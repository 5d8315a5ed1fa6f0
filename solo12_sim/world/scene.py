"""What is only for the eye: the robot's colours, and chequered ground that shows its progress."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground, Prism

Colour = tuple[float, float, float]
FLOOR, BLOCK = (0.93, 0.94, 0.95), (0.90, 0.81, 0.65)
BASE, HIP, LEG, FOOT = (0.20, 0.45, 0.78), (0.58, 0.61, 0.66), (0.33, 0.35, 0.40), (0.92, 0.33, 0.10)
TILE, DARK_TILE, SIDE_SHADE = 0.25, 0.93, 0.9
# The floor is drawn this many tiles around the robot's path.
SURROUND = 8
_SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])


@dataclass(frozen=True, eq=False)
class Part:
    """Triangles (m, 3, 3) of one colour, in a body's frame. Body −1 is the world."""

    body: int
    colour: Colour
    triangles: np.ndarray

    @cached_property
    def normals(self) -> np.ndarray:
        """(m, 3), of unit length and outwards."""
        a, b, c = self.triangles.swapaxes(0, 1)
        normals = np.cross(b - a, c - a)
        return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-12)


def _colour(body: int, foot: bool) -> Colour:
    """The colour of a part of the robot."""
    return FOOT if foot else BASE if body == 0 else HIP if body % 3 == 1 else LEG


def robot_parts(robot: Robot) -> list[Part]:
    """One part for each body, and for each foot that has a link of its own."""
    feet = {foot.shape.link for foot in robot.feet} - set(robot.links)
    groups: dict[tuple[int, Colour], list[np.ndarray]] = {}
    for link, body, triangles in robot.visuals:
        groups.setdefault((body, _colour(body, link in feet)), []).append(triangles)
    return [Part(*key, np.concatenate(triangles)) for key, triangles in groups.items()]


def ground_parts(ground: Ground, path: np.ndarray, size: float) -> list[Part]:
    """The ground around the points `path` (n, 3), in tiles that suit a robot of this size."""
    tile, reach = TILE * size, np.arange(-SURROUND, SURROUND + 1)
    around = np.stack(np.meshgrid(reach, reach), axis=-1).reshape(-1, 2)
    cells = np.unique((np.unique(path[:, :2] // tile, axis=0)[:, None] + around).reshape(-1, 2), axis=0)
    squares = tile * (np.pad(cells, ((0, 0), (0, 1)))[:, None] + _SQUARE) + [0.0, 0.0, ground.floor]
    low, high = squares.min(axis=(0, 1)), squares.max(axis=(0, 1))
    sides = [_within(side, low, high) for block in ground.blocks for side in _sides(block)]
    parts = [_part(sides, SIDE_SHADE, BLOCK)]
    for parity, shade in enumerate((1.0, DARK_TILE)):
        tiles = squares[cells.sum(axis=1) % 2 == parity]
        parts.append(
            _part([piece for block in ground.blocks for piece in _on_top(block, tiles)], shade, BLOCK)
        )
        parts.append(_part(list(tiles), shade, FLOOR))
    return parts


def _part(polygons: list[np.ndarray], shade: float, colour: Colour) -> Part:
    fans = [polygon[[0, i - 1, i]] for polygon in polygons for i in range(2, len(polygon))]
    red, green, blue = (shade * channel for channel in colour)
    return Part(-1, (red, green, blue), np.reshape(fans, (-1, 3, 3)))


def _on_top(block: Prism, tiles: np.ndarray) -> list[np.ndarray]:
    """The parts of the block's top that lie over each tile (n, 4, 3)."""
    low, high = block.top[:, :2].min(axis=0), block.top[:, :2].max(axis=0)
    over = ((tiles[:, 2, :2] > low) & (tiles[:, 0, :2] <= high)).all(axis=1)
    return [_within(block.top, tile[0], tile[2]) for tile in tiles[over]]


def _within(polygon: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The part of a convex polygon whose x and y lie between those of two corners."""
    for axis in (0, 1):
        polygon = _cut(polygon, polygon[:, axis] - low[axis])
        polygon = _cut(polygon, high[axis] - polygon[:, axis])
    return polygon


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
