"""Footstep search: a way over the terrain that leaves the nominal path as little as it can.

The gait and its timing are given. Each time that feet are placed, the body may be offset from its nominal
pose in x, y and heading, by a node of a lattice. A node costs the distance from those feet's nominal places
to safe ground, and an edge the change of offset. The graph has a layer for each placement, so dynamic
programming (the Viterbi algorithm) finds its shortest path. An edge's cost is a sum over the three axes, so
the minimum is taken along one axis at a time (Felzenszwalb and Huttenlocher, 2012).
"""

import math
import time
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from centroidal.base.rotations import yawed
from centroidal.gaits.stances import Stance
from centroidal.gaits.timeline import Timeline
from centroidal.scenario.legs import Legs
from centroidal.terrain.distance_map import DistanceMap
from centroidal.terrain.footing import Footing

# Lengths are in standing heights, and angles in radians.
SPACING = np.array([0.1, 0.1, 0.1])  # of the lattice in x, y and heading
CELLS_PER_NODE = 2
# The nodes each way in x and y. The wider lattice is searched only if the narrower has no way.
WIDTHS = (32, 100)
HEADINGS = 8
# The most by which the offset changes while every leg takes one step.
LARGEST_CHANGE = np.array([0.8, 0.8, 0.4])
# A foot is no further than this from its nominal place, nor the body from its goal.
LARGEST_SHIFT = 0.5
# The most by which one foothold of a leg lies above or below the one before, unless the robot jumps.
LARGEST_RISE = 0.6
# A foot's shift costs its square and, to keep it well inside the limit, this times its fourth power.
SHIFT_QUARTIC = 10.0
# The costs of a squared change of offset, a squared offset, and a squared offset at the goal, by axis.
CHANGE_WEIGHT = np.array([0.5, 0.5, 1.0])
OFFSET_WEIGHT = np.array([0.001, 0.001, 0.01])
GOAL_WEIGHT = np.array([30.0, 30.0, 10.0])
# Soles are fitted to the terrain at headings this far apart.
SOLE_HEADINGS = math.pi / 12


@dataclass(frozen=True, eq=False)
class Way:
    """The outcome of a search.

    Attributes:
        offsets: (N+1, 3), of the body's x, y and heading from the nominal path.
        reached: the state up to which the robot finds footholds; N if it gets to its goal.
        timed_out: whether it was the time limit that ended the search.
    """

    offsets: np.ndarray
    reached: int
    timed_out: bool = False

    @property
    def complete(self) -> bool:
        return self.reached == len(self.offsets) - 1


def find_way(
    timeline: Timeline, stances: Sequence[Stance], legs: Legs, terrain: Footing, time_limit: float
) -> Way:
    """The cheapest way to the goal, or else one that goes as far as any. `time_limit` is in seconds."""
    deadline, progress = time.perf_counter() + time_limit, _progress(timeline)
    ordered = sorted((s for s in stances if s.first > 0), key=lambda stance: progress[stance.middle])
    layers = [list(group) for _, group in groupby(ordered, key=lambda stance: progress[stance.middle])]
    knots = np.array([0.0, *(progress[layer[0].middle] for layer in layers)])
    for width in WIDTHS:
        lattice = _Lattice(legs, terrain, width, [stance for stance in stances if stance.first == 0])
        late = False
        for layer, share in zip(layers, np.diff(knots), strict=True):
            late = time.perf_counter() > deadline
            if late or not lattice.advance(layer, share):
                break
        done = len(lattice.moves)
        arrived = done == len(layers) and lattice.arrive()
        nodes = lattice.backtrack(arrived)
        offsets = np.column_stack([np.interp(progress, knots[: done + 1], axis) for axis in nodes.T])
        reached = min(layers[done - 1][0].middle if done else 0, len(offsets) - 2)
        if arrived or late:
            return Way(offsets, len(offsets) - 1) if arrived else Way(offsets, reached, timed_out=True)
    return Way(offsets, reached)


def _progress(timeline: Timeline) -> np.ndarray:
    """(N+1,), the swings made so far, as a mean over the legs. The offset changes only while this does."""
    shares = np.zeros(timeline.down.shape)
    for leg, first, last in timeline.swings():
        shares[first:last, leg] = 1 / (last - first)
    return np.cumsum([0.0, *shares.mean(axis=1)]).round(9)


