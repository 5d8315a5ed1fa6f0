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


def plane_axes(corners: Sequence[Point3]) -> np.ndarray:
    """A rotation whose third column is the upward normal of the plane that best fits the corners."""
    points = np.array(sorted(set(corners)))
    normal = np.linalg.svd(points - points.mean(axis=0))[2][2]
    normal = normal * np.sign(next(part for part in normal[::-1] if abs(part) > 1e-9))
    along = np.eye(3)[0 if abs(normal[0]) < 0.9 else 1]
    along = along - normal * (normal @ along)
    along /= np.linalg.norm(along)
    return np.column_stack([along, np.cross(normal, along), normal]) + 0.0


def flat_convex_corners(corners: tuple[Point3, ...]) -> tuple[Point3, ...]:
    """The corners of a flat polygon in space, anticlockwise seen from above."""
    local = np.array(corners) @ plane_axes(corners)
    if np.ptp(local[:, 2]) > 2 * ROUNDING * np.ptp(local[:, :2], axis=0).max():
        raise ScenarioError("the corners are not in one plane")
    flat = tuple((x, y) for x, y, _ in local.tolist())
    ordered = [corners[flat.index(point)] for point in convex_corners(flat)]
    first = ordered.index(min(ordered))
    return tuple(ordered[first:] + ordered[:first])
