"""Where a robot's links pass through each other or into the ground, over a whole motion.

Bounding boxes, worked out for all instants at once, leave a few pairs of shapes for Coal to measure.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations

import coal
import numpy as np

from solo12_sim.robot.description import Robot
from solo12_sim.robot.formats.meshes import hull_faces
from solo12_sim.robot.shapes import Shape
from solo12_sim.world.ground import Ground

# Shapes are convex hulls, which are a little larger than the parts. A shallower overlap does not count, m.
TOLERANCE = 0.002
# Instants are taken this many at a time, to bound the memory and to leave out distant pairs early.
CHUNK = 200
TERRAIN = "the terrain"


@dataclass(frozen=True)
class Overlap:
    """`link` is inside `other`, a link or `TERRAIN`, from `time`, s. `depth` is the greatest, m."""

    link: str
    other: str
    time: float
    depth: float


def self_collisions(robot: Robot, times: np.ndarray, q: np.ndarray) -> list[Overlap]:
    """One overlap for each pair of bodies that meet in the configurations (n, 19), the earliest first."""
    geometry = _geometry(robot)
    return _merged(geometry.among_links(times, q, geometry.pairs))


def terrain_collisions(robot: Robot, ground: Ground, times: np.ndarray, q: np.ndarray) -> list[Overlap]:
    """One overlap for each body that enters the ground, the earliest first. Feet are left out."""
    return _merged(_geometry(robot).with_ground(ground, times, q))


_Hit = tuple[tuple[int, int], Overlap]


class _Geometry:
    """A robot's shapes as Coal's, their boxes in their bodies' frames, and the pairs that may collide."""

    def __init__(self, robot: Robot):
        self.robot, self.shapes = robot, (*robot.shapes, *(foot.shape for foot in robot.feet))
        self._tolerance = TOLERANCE * robot.size
        self._bodies = np.array([shape.body for shape in self.shapes])
        low = np.array([shape.points.min(axis=0) - shape.radius for shape in self.shapes])
        high = np.array([shape.points.max(axis=0) + shape.radius for shape in self.shapes])
        self._centres, self._halves = (high + low) / 2, (high - low) / 2
        self._solids: dict[int, coal.ShapeBase] = {}
        self._request = coal.DistanceRequest()
        # As in MoveIt, neighbours in the tree are exempt, and so is what overlaps when the robot stands.
        parents = np.array(robot.model.parents[1:]) - 1
        apart = [
            (i, j)
            for (i, a), (j, b) in combinations(enumerate(self._bodies), 2)
            if a != b and parents[a] != b and parents[b] != a
        ]
        resting = {
            key
            for key, _ in self.among_links(np.zeros(1), robot.stance[None], np.array(apart), by_body=False)
        }
        self.pairs = np.array([pair for pair in apart if pair not in resting])

    def among_links(
        self, times: np.ndarray, q: np.ndarray, pairs: np.ndarray, by_body: bool = True
    ) -> Iterator[_Hit]:
        # The base's pose makes no difference, and the boxes are tightest in its own frame.
        q = np.hstack([np.broadcast_to(self.robot.stance[:7], (len(q), 7)), q[:, 7:]])
        for start, rotations, centres, low, high in self._placed(q):
            for tick, i, j in _meeting((low, high), (low, high), pairs, self._tolerance):
                one, other = (coal.Transform3s(rotations[tick, k], centres[tick, k]) for k in (i, j))
                if (depth := self._depth(self._solid(i), one, self._solid(j), other)) > self._tolerance:
                    a, b = self.shapes[i], self.shapes[j]
                    key = (min(a.body, b.body), max(a.body, b.body)) if by_body else (i, j)
                    yield key, Overlap(a.link, b.link, float(times[start + tick]), depth)

    def with_ground(self, ground: Ground, times: np.ndarray, q: np.ndarray) -> Iterator[_Hit]:
        solids = {0: coal.Halfspace(np.array([0.0, 0.0, 1.0]), ground.floor)}
        bounds = (
            np.array([[[-np.inf] * 3, *ground.boxes[0]]]),
            np.array([[[np.inf, np.inf, ground.floor], *ground.boxes[1]]]),
        )
        pairs = np.argwhere(np.ones((len(self.robot.shapes), 1 + len(ground.blocks))))
        origin = coal.Transform3s()
        for start, rotations, centres, low, high in self._placed(q):
            for tick, i, j in _meeting((low, high), bounds, pairs, self._tolerance):
                if j not in solids:
                    block = ground.blocks[j - 1]
                    solids[j] = _convex(np.vstack([block.top, block.bottom]))
                place = coal.Transform3s(rotations[tick, i], centres[tick, i])
                if (depth := self._depth(self._solid(i), place, solids[j], origin)) > self._tolerance:
                    shape = self.shapes[i]
                    yield (shape.body, -1), Overlap(shape.link, TERRAIN, float(times[start + tick]), depth)

    def _placed(self, q: np.ndarray) -> Iterator[tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]]:
        """For each chunk: its start, and every shape's rotation, centre and axis-aligned box."""
        for start in range(0, len(q), CHUNK):
            rotations, origins = (
                part[:, self._bodies] for part in self.robot.body_poses(q[start : start + CHUNK])
            )
            centres = origins + np.einsum("nsij,sj->nsi", rotations, self._centres)
            halves = np.einsum("nsij,sj->nsi", np.abs(rotations), self._halves)
            yield start, rotations, centres, centres - halves, centres + halves

    def _solid(self, index: int) -> coal.ShapeBase:
        if index not in self._solids:
            shape: Shape = self.shapes[index]
            self._solids[index] = (
                coal.Sphere(shape.radius) if shape.radius else _convex(shape.points - self._centres[index])
            )
        return self._solids[index]

    def _depth(
        self, one: coal.ShapeBase, here: coal.Transform3s, other: coal.ShapeBase, there: coal.Transform3s
    ) -> float:
        return -coal.distance(one, here, other, there, self._request, coal.DistanceResult())


