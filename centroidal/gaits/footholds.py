"""A foothold for each stance: on safe ground, apart from the other feet, and near its nominal place."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from centroidal.base.rotations import from_rpy
from centroidal.gaits.separation import Separation
from centroidal.gaits.stances import Stance
from centroidal.scenario.legs import Legs
from centroidal.terrain.footing import Foothold, Footing
from centroidal.terrain.plan_view import clip

SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Footstep:
    """A stance and its foothold, which `gave_way` if the nearest one was too close to another foot."""

    stance: Stance
    foothold: Foothold
    gave_way: bool

    @property
    def shift(self) -> np.ndarray:
        """(3,), from where the foot would be on open, level ground at height zero to its foothold."""
        return self.foothold.position - [*self.stance.nominal, 0.0]


def place_feet(
    stances: Sequence[Stance], legs: Legs, terrain: Footing, rise: float = np.inf
) -> list[Footstep]:
    """Each foot at the safe place nearest its nominal one. The list ends early at one that has none.

    A leg steps up or down by at most `rise`, unless the robot jumps.
    """
    latest: dict[int, float] = {}
    separation, placed = Separation(legs), list[Footstep]()
    for stance, (others, axes) in zip(stances, separation.neighbours(stances), strict=True):
        z, most = (
            latest.get(stance.leg, 0.0),
            np.inf if stance.after_flight or stance.leg not in latest else rise,
        )
        within = legs.limbs[stance.leg].reach / 2
        where = stance.nominal, stance.pose[2], legs.soles[stance.leg], within, (z - most, z + most)
        pairs = stance.leg, [stances[other].leg for other in others]
        taken = np.array(
            [axis @ placed[o].foothold.position[:2] for o, axis in zip(others, axes, strict=True)]
        )
        least, preferred = taken - separation.least[pairs], taken - separation.preferred[pairs]
        footing = terrain if stance.first else terrain.at_start
        foothold = footing.foothold(*where)
        gave_way = foothold is not None and bool((axes @ foothold.position[:2] > least + 1e-9).any())
        if gave_way:
            foothold = footing.foothold(*where, (axes, preferred)) or footing.foothold(*where, (axes, least))
        if foothold is None:
            break
        latest[stance.leg] = foothold.position[2]
        placed.append(Footstep(stance, foothold, gave_way))
    return placed


def as_contacts(steps: list[Footstep], legs: Legs, dt: float, leeway: float | None) -> list[dict[str, Any]]:
    """The explicit form. All but the first footholds may move by `leeway` each way, where that is safe.

    By default, two feet also share the room between them. A `leeway` that is given is not cut in that way,
    since closed loop needs all feet to follow a pushed body.
    """
    stances, footholds = [step.stance for step in steps], [step.foothold for step in steps]
    if leeway is None:
        leeway, points = min(0.04 * legs.size, 0.4 * legs.spacing), [each.position[:2] for each in footholds]
        for later, earlier, axis, spare in Separation(legs).close_pairs(stances, points, 3 * leeway):
            room = max(spare, 0.0) / (2 if stances[earlier].first else 1)
            footholds[later] = _fenced(footholds[later], axis, room)
            footholds[earlier] = _fenced(footholds[earlier], -axis, room)
    return [
        {
            "effector": legs.names[stance.leg],
            "start": round(stance.first * dt, 12),
            "end": round(stance.last * dt, 12),
            "position": tidy(foothold.position),
            "rpy": tidy(foothold.rpy),
            "friction": foothold.surface.patch.friction,
            "region": region_of(foothold, leeway) if stance.first else None,
        }
        for stance, foothold in zip(stances, footholds, strict=True)
    ]


def _fenced(foothold: Foothold, axis: np.ndarray, room: float) -> Foothold:
    """The foothold, free to move only by `room` along a horizontal `axis`."""
    normals, offsets = foothold.safe
    normal = axis @ from_rpy(foothold.rpy)[:2, :2]
    return replace(foothold, safe=(np.vstack([normals, normal]), np.append(offsets, room)))


def region_of(foothold: Foothold, leeway: float) -> list[list[float]] | None:
    """The corners of the safe ground within `leeway` each way, in the contact frame, if there is any."""
    corners = clip(leeway * SQUARE, *foothold.safe)
    x, y = corners.T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    # A sliver gives the planner no freedom, only nearly parallel constraints.
    return tidy(corners) if area > 0.006 * leeway else None


def tidy(values: np.ndarray) -> Any:
    """Nested lists, rounded to a micrometre or microradian so that the explicit form is readable."""
    return (np.round(values, 6) + 0.0).tolist()
