"""Where on a terrain a foot may stand: away from edges, and further from whatever rises beside it.

Polygons here are seen from above. Each is an array (n, 2) of corners, anticlockwise, and may be empty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from centroidal.base.polygons import half_planes
from centroidal.base.rotations import from_rpy
from centroidal.scenario.parts import Patch
from centroidal.terrain.named import STEEPEST

# Half-planes, as unit normals (n, 2) and offsets (n,): normals @ x <= offsets.
Bounds = tuple[np.ndarray, np.ndarray]
TINY = 1e-9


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


def _bounds(polygon: np.ndarray) -> Bounds:
    distinct = np.hypot(*(polygon - np.roll(polygon, 1, axis=0)).T) > 0
    return half_planes(polygon[distinct].tolist())


def _subtract(polygon: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
    """Convex pieces that make up a polygon less a convex hole."""
    if not len(clip(polygon, normals, offsets)):
        return [polygon]
    pieces = []
    for normal, offset in zip(normals[:, None], offsets[:, None], strict=True):
        pieces.append(clip(polygon, -normal, -offset))
        polygon = clip(polygon, normal, offset)
    return [piece for piece in pieces if len(piece)]


def _nearest(polygon: np.ndarray, point: np.ndarray) -> np.ndarray:
    """The point on the boundary of a polygon that is nearest `point`."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    along = np.sum((point - polygon) * edges, axis=1) / np.maximum(np.sum(edges**2, axis=1), TINY**2)
    closest = polygon + np.clip(along, 0, 1)[:, None] * edges
    return closest[np.hypot(*(closest - point).T).argmin()]


class Surface:
    """The top of a patch."""

    def __init__(self, patch: Patch) -> None:
        self.patch, self.normal = patch, patch.normal
        self.outline = np.array(patch.corners)[:, :2]
        self._centre = np.mean(patch.corners, axis=0)

    @cached_property
    def bounds(self) -> Bounds:
        return _bounds(self.outline)

    def height(self, points: np.ndarray) -> np.ndarray:
        """The z of its plane over points (..., 2)."""
        return self._centre[2] - (points - self._centre[:2]) @ self.normal[:2] / self.normal[2]

    def rpy(self, heading: float) -> np.ndarray:
        """The angles of the contact frame whose x axis has the given heading."""
        (x, y, z), cos, sin = self.normal, math.cos(heading), math.sin(heading)
        return np.array([math.asin(sin * x - cos * y), math.atan2(cos * x + sin * y, z), heading])


@dataclass(frozen=True, eq=False)
class Foothold:
    """A foothold, with the half-planes in its contact frame, about `position`, within which it is safe."""

    position: np.ndarray
    rpy: np.ndarray
    safe: Bounds
    friction: float | None


class HeightMap:
    """The terrain as a height map: where patches overlap from above, the higher one counts.

    A foot keeps `margin` from every edge. From a higher neighbour it keeps `clearance` times the rise
    besides, up to `widest`, so that the shin stays clear. If that leaves none of a patch, it keeps less.
    """

    def __init__(self, patches: Sequence[Patch], margin: float, clearance: float, widest: float) -> None:
        surfaces = map(Surface, patches)
        self._surfaces = [surface for surface in surfaces if surface.normal[2] > math.cos(STEEPEST)]
        self._margin, self._clearance, self._widest = margin, clearance, widest
        self._low = np.array([surface.outline.min(axis=0) for surface in self._surfaces]).reshape(-1, 2)
        self._high = np.array([surface.outline.max(axis=0) for surface in self._surfaces]).reshape(-1, 2)
        self._pieces: dict[Surface, list[tuple[np.ndarray, Bounds]]] = {}

    def foothold(
        self, wanted: np.ndarray, heading: float, sole: np.ndarray, within: float
    ) -> Foothold | None:
        """The safe foothold nearest `wanted` (2,) for a sole with corners (4, 2), if any is `within`."""
        best = None
        for surface in self._near(wanted - within, wanted + within):
            rpy = surface.rpy(heading)
            axes = from_rpy(rpy)[:2, :2]
            for piece, (normals, offsets) in self._safe_pieces(surface):
                offsets, point = offsets - (normals @ axes @ sole.T).max(axis=1), wanted
                if (normals @ wanted > offsets).any():
                    if not len(piece := clip(piece, normals, offsets)):
                        continue
                    point = _nearest(piece, wanted)
                if (distance := math.dist(point, wanted)) < within:
                    safe = normals @ axes, offsets - normals @ point
                    position = np.append(point, surface.height(point))
                    best, within = Foothold(position, rpy, safe, surface.patch.friction), distance
        return best

    def _near(self, low: np.ndarray, high: np.ndarray) -> list[Surface]:
        overlap = ((self._low <= high) & (self._high >= low)).all(axis=1)
        return [self._surfaces[index] for index in np.flatnonzero(overlap)]

    def _safe_pieces(self, surface: Surface) -> list[tuple[np.ndarray, Bounds]]:
        if surface not in self._pieces:
            attempts = (self._carve(surface, share * self._clearance) for share in (1, 0.5, 0.25, 0))
            pieces: list[np.ndarray] = next(filter(None, attempts), [])
            self._pieces[surface] = [(piece, _bounds(piece)) for piece in pieces]
        return self._pieces[surface]

    def _carve(self, surface: Surface, clearance: float) -> list[np.ndarray]:
        normals, offsets = surface.bounds
        inner = clip(surface.outline, normals, offsets - self._margin)
        pieces = [inner] if len(inner) else []
        beside = self._widest / 4
        for other in self._near(surface.outline.min(axis=0) - beside, surface.outline.max(axis=0) + beside):
            close = clip(other.outline, normals, offsets + beside)
            rise = (other.height(close) - surface.height(close)).max(initial=0)
            if rise > 1e-3 * self._widest:
                around = other.bounds[1] + self._margin + min(clearance * rise, self._widest)
                pieces = [part for piece in pieces for part in _subtract(piece, other.bounds[0], around)]
        return pieces