_geometry = lru_cache(maxsize=8)(_Geometry)
_Boxes = tuple[np.ndarray, np.ndarray]


def _meeting(first: _Boxes, second: _Boxes, pairs: np.ndarray, depth: float) -> list[list[int]]:
    """The rows (instant, i, j) where box i of `first` and box j of `second` overlap by over `depth`."""

    def overlap(a: _Boxes, b: _Boxes, pairs: np.ndarray) -> np.ndarray:
        i, j = pairs.T
        return np.minimum(a[1][:, i] - b[0][:, j], b[1][:, j] - a[0][:, i]).min(axis=2) > depth

    pairs = pairs.reshape(-1, 2).astype(int)
    swept = [(low.min(axis=0)[None], high.max(axis=0)[None]) for low, high in (first, second)]
    pairs = pairs[overlap(swept[0], swept[1], pairs)[0]]
    instants, which = np.nonzero(overlap(first, second, pairs))
    return np.column_stack([instants, pairs[which]]).tolist()


def _convex(points: np.ndarray) -> coal.Convex:
    # Coal walks from corner to corner, so every point must belong to a face.
    used, faces = np.unique(hull_faces(points), return_inverse=True)
    vertices, triangles = coal.StdVec_Vec3s(), coal.StdVec_Triangle()
    vertices.extend(list(points[used]))
    triangles.extend([coal.Triangle(*face) for face in faces.reshape(-1, 3).tolist()])
    return coal.Convex(vertices, triangles)


def _merged(hits: Iterator[_Hit]) -> list[Overlap]:
    merged: dict[tuple[int, int], Overlap] = {}
    for key, hit in hits:
        first = merged.setdefault(key, hit)
        if hit.depth > first.depth:
            merged[key] = Overlap(hit.link, hit.other, first.time, hit.depth)
    return list(merged.values())
