"""The outline of a set of cells, with straight sides where the grid makes a staircase of them."""

from itertools import pairwise

import contourpy
import numpy as np
import shapely

# Sides that meet at less than about this angle have no corner worth finding, rad.
SHALLOW = 0.3
# Straightening moves no corner further than this, in cells.
LARGEST_MOVE = 1.5


def outline(cells: np.ndarray, tolerance: float) -> shapely.Geometry:
    """The shape of a connected mask (n, m), whose cell (i, j) is centred on the point (i, j).

    Notches of up to `tolerance` cells are left out.
    """
    rings = contourpy.contour_generator(z=np.pad(cells, 1).T.astype(float)).lines(0.5)
    shapes = [_straightened(np.asarray(ring)[:-1] - 1, tolerance) for ring in rings]
    *holes, shell = sorted(shapes, key=lambda shape: shape.area)
    return shell.difference(shapely.union_all(holes)) if holes else shell


def _straightened(ring: np.ndarray, tolerance: float) -> shapely.Geometry:
    """Douglas–Peucker picks the corners of a ring (k, 2), and least squares then places each side."""
    first = np.linalg.norm(ring - ring.mean(axis=0), axis=1).argmax()
    ring = np.vstack([ring[first:], ring[: first + 1]])
    # The third coordinate carries each point's index through the simplification.
    numbered = shapely.LineString(np.column_stack([ring, np.arange(len(ring))]))
    kept = shapely.get_coordinates(numbered.simplify(tolerance, preserve_topology=False), include_z=True)
    picked = kept[:, 2].astype(int)
    if len(picked) < 5:
        return shapely.Polygon(ring).simplify(0)
    lines = [_fitted(ring[start : end + 1]) for start, end in pairwise(picked)]
    corners = [_corner(lines[side - 1], lines[side], ring[start]) for side, start in enumerate(picked[:-1])]
    return shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)


def _fitted(points: np.ndarray) -> np.ndarray:
    """The unit normal and the offset (3,) of the line through points (k, 2), less their cut corners."""
    inner = points[2:-2] if len(points) > 7 else points
    centre = inner.mean(axis=0)
    normal = np.linalg.svd(inner - centre, full_matrices=False)[2][1]
    return np.append(normal, normal @ centre)


def _corner(one: np.ndarray, other: np.ndarray, near: np.ndarray) -> np.ndarray:
    """Where two lines meet if that is `near`, or else the point there that lies between them."""
    lines = np.array([one, other])
    misses = lines[:, 2] - lines[:, :2] @ near
    if abs(np.linalg.det(lines[:, :2])) > SHALLOW:
        move = np.linalg.solve(lines[:, :2], misses)
        if np.linalg.norm(move) <= LARGEST_MOVE:
            return near + move
    return near + misses @ lines[:, :2] / 2
