"""Convex polygons whose corners come in any order."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from centroidal.base.errors import ScenarioError

Point2 = tuple[float, float]
Point3 = tuple[float, float, float]
# Corners are typed to a few digits: allow this much error, as a share of a polygon's size.
ROUNDING = 1e-3


@lru_cache(maxsize=256)
def convex_corners(corners: tuple[Point2, ...]) -> tuple[Point2, ...]:
    """The corners anticlockwise from the least, without repeats or points along an edge."""
    points = sorted(set(corners))
    hull = _half_hull(points) + _half_hull(points[::-1])
    if len(hull) < 3:
        raise ScenarioError("needs three corners that are not in one line")
    if len(hull) < len(points):
        normals, offsets = half_planes(hull)
        depth = (offsets - np.array(points) @ normals.T).min(axis=1)
        if depth.max() > ROUNDING * np.ptp(points, axis=0).min():
            inner = corners.index(points[depth.argmax()])
            raise ScenarioError("the polygon is not convex: this corner lies inside the others", (inner,))
    return tuple(hull)


def _half_hull(points: Sequence[Point2]) -> list[Point2]:
    """The chain of left turns through sorted points, without its last point."""
    chain: list[Point2] = []
    for x, y in points:
        while len(chain) >= 2:
            (ax, ay), (bx, by) = chain[-2:]
            turn = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
            if turn > 1e-12 * math.hypot(bx - ax, by - ay) * math.hypot(x - ax, y - ay):
                break
            chain.pop()
        chain.append((x, y))
    return chain[:-1]


def half_planes(corners: Sequence[Point2]) -> tuple[np.ndarray, np.ndarray]:
    """Unit normals (n, 2) and offsets (n,) of an anticlockwise polygon: normals @ x <= offsets."""
    points = np.array(corners)
    edges = np.concatenate([points[1:], points[:1]]) - points
    normals = edges[:, ::-1] * [1, -1] / np.hypot(*edges.T)[:, None]
    return normals, np.sum(normals * points, axis=1)


def upward_normal(corners: Sequence[Point3]) -> Point3:
    """The unit normal of the plane that best fits the corners."""
    points = sorted(set(corners))
    normal: Sequence[float] = (0.0, 0.0, 0.0)
    if len(points) == 3:
        normal = _cross(*np.subtract(points[1:], points[0]).tolist())
    if not any(normal):
        normal = np.linalg.svd(points - np.mean(points, axis=0))[2][2].tolist()
    length = math.hypot(*normal)
    length = math.copysign(length, next(part for part in normal[::-1] if abs(part) > 1e-9 * length))
    x, y, z = (part / length + 0.0 for part in normal)
    return x, y, z


def _cross(a: Sequence[float], b: Sequence[float]) -> Point3:
    """Plain floats are quicker than NumPy at this size, and a height map has thousands of triangles."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _plane_axes(normal: Point3) -> np.ndarray:
    """A rotation whose third column is the unit `normal`."""
    across: Sequence[float] = _cross(normal, (1, 0, 0) if abs(normal[0]) < 0.9 else (0, 1, 0))
    across = [part / math.hypot(*across) for part in across]
    return np.array([_cross(across, normal), across, normal]).T


def flat_convex_corners(corners: tuple[Point3, ...]) -> tuple[Point3, ...]:
    """The corners of a flat polygon in space, anticlockwise seen from above."""
    local = np.array(corners) @ _plane_axes(upward_normal(corners))
    if len(corners) > 3 and np.ptp(local[:, 2]) > 2 * ROUNDING * np.ptp(local[:, :2], axis=0).max():
        raise ScenarioError("the corners are not in one plane")
    flat = tuple((x, y) for x, y, _ in local.tolist())
    ordered = [corners[flat.index(point)] for point in convex_corners(flat)]
    first = ordered.index(min(ordered))
    return tuple(ordered[first:] + ordered[:first])