class _Lattice:
    """The least cost of reaching each node (x, y, heading) of the latest layer, and its way there."""

    def __init__(self, legs: Legs, terrain: Footing, width: int, start: Sequence[Stance]) -> None:
        self._legs, self._terrain, self._width = legs, terrain, width
        # A sole would need a map for every heading.
        counts = (width, width, 0 if legs.sole_radius else HEADINGS)
        axes = [spacing * np.arange(-n, n + 1) for spacing, n in zip(SPACING, counts, strict=True)]
        self._offsets = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).astype(np.float32)
        self._offset_cost = (self._offsets**2 @ OFFSET_WEIGHT).astype(np.float32)
        self._maps: dict[tuple[object, ...], DistanceMap] = {}
        self.moves: list[bytes] = []
        self._cost = np.full(self._offset_cost.shape, np.inf, np.float32)
        self._cost[counts] = 0
        self._index = np.arange(self._cost.size, dtype=np.int32).reshape(self._cost.shape)
        # The height of each leg's latest foothold on the best way to each node, if the terrain has steps.
        self._heights: dict[int, np.ndarray] = {}
        if terrain.relief > LARGEST_RISE * legs.height:
            self._heights = {s.leg: np.full_like(self._cost, self._ground(s)[1][counts]) for s in start}

    def advance(self, layer: Sequence[Stance], share: float) -> bool:
        """Place these feet, `share` of a cycle after the last. False, with no change, if no node will do."""
        cost, parent = self._cost, self._index
        for axis in range(3):
            most = max(1, round(share * LARGEST_CHANGE[axis] / SPACING[axis]))
            cost, parent = _relax(cost, parent, axis, most, CHANGE_WEIGHT[axis] * SPACING[axis] ** 2 / share)
        cost += share * self._offset_cost
        heights = {leg: height.ravel()[parent] for leg, height in self._heights.items()}
        for stance in layer:
            shift, height = self._ground(stance)
            cost += np.where(shift > LARGEST_SHIFT, np.inf, shift**2 * (1 + SHIFT_QUARTIC * shift**2))
            if stance.leg in heights:
                if not stance.after_flight:
                    cost[abs(height - heights[stance.leg]) > LARGEST_RISE * self._legs.height] = np.inf
                heights[stance.leg] = height
        if np.isinf(cost).all():
            return False
        self._cost, self._heights = cost, heights
        # Neighbours mostly make the same move, so this takes a small share of the memory.
        self.moves.append(zlib.compress((parent - self._index).tobytes(), 1))
        return True

    def arrive(self) -> bool:
        """Add the cost of missing the goal. False, with no change, if no node is near it."""
        near = np.hypot(self._offsets[..., 0], self._offsets[..., 1]) <= LARGEST_SHIFT
        cost = np.where(near, self._cost + self._offsets**2 @ GOAL_WEIGHT, np.inf)
        if arrived := bool(np.isfinite(cost).any()):
            self._cost = cost
        return arrived

    def backtrack(self, cheapest: bool) -> np.ndarray:
        """(layers + 1, 3), in m and rad: the way to the cheapest node, or to the least offset."""
        score = self._cost if cheapest else np.where(np.isinf(self._cost), np.inf, self._offset_cost)
        nodes = [int(score.argmin())]
        for moves in reversed(self.moves):
            nodes.append(nodes[-1] + int(np.frombuffer(zlib.decompress(moves), np.int32)[nodes[-1]]))
        return self._offsets.reshape(-1, 3)[nodes[::-1]] * [self._legs.height, self._legs.height, 1]

    def _ground(self, stance: Stance) -> tuple[np.ndarray, np.ndarray]:
        """For each node, the foot's distance from safe ground in standing heights, and that ground's z."""
        ground = self._map(stance)
        feet = stance.pose[:2] + yawed(stance.foot, stance.pose[2] + self._offsets[0, 0, :, 2])
        cells = [ground.around(foot, self._width, CELLS_PER_NODE) for foot in feet]
        distance, height = (
            np.stack([a[c] for c in cells], axis=-1) for a in (ground.distance, ground.height)
        )
        return distance / np.float32(self._legs.height), height

    def _map(self, stance: Stance) -> DistanceMap:
        """A map that covers the lattice. Nearby stances share one."""
        height, sole = self._legs.height, self._legs.soles[stance.leg]
        cell = SPACING[0] * height / CELLS_PER_NODE
        tile = cell * CELLS_PER_NODE * self._width
        centre = tile * np.rint(stance.pose[:2] / tile)
        heading = SOLE_HEADINGS * round(stance.pose[2] / SOLE_HEADINGS) if sole.any() else 0.0
        cells = math.ceil((1.5 * tile + math.hypot(*stance.foot) + LARGEST_SHIFT * height) / cell)
        key = (*centre, heading, cells, sole.tobytes())
        if key not in self._maps:
            self._maps[key] = DistanceMap.of(self._terrain, centre, cells, cell, heading, sole)
        return self._maps[key]


def _relax(
    cost: np.ndarray, parent: np.ndarray, axis: int, most: int, weight: float
) -> tuple[np.ndarray, np.ndarray]:
    """The least of cost + weight × move² over moves of up to `most` nodes along an axis, and its source."""
    best, source = cost.copy(), parent.copy()
    for move in range(1, min(most, cost.shape[axis] - 1) + 1):
        low, high = ((*[slice(None)] * axis, part) for part in (slice(None, -move), slice(move, None)))
        for here, there in ((low, high), (high, low)):
            offer = cost[there] + np.float32(weight * move**2)
            np.copyto(source[here], parent[there], where=offer < best[here])
            np.minimum(best[here], offer, out=best[here])
    return best, source
