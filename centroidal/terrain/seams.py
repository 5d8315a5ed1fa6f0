"""Which patches carry on from each other. Those in one plane are joined, and the rest meet at seams."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from centroidal.scenario.parts import Patch
from centroidal.terrain.named import STEEPEST
from centroidal.terrain.plan_view import convex_pieces
from centroidal.terrain.surface import Surface

# Corners are typed to a few digits, so patches touch across a gap or a step of up to this, m.
TOUCHING = 1e-3
# A sharper crease is an edge, rad: a foot that lands 3 cm off would be 5 mm from the height that it expects.
SHARPEST_CREASE = 0.18
# A flat sole that lies over a crease may be this far off the ground, m.
ROCKING = 0.005
# Two patches may be in one plane if their normals are this close, rad.
PARALLEL = 1e-3
# A thinner piece is left out, m. Its neighbours still touch.
SLIVER = TOUCHING / 4
# A shorter brink is only the sliver where several seams meet, m.
SHORTEST_BRINK = 4 * TOUCHING


def surfaces_of(patches: Sequence[Patch], sole_radius: float) -> list[Surface]:
    """The surfaces that are level enough to stand on, each with its neighbours and brinks."""
    tops = [Surface(index, patch) for index, patch in enumerate(patches)]
    tops = [top for top in tops if top.normal[2] > math.cos(STEEPEST)]
    if not tops:
        return []
    surfaces = [part for group in _coplanar_groups(tops) for part in _joined(group)]
    sides = _Sides(surfaces)
    seams = sides.seams(min(SHARPEST_CREASE, ROCKING / sole_radius) if sole_radius else SHARPEST_CREASE)
    for own, other in sorted(set(zip(sides.owner[seams.side].tolist(), seams.beyond.tolist(), strict=True))):
        surfaces[own].neighbours.append(surfaces[other])
    grounds = _components(sides.owner[seams.side], seams.beyond, len(surfaces))
    seamed = np.split(np.isin(np.arange(len(sides.owner)), seams.side), sides.first[1:])
    for surface, ground, own, brinks in zip(surfaces, grounds, seamed, sides.brinks(seams), strict=True):
        surface.ground_index = ground
        surface.seamed = own
        surface.brinks = brinks
    return surfaces


class _Seams(NamedTuple):
    """For each of k seams: its side, the surface `beyond` it, and its `span` (k, 2) in shares of the side."""

    side: np.ndarray
    beyond: np.ndarray
    span: np.ndarray


class _Sides:
    """The sides of some surfaces: the `owner` (n,) and `ends` (n, 2, 2) of each, and each owner's `first`."""

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        counts = np.array([len(surface.outline) for surface in surfaces])
        corners = np.concatenate([surface.outline for surface in surfaces])
        self.owner = np.repeat(np.arange(len(surfaces)), counts)
        self.first = np.cumsum(counts) - counts
        following = np.arange(len(corners)) + 1
        following[self.first + counts - 1] = self.first
        self.ends = np.stack([corners, corners[following]], axis=1)
        self._lengths = np.linalg.norm(corners[following] - corners, axis=1)
        self._outwards = (corners[following] - corners)[:, ::-1] * [1, -1] / self._lengths[:, None]
        self._polygons = shapely.polygons(shapely.linearrings(corners, indices=self.owner))
        self._counts = counts
        self._normals = np.array([surface.normal for surface in surfaces])
        self._centres = np.array([surface.centre for surface in surfaces])

    def seams(self, crease: float) -> _Seams:
        """Where, just outside a side, another surface has the same height and a slope within `crease`."""
        probes = self.ends + TOUCHING * self._outwards[:, None]
        side, beyond = shapely.STRtree(self._polygons).query(shapely.linestrings(probes), "intersects")
        if not len(side):
            return _Seams(side, beyond, np.empty((0, 2)))
        own = self.owner[side]
        span = self._within(probes[side], beyond)
        points = self.ends[side, :1] + span[..., None] * np.diff(self.ends[side], axis=1)
        flush = abs(self._height(own, points) - self._height(beyond, points)).max(axis=1) <= TOUCHING
        gentle = np.sum(self._normals[own] * self._normals[beyond], axis=1) >= math.cos(crease)
        kept = flush & gentle & (span[:, 1] > span[:, 0])
        return _Seams(side[kept], beyond[kept], span[kept])

    def brinks(self, seams: _Seams) -> list[np.ndarray]:
        """For each surface, the ends (m, 2, 2) of the parts of its sides that no seam covers."""
        # Side k is laid on one line from 2k to 2k + 1, and the stretch to the next side counts as covered.
        between = 2.0 * np.arange(len(self.owner) + 1)[:, None] + [-1, 0]
        covered = np.vstack([between, seams.span + 2 * seams.side[:, None]])
        covered = covered[np.argsort(covered[:, 0])]
        gaps = np.column_stack([np.maximum.accumulate(covered[:-1, 1]), covered[1:, 0]])
        gaps = gaps[gaps[:, 1] > gaps[:, 0]]
        side = (gaps[:, 0] // 2).astype(int)
        span = gaps - 2 * side[:, None]
        ends = self.ends[side, :1] + span[..., None] * np.diff(self.ends[side], axis=1)
        kept = np.diff(span)[:, 0] * self._lengths[side] > SHORTEST_BRINK
        return np.split(ends[kept], np.searchsorted(side[kept], self.first[1:]))

    def _within(self, segments: np.ndarray, surface: np.ndarray) -> np.ndarray:
        """The span (k, 2) of each segment (k, 2, 2) that lies over its surface, by Cyrus–Beck clipping."""
        counts = self._counts[surface]
        starts = np.cumsum(counts) - counts
        side = np.arange(counts.sum()) + np.repeat(self.first[surface] - starts, counts)
        offsets = np.repeat(segments, counts, axis=0) - self.ends[side, :1]
        before, after = np.einsum("kei,ki->ek", offsets, self._outwards[side])
        crossing = np.divide(before, before - after, out=np.zeros(len(side)), where=before != after)
        enters = np.maximum.reduceat(np.where(before > 0, crossing, 0.0), starts)
        leaves = np.minimum.reduceat(np.where(after > 0, crossing, 1.0), starts)
        return np.column_stack([enters, leaves]).clip(0, 1)

    def _height(self, surface: np.ndarray, points: np.ndarray) -> np.ndarray:
        """(k, 2), of each surface's plane over its two points (k, 2, 2)."""
        normals = self._normals[surface, None]
        centres = self._centres[surface, None]
        fall = np.sum((points - centres[..., :2]) * normals[..., :2], axis=2) / normals[..., 2]
        return centres[..., 2] - fall


def _components(one: np.ndarray, other: np.ndarray, count: int) -> list[int]:
    graph = coo_array((np.ones(len(one)), (one, other)), (count, count))
    return connected_components(graph, directed=False)[1].tolist()


def _coplanar_groups(surfaces: list[Surface]) -> list[list[Surface]]:
    """Those that touch, are parallel and have the same friction."""
    sides = _Sides(surfaces)
    seams = sides.seams(PARALLEL)
    own = sides.owner[seams.side]
    friction = np.array([surface.patch.friction for surface in surfaces], object)
    alike = friction[own] == friction[seams.beyond]
    groups: dict[int, list[Surface]] = {}
    for surface, group in zip(
        surfaces, _components(own[alike], seams.beyond[alike], len(surfaces)), strict=True
    ):
        groups.setdefault(group, []).append(surface)
    return list(groups.values())


def _joined(group: list[Surface]) -> list[Surface]:
    """Fewer and larger surfaces in place of a group, if there are such and it lies in one plane."""
    if len(group) == 1:
        return group
    corners = np.concatenate([surface.patch.corners for surface in group])
    centre = corners.mean(axis=0)
    slope = np.linalg.lstsq(corners[:, :2] - centre[:2], corners[:, 2] - centre[2])[0]
    if abs((corners - centre) @ [*slope, -1]).max() > TOUCHING / 4:
        return group
    tops = [shapely.Polygon(surface.outline) for surface in group]
    # Growing and then shrinking closes the gaps between them.
    grown = shapely.union_all(shapely.buffer(tops, TOUCHING / 2, join_style="mitre"))
    pieces = convex_pieces(grown.buffer(-TOUCHING / 2, join_style="mitre").simplify(TOUCHING / 100), SLIVER)
    if not 0 < len(pieces) < len(group):
        return group
    lifted = [np.column_stack([piece, centre[2] + (piece - centre[:2]) @ slope]) for piece in pieces]
    first = group[0]
    return [Surface(first.index, first.patch.replace(corners=top.round(9).tolist())) for top in lifted]
