"""The patches that a motion needs of its terrain, and its route over them."""

from contextlib import suppress

import numpy as np

from centroidal.base.errors import ScenarioError, under
from centroidal.gaits.route import Route, find_route
from centroidal.gaits.search import SPACING, WIDTHS
from centroidal.gaits.segments import Shorthand
from centroidal.gaits.timeline import Timeline
from centroidal.scenario.legs import Legs
from centroidal.scenario.parts import Patch
from centroidal.terrain.height_map import HeightMap
from centroidal.terrain.kinds import Terrain
from centroidal.terrain.named import Site

Patches = tuple[Patch, ...]


def cross(
    terrain: Terrain | Patches, timeline: Timeline, legs: Legs, motion: Shorthand
) -> tuple[Patches, Route]:
    """The terrain as patches, and the route."""
    if isinstance(terrain, HeightMap):
        return _cross_map(terrain, timeline, legs, motion)
    patches = terrain if isinstance(terrain, tuple) else _patches(terrain, timeline, legs)
    return patches, find_route(timeline, legs, patches, motion)


def _cross_map(
    terrain: HeightMap, timeline: Timeline, legs: Legs, motion: Shorthand
) -> tuple[Patches, Route]:
    """Only the part near the path is read, unless that has no way and a detour may have one."""
    # An edge lies anywhere between two entries.
    doubt = terrain.resolution / 2
    patches = _patches(terrain, timeline, legs)
    with suppress(ScenarioError):
        route = find_route(timeline, legs, patches, motion, doubt)
        if route.warning is None:
            return patches, route
    patches = _patches(terrain, timeline, legs, detour=WIDTHS[-1] * SPACING[0] * legs.height)
    try:
        return patches, find_route(timeline, legs, patches, motion, doubt)
    except ScenarioError as error:
        raise ScenarioError(f"{error.problem} ({terrain.extent})", error.path) from None


def _patches(terrain: Terrain, timeline: Timeline, legs: Legs, detour: float = 0.0) -> Patches:
    """Patches that cover the path and a `detour` from it, m, with room to be pushed off it."""
    border = abs(legs.feet).max() + legs.size + detour
    path = timeline.path[:, :2]
    low = np.floor(10 * (path.min(axis=0) - border))
    high = np.ceil(10 * (path.max(axis=0) + border))
    x, y = (tuple(pair) for pair in (np.column_stack([low, high]) / 10).tolist())
    with under("terrain"):
        return tuple(terrain.patches(Site(x, y, legs)))
