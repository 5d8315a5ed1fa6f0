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
# A terrain reaches this far beyond the feet, so that the robot can be pushed off its path, m for Solo12.
# A map is read less far, since each of its facets costs time.
ROOM, MAP_ROOM = 1.0, 0.5


def cross(
    terrain: Terrain | Patches, timeline: Timeline, legs: Legs, motion: Shorthand
) -> tuple[Patches, Route]:
    """The terrain as patches, and the route."""
    if isinstance(terrain, HeightMap):
        return _cross_map(terrain, timeline, legs, motion)
    patches = terrain if isinstance(terrain, tuple) else _patches(terrain, timeline, legs, ROOM * legs.size)
    return patches, find_route(timeline, legs, patches, motion)


def _cross_map(
    terrain: HeightMap, timeline: Timeline, legs: Legs, motion: Shorthand
) -> tuple[Patches, Route]:
    """Only the part near the path is read, unless that has no way and a detour may have one."""
    doubt = terrain.doubt
    patches = _patches(terrain, timeline, legs, MAP_ROOM * legs.size)
    with suppress(ScenarioError):
        route = find_route(timeline, legs, patches, motion, doubt)
        if route.warning is None:
            return patches, route
    detour = WIDTHS[-1] * SPACING[0] * legs.height
    patches = _patches(terrain, timeline, legs, MAP_ROOM * legs.size + detour)
    try:
        return patches, find_route(timeline, legs, patches, motion, doubt)
    except ScenarioError as error:
        raise ScenarioError(f"{error.problem} ({terrain.extent})", error.path) from None


def _patches(terrain: Terrain, timeline: Timeline, legs: Legs, room: float) -> Patches:
    """Patches that cover the path, with `room` beyond the feet, m."""
    border = abs(legs.feet).max() + room
    path = timeline.path[:, :2]
    low = np.floor(10 * (path.min(axis=0) - border))
    high = np.ceil(10 * (path.max(axis=0) + border))
    x, y = (tuple(pair) for pair in (np.column_stack([low, high]) / 10).tolist())
    with under("terrain"):
        return tuple(terrain.patches(Site(x, y, legs)))
