"""Where on a terrain a foot may stand: away from edges, and further from whatever rises beside it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from centroidal.base.rotations import from_rpy
from centroidal.terrain.plan_view import Bounds, clip, nearest_on_boundary, outline_bounds, subtract
from centroidal.terrain.seams import SHARPEST_CREASE, TOUCHING
from centroidal.terrain.surface import Surface

# The shares of the clearance and of the margin that are tried in turn, until a foot fits on a patch.
CONCESSIONS = ((1, 1), (0.5, 1), (0.25, 1), (0, 1), (0, 0.5), (0, 0.25))
# A foot that is down at the start has no landing error, and keeps only this share of the margin.
START_MARGIN = 2 / 3
# Ground that curves away from a surface's plane no more steeply than this is no step.
ROLLING = 2 * SHARPEST_CREASE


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


@dataclass(frozen=True, eq=False)
class Footing:
    """The `surfaces` that are level enough to stand on. Where they overlap from above, the higher counts.

    A foot keeps `margin` from every brink. From a higher neighbour it keeps `clearance` times the rise
    besides, up to `widest`, so that the shin stays clear. On ground where the foot would then not fit, it
    keeps less clearance; a sole also keeps less margin, unless that is `firm`.
    """

    surfaces: list[Surface]
    margin: float
    clearance: float
    widest: float
    firm: bool = False
    _carved: dict[tuple, list[Piece]] = field(default_factory=dict, init=False)

    @cached_property
    def relief(self) -> float:
        """The height of the highest point above the lowest."""
        return float(np.ptp([z for s in self.surfaces for _, _, z in s.patch.corners] or [0.0]))

    @cached_property
    def at_start(self) -> "Footing":
        """Where a foot may stand before the motion begins."""
        return replace(self, margin=START_MARGIN * self.margin, clearance=0.0)

    @cached_property
    def _boxes(self) -> np.ndarray:
        """(2, n, 2): the least and the greatest x and y of each surface."""
        boxes = [(surface.outline.min(axis=0), surface.outline.max(axis=0)) for surface in self.surfaces]
        return np.reshape(boxes, (-1, 2, 2)).swapaxes(0, 1)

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
        gaps = np.hypot(*(wanted.clip(*self._boxes) - wanted).T)
        for index in np.argsort(gaps, kind="stable"):
            if gaps[index] >= within:
                break
            surface = self.surfaces[index]
            for piece in self.safe_pieces(surface, heading, sole):
                point, (normals, offsets) = wanted, piece.bounds
                if (normals @ wanted > offsets).any() or (fences and (fences[0] @ wanted > fences[1]).any()):
                    if not len(outline := clip(piece.outline, *fences) if fences else piece.outline):
                        continue
                    point = nearest_on_boundary(outline, wanted)
                distance = math.dist(point, wanted)
                if distance < within and heights[0] <= surface.height(point) <= heights[1]:
                    rpy = surface.rpy(heading)
                    safe = normals @ from_rpy(rpy)[:2, :2], offsets - normals @ point
                    best = Foothold(np.append(point, surface.height(point)), rpy, safe, surface)
                    within = distance
        return best

    def near(self, low: np.ndarray, high: np.ndarray) -> list[Surface]:
        """The surfaces whose bounding boxes meet the box from `low` to `high`."""
        overlap = ((self._boxes[0] <= high) & (self._boxes[1] >= low)).all(axis=1)
        return [self.surfaces[index] for index in np.flatnonzero(overlap)]

    def least_margin(self, sole: np.ndarray) -> float:
        """The distance from an edge that this sole (4, 2) keeps even on the smallest patch."""
        return self.margin * (CONCESSIONS[-1][1] if sole.any() and not self.firm else 1)

    def safe_pieces(self, surface: Surface, heading: float, sole: np.ndarray) -> list[Piece]:
        """Where on a surface the foothold of a sole (4, 2) at that heading is safe."""
        for clearance, margin in CONCESSIONS:
            if margin * self.margin < self.least_margin(sole):
                break
            wanted = clearance * self.clearance, margin * self.margin, heading, sole
            if any(self._pieces(other, *wanted) for other in surface.ground()):
                return self._pieces(surface, *wanted)
        return []

    def _pieces(
        self, surface: Surface, clearance: float, margin: float, heading: float, sole: np.ndarray
    ) -> list[Piece]:
        key = surface, clearance, margin, sole.any() and (heading, sole.tobytes())
        if key not in self._carved:
            corners = from_rpy(surface.rpy(heading))[:2, :2] @ sole.T
            outlines = self._carve(surface, clearance, margin, corners)
            self._carved[key] = [Piece(outline, outline_bounds(outline)) for outline in outlines]
        return self._carved[key]

    def _carve(
        self, surface: Surface, clearance: float, margin: float, corners: np.ndarray
    ) -> list[np.ndarray]:
        """The points of a surface about which a sole's `corners` (2, 4) keep their distances."""
        normals, offsets = surface.bounds
        inset = np.where(surface.seamed, 0.0, margin + (normals @ corners).max(axis=1))
        inner = clip(surface.outline, normals, offsets - inset)
        pieces = [inner] if len(inner) else []
        extent = margin + np.hypot(*corners).max()
        for normals, offsets in (*self._steps_up(surface, clearance, extent), *self._brinks(surface, extent)):
            around = offsets + margin + (-normals @ corners).max(axis=1)
            pieces = [part for piece in pieces for part in subtract(piece, normals, around)]
        return pieces

    def _around(self, surface: Surface, distance: float) -> list[Surface]:
        return self.near(surface.outline.min(axis=0) - distance, surface.outline.max(axis=0) + distance)

    def _steps_up(self, surface: Surface, clearance: float, extent: float) -> Iterator[Bounds]:
        """The outline of each higher surface nearby, widened by its clearance."""
        normals, offsets = surface.bounds
        # A step may be several facets away, and the facets between leave this one's plane gradually.
        beside = self.widest + extent if surface.neighbours else self.widest / 4
        slope = ROLLING if surface.neighbours else 0.0
        above = self._around(surface, -TOUCHING)
        for other in self._around(surface, beside):
            if other is surface or not (len(other.brinks) or other in above):
                continue
            close = clip(other.outline, normals, offsets + beside)
            rise = other.height(close) - surface.height(close)
            away = (close @ normals.T - offsets).max(axis=1, initial=0)
            if (rise > TOUCHING + slope * away).any():
                yield other.bounds[0], other.bounds[1] + min(clearance * rise.max(), self.widest)

    def _brinks(self, surface: Surface, extent: float) -> Iterator[Bounds]:
        """Each brink that a foot may meet beyond the surface's seams, as a rectangle of no width."""
        if not surface.neighbours:
            return
        for other in self._around(surface, extent):
            for ends in other.brinks if other.ground_index == surface.ground_index else ():
                x, y = (ends[1] - ends[0]) / math.dist(*ends)
                normals = np.array([[y, -x], [-y, x], [x, y], [-x, -y]])
                yield normals, (normals @ ends.T).max(axis=1)
