"""Where on a terrain a foot may stand: away from edges, and further from whatever rises beside it.

Polygons here are seen from above. Each is an array (n, 2) of corners, anticlockwise, and may be empty.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import starmap

import numpy as np

from centroidal.base.polygons import half_planes
from centroidal.base.rotations import from_rpy
from centroidal.scenario.parts import Patch
from centroidal.terrain.named import STEEPEST

# Half-planes, as unit normals (n, 2) and offsets (n,): normals @ x <= offsets.
Bounds = tuple[np.ndarray, np.ndarray]
TINY = 1e-9
# The shares of the clearance and of the margin that are tried in turn, until a foot fits on a patch.
CONCESSIONS = ((1, 1), (0.5, 1), (0.25, 1), (0, 1), (0, 0.5), (0, 0.25))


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


def _subtract(polygon: np.ndarray, normals: np.ndarray, offsets: np.ndarray) -> list[np.ndarray]:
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


class Surface:
    """The top of a patch, which is number `index` of its terrain."""

    def __init__(self, index: int, patch: Patch) -> None:
        self.index, self.patch, self.normal = index, patch, patch.normal
        self.outline = np.array(patch.corners)[:, :2]
        self._centre = np.mean(patch.corners, axis=0)

    @cached_property
    def bounds(self) -> Bounds:
        return outline_bounds(self.outline)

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
    surface: Surface


@dataclass(frozen=True, eq=False)
class Piece:
    """A convex part of a surface on which a foothold is safe, as corners and as half-planes."""

    outline: np.ndarray
    bounds: Bounds


class HeightMap:
    """The terrain as a height map: where patches overlap from above, the higher one counts.

    A foot keeps `margin` from every edge. From a higher neighbour it keeps `clearance` times the rise
    besides, up to `widest`, so that the shin stays clear. On a patch where the foot would then not fit, it
    keeps less clearance; a sole also keeps less margin, unless that is `firm`.

    Attributes:
        surfaces: those that are level enough to stand on.
        relief: the height of their highest point above their lowest.
    """

    def __init__(
        self, patches: Sequence[Patch], margin: float, clearance: float, widest: float, firm: bool = False
    ) -> None:
        surfaces = starmap(Surface, enumerate(patches))
        self.surfaces = [surface for surface in surfaces if surface.normal[2] > math.cos(STEEPEST)]
        self._margin, self._clearance, self._widest, self._firm = margin, clearance, widest, firm
        self.relief = float(np.ptp([z for s in self.surfaces for _, _, z in s.patch.corners] or [0.0]))
        self._low = np.array([surface.outline.min(axis=0) for surface in self.surfaces]).reshape(-1, 2)
        self._high = np.array([surface.outline.max(axis=0) for surface in self.surfaces]).reshape(-1, 2)
        self._carved: dict[tuple[Surface, float, float], list[Piece]] = {}

    def foothold(
        self,
        wanted: np.ndarray,
        heading: float,
        sole: np.ndarray,
        within: float,
        heights: tuple[float, float],
        fences: Bounds | None = None,
    ) -> Foothold | None:
        """The safe foothold nearest `wanted` (2,) for a sole with corners (4, 2), if any is `within`.

        Its z lies between the two `heights`, and with `fences` it lies within those half-planes.
        """
        best = None
        for surface in self.near(wanted - within, wanted + within):
            for piece in self.safe_pieces(surface, heading, sole):
                point, (normals, offsets) = wanted, piece.bounds
                if (normals @ wanted > offsets).any() or (fences and (fences[0] @ wanted > fences[1]).any()):
                    if not len(outline := clip(piece.outline, *fences) if fences else piece.outline):
                        continue
                    point = nearest_on_boundary(outline, wanted)
                if (distance := math.dist(point, wanted)) < within and heights[0] <= surface.height(
                    point
                ) <= heights[1]:
                    rpy = surface.rpy(heading)
                    safe = normals @ from_rpy(rpy)[:2, :2], offsets - normals @ point
                    best, within = (
                        Foothold(np.append(point, surface.height(point)), rpy, safe, surface),
                        distance,
                    )
        return best

    def near(self, low: np.ndarray, high: np.ndarray) -> list[Surface]:
        """The surfaces whose bounding boxes meet the box from `low` to `high`."""
        overlap = ((self._low <= high) & (self._high >= low)).all(axis=1)
        return [self.surfaces[index] for index in np.flatnonzero(overlap)]

    def least_margin(self, sole: np.ndarray) -> float:
        """The distance from an edge that this sole (4, 2) keeps even on the smallest patch."""
        return self._margin * (CONCESSIONS[-1][1] if sole.any() and not self._firm else 1)

    def safe_pieces(self, surface: Surface, heading: float, sole: np.ndarray) -> list[Piece]:
        """Where on a surface the foothold of a sole (4, 2) at that heading is safe."""
        corners = from_rpy(surface.rpy(heading))[:2, :2] @ sole.T if sole.any() else None
        for clearance, margin in CONCESSIONS:
            if margin * self._margin < self.least_margin(sole):
                break
            key = surface, clearance * self._clearance, margin * self._margin
            if key not in self._carved:
                self._carved[key] = [Piece(piece, outline_bounds(piece)) for piece in self._carve(*key)]
            pieces = self._carved[key] if corners is None else _eroded(self._carved[key], corners)
            if pieces:
                return pieces
        return []

    def _carve(self, surface: Surface, clearance: float, margin: float) -> list[np.ndarray]:
        normals, offsets = surface.bounds
        inner = clip(surface.outline, normals, offsets - margin)
        pieces = [inner] if len(inner) else []
        beside = self._widest / 4
        for other in self.near(surface.outline.min(axis=0) - beside, surface.outline.max(axis=0) + beside):
            close = clip(other.outline, normals, offsets + beside)
            rise = (other.height(close) - surface.height(close)).max(initial=0)
            if rise > 1e-3 * self._widest:
                around = other.bounds[1] + margin + min(clearance * rise, self._widest)
                pieces = [part for piece in pieces for part in _subtract(piece, other.bounds[0], around)]
        return pieces


def _eroded(pieces: list[Piece], corners: np.ndarray) -> list[Piece]:
    """The points of the pieces about which all the `corners` (2, n) are on the same piece."""
    eroded = []
    for piece in pieces:
        normals, offsets = piece.bounds
        offsets = offsets - (normals @ corners).max(axis=1)
        if len(outline := clip(piece.outline, normals, offsets)):
            eroded.append(Piece(outline, (normals, offsets)))
    return eroded
