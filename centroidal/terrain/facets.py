"""The regions of a cleaned grid as flat convex polygons: planes where they are flat, and else triangles.

Points are (i, j, z), with i and j in cells and z in metres.
"""

from collections.abc import Iterator

import numpy as np
import shapely
from scipy import ndimage
from scipy.spatial import Delaunay, KDTree

from centroidal.terrain.denoising import OUTLIER, RESIDUAL_NOISE, Relief
from centroidal.terrain.outlines import outline
from centroidal.terrain.plan_view import convex_pieces

# A facet keeps within the first of the smoothed heights, m, or within the second times their noise.
TOLERANCE = 0.002
TOLERANCE_OVER_NOISE = 4.5
# One plane for a whole region may use this many times the tolerance, since it averages the noise best.
PLANE_ALLOWANCE = 1.5
# Smoothing draws on about this many cells each way, so it leaves more noise near a region's rim.
RIM = 2
# A cell is on the rim if less than this share of those cells are in its region.
ON_RIM = 0.75


def facets(relief: Relief, notch: float, sliver: float) -> Iterator[np.ndarray]:
    """The corners (k, 3) of each facet. What is finer than a `notch` or a `sliver`, in cells, is left out."""
    for number, box in enumerate(ndimage.find_objects(relief.regions), start=1):
        cells = relief.regions[box] == number
        points = np.column_stack([np.argwhere(cells), relief.heights[box][cells]])
        support = ndimage.uniform_filter(cells.astype(float), 2 * RIM + 1, mode="constant")[cells]
        tolerance = np.maximum(TOLERANCE, TOLERANCE_OVER_NOISE * min(relief.noise, RESIDUAL_NOISE) / support)
        shape = outline(cells, notch)
        # A cell in a notch of the rim is hardly smoothed, and must not spoil a plane.
        plane = _plane(points, tolerance + OUTLIER * relief.noise * (support < ON_RIM))
        if plane is not None:
            tops = [_lifted(piece, plane) for piece in convex_pieces(shape, sliver)]
        else:
            tops = _curved(shape, points, relief.slopes[box][cells], tolerance, sliver)
        yield from (top + np.array([box[0].start, box[1].start, 0]) for top in tops)


def _plane(points: np.ndarray, tolerance: np.ndarray) -> np.ndarray | None:
    """The slopes and the height at the origin (3,) of a plane that fits, which is level if that fits too."""
    centre = points.mean(axis=0)
    offsets = points - centre
    slopes = np.linalg.lstsq(offsets[:, :2], offsets[:, 2])[0]
    tilt = offsets[:, :2] @ slopes
    if (abs(offsets[:, 2] - tilt) > PLANE_ALLOWANCE * tolerance).any():
        return None
    if abs(tilt).max() < TOLERANCE / 2:
        return np.array([0.0, 0.0, centre[2]])
    return np.append(slopes, centre[2] - centre[:2] @ slopes)


def _lifted(polygon: np.ndarray, plane: np.ndarray) -> np.ndarray:
    return np.column_stack([polygon, polygon @ plane[:2] + plane[2]])


def _curved(
    shape: shapely.Geometry, points: np.ndarray, slopes: np.ndarray, tolerance: np.ndarray, sliver: float
) -> list[np.ndarray]:
    """Triangles through the points (n, 3), carried on along their `slopes` (n, 2) and cut to the shape."""
    rim = np.unique(shapely.get_coordinates(shape.segmentize(1.0)), axis=0)
    nearest = KDTree(points[:, :2]).query(rim)[1]
    heights = points[nearest, 2] + np.sum((rim - points[nearest, :2]) * slopes[nearest], axis=1)
    hull = KDTree(rim).query(shapely.get_coordinates(shape.convex_hull))[1]
    points = np.vstack([np.column_stack([rim, heights]), points])
    triangles = _greedy_insertion(points, np.append(tolerance[nearest], tolerance), np.unique(hull))
    flat = shapely.polygons(triangles[..., :2])
    shapely.prepare(shape)
    whole = shapely.contains(shape, flat) & (shapely.area(flat) > sliver * shapely.length(flat) / 4)
    tops = list(triangles[whole])
    for triangle, part in zip(triangles[~whole], shapely.intersection(flat[~whole], shape), strict=True):
        plane = np.linalg.lstsq(np.column_stack([triangle[:, :2], np.ones(3)]), triangle[:, 2])[0]
        tops += [_lifted(piece, plane) for piece in convex_pieces(part, sliver)]
    return tops


def _greedy_insertion(points: np.ndarray, tolerance: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Delaunay triangles (m, 3, 3) that are within `tolerance` (n,) of all the points (n, 3).

    Starting from the `chosen` points, each pass adds the worst point of every triangle that has a bad one.
    """
    while True:
        mesh = Delaunay(points[chosen, :2])
        corners = points[chosen[mesh.simplices]]
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        owner = mesh.find_simplex(points[:, :2], tol=1e-9)
        above = np.sum((points - corners[owner, 0]) * normals[owner], axis=1)
        errors = abs(above) / np.maximum(abs(normals[owner, 2]), 1e-12) / tolerance
        errors[owner < 0] = 0
        errors[chosen] = 0
        bad = np.flatnonzero(errors > 1)
        if not len(bad):
            return corners
        bad = bad[np.argsort(-errors[bad], kind="stable")]
        chosen = np.append(chosen, bad[np.unique(owner[bad], return_index=True)[1]])
