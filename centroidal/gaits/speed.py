"""The velocity of each segment, with ramps where it cannot be reached at once."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from centroidal.gaits.segments import Segment
from centroidal.scenario.legs import Legs

# Solo12's figures; speeds scale with the square root of size, and accelerations not at all.
# The largest change of velocity that a brisk gait makes within one stride, m/s.
SUDDEN = 1.6
# Of a ramp, m/s². It needs half of the default friction.
ACCELERATION = 3.0


@dataclass(frozen=True, eq=False)
class Ramp:
    """A steady change of velocity over `time` seconds, between a segment's own and `edge` (2,) at its end."""

    edge: np.ndarray
    time: float

    def weight(self, since: np.ndarray) -> np.ndarray:
        """The share of `edge` in the velocity, at times counted from the segment's end inwards."""
        return np.clip(1 - since / self.time, 0, 1) if self.time else np.zeros_like(since)


NO_RAMP = Ramp(np.zeros(2), 0.0)


def mean_velocity(segment: Segment, duration: float) -> np.ndarray:
    """(2,), forwards and leftwards. A jump counts as none, since it moves only in the air."""
    if segment.gait == "jump":
        return np.zeros(2)
    return (
        np.divide(segment.distance, duration)
        if segment.distance
        else np.array(segment.velocity or (0.0, 0.0))
    )


def ramps(velocities: np.ndarray, limits: Sequence[float], initial: np.ndarray) -> list[tuple[Ramp, Ramp]]:
    """The ramps into and out of each segment, where its velocity (S, 2) changes by more than its limit.

    Two segments meet at the slowest velocity on the line between theirs, so the faster has the ramp.
    """
    neighbours = [initial, *velocities, velocities[-1]]

    def ramp(own: np.ndarray, other: np.ndarray, limit: float) -> Ramp:
        change = other - own
        if math.hypot(*change) <= limit:
            return NO_RAMP
        edge = own + change * np.clip(-(own @ change) / (change @ change), 0, 1)
        return Ramp(edge, math.dist(edge, own) / ACCELERATION)

    return [
        (ramp(own, neighbours[index], limit), ramp(own, neighbours[index + 2], limit))
        for index, (own, limit) in enumerate(zip(velocities, limits, strict=True))
    ]


def sudden_change(segment: Segment, legs: Legs, adapted: bool) -> float:
    """The change of velocity beyond which a segment gets a ramp: any, if its gait was made brisker."""
    if segment.gait in ("stand", "jump") or (segment.phases and segment.duration is None):
        return math.inf
    return 0.0 if adapted else SUDDEN * legs.time_scale


def time_lost(velocity: np.ndarray, pair: tuple[Ramp, Ramp]) -> float:
    """How much longer a distance takes with these ramps than at `velocity` throughout."""
    return sum(ramp.time / 2 * (1 - ramp.edge @ velocity / (velocity @ velocity)) for ramp in pair)


def ramped_moves(segment: Segment, pair: tuple[Ramp, Ramp], steps: int, dt: float) -> np.ndarray:
    """The forward and leftward move of each step, (steps, 2). A given distance is kept; else the velocity."""
    duration, middles = steps * dt, (np.arange(steps) + 0.5) * dt
    # Ramps that do not fit are made steeper.
    squeeze = max(1.0, (pair[0].time + pair[1].time) / duration)
    weights = pair[0].weight(squeeze * middles), pair[1].weight(squeeze * middles[::-1])
    edges = dt * sum(np.outer(weight, ramp.edge) for weight, ramp in zip(weights, pair, strict=True))
    own = dt * (1 - weights[0] - weights[1])
    if segment.distance is None:
        return edges + np.outer(own, segment.velocity or (0.0, 0.0))
    return edges + np.outer(own / own.sum(), segment.distance - np.sum(edges, axis=0))
