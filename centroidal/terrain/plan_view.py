"""Polygons seen from above. A convex one is an array (n, 2) of corners, anticlockwise, and may be empty."""

import numpy as np
import shapely

from centroidal.base.polygons import half_planes

# Half-planes, as unit normals (n, 2) and offsets (n,): normals @ x <= offsets.
Bounds = tuple[np.ndarray, np.ndarray]
TINY = 1e-9
# Shapes are cut on a grid this fine, on which GEOS cannot fail for rounding.
GRID = 1e-7


def clip(polygon: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The part of a convex polygon that lies within the half-planes."""
    for normal, offset in zip(normals, offsets, strict=True):
        excess = (polygon @ normal - offset).tolist()
        if max(excess, default=0) <= TINY:
            continue
        kept = []
        for index, (before, now) in enumerate(zip(excess[-1:] + excess, excess, strict=False)):
            if min(before, now) < -TINY and max(before, now) > TINY:
                kept.append(polygon[index] + (polygon[index - 1] - polygon[index]) * now / (now - before))
            if now <= TINY:
                kept.append(polygon[index])
        polygon = np.array(kept if len(kept) >= 3 else []).reshape(-1, 2)
    return polygon


def outline_bounds(polygon: np.ndarray) -> Bounds:
    """The half-planes of a polygon's edges."""
    distinct = np.hypot(*(polygon - np.roll(polygon, 1, axis=0)).T) > 0
    return half_planes(polygon[distinct].tolist())


def subtract(polygon: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
    """Convex pieces that make up a polygon less a convex hole."""
    if not len(clip(polygon, normals, offsets)):
        return [polygon]
    pieces = []
    for normal, offset in zip(normals[:, None], offsets[:, None], strict=True):
        pieces.append(clip(polygon, -normal, -offset))
        polygon = clip(polygon, normal, offset)
    return [piece for piece in pieces if len(piece)]


def nearest_on_boundary(polygon: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The point on the boundary of a polygon that is nearest `point`."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    along = np.sum((point - polygon) * edges, axis=1) / np.maximum(np.sum(edges**2, axis=1), TINY**2)
    closest = polygon + np.clip(along, 0, 1)[:, None] * edges
    return closest[np.hypot(*(closest - point).T).argmin()]


def convex_pieces(shape: shapely.Geometry, thinnest: float) -> list[np.ndarray]:
    """Convex polygons that make up any shape, less slivers that are narrower than about `thinnest`.

    The shape is cut in two through a reflex corner, across its longer side, until none is left.
    """
    pieces = []
    valid = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    pending = list(shapely.get_parts(shapely.set_precision(valid, GRID)))
    while pending:
        part = pending.pop()
        if part.area <= thinnest * part.length / 4:
            continue
        reflex = _reflex_corners(part)
        if not len(reflex):
            pieces.append(shapely.get_coordinates(shapely.orient_polygons(part.convex_hull))[:-1])
            continue
        box = np.reshape(part.bounds, (2, 2))
        axis = int(np.ptp(box, axis=0).argmax())
        for end in (0, 1):
            half = box + np.array([[-1], [1]])
            half[end, axis] = np.sort(reflex[:, axis])[len(reflex) // 2]
            pending += list(shapely.get_parts(part.intersection(shapely.box(*half.ravel()), grid_size=GRID)))
    return pieces


def _reflex_corners(polygon: shapely.Polygon) -> np.ndarray:
    """The corners (k, 2) that point into it, which all the convex corners of a hole do."""
    if polygon.convex_hull.area - polygon.area < TINY:
        return np.empty((0, 2))
    found = []
    for ring in shapely.get_rings(shapely.orient_polygons(polygon)):
        corners = shapely.get_coordinates(ring)[:-1]
        before = corners - np.roll(corners, 1, axis=0)
        after = np.roll(before, -1, axis=0)
        turns = before[:, 0] * after[:, 1] - before[:, 1] * after[:, 0]
        found.append(corners[turns < -2 * GRID * np.hypot(*(before + after).T)])
    corners = np.concatenate(found)
    # A cut at the very side would leave the polygon whole.
    box = np.reshape(polygon.bounds, (2, 2))
    return corners[((corners > box[0]) & (corners < box[1])).all(axis=1)]
