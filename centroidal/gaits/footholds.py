"""A foothold for each stance of each leg."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from centroidal.base.errors import ScenarioError
from centroidal.base.masks import spans
from centroidal.base.rotations import yawed
from centroidal.gaits.segments import Shorthand
from centroidal.gaits.timeline import Timeline
from centroidal.scenario.legs import Legs
from centroidal.scenario.parts import Patch
from centroidal.terrain.height_map import Foothold, HeightMap, clip

MAX_CONTACTS = 50_000
SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


@dataclass(frozen=True, eq=False)
class Footstep:
    """A leg that is down from state `first` to state `last`.

    `shift` (3,) leads from where the foot would be on open, level ground at height zero to its foothold.
    """

    leg: int
    first: int
    last: int
    foothold: Foothold
    shift: np.ndarray


def place_feet(
    timeline: Timeline, legs: Legs, patches: tuple[Patch, ...], motion: Shorthand
) -> list[Footstep]:
    """Put each foot under its hip's mean position in the stance, or at the nearest safe place to that."""
    stances = [(leg, *span) for leg, down in enumerate(timeline.down.T) for span in spans(down)]
    if len(stances) > MAX_CONTACTS:
        raise ScenarioError(f"makes {len(stances):,} contacts; the limit is {MAX_CONTACTS:,}", ("motion",))
    margin = min(0.03 * legs.size, 0.05) if motion.margin is None else motion.margin
    height_map = HeightMap(patches, margin, motion.clearance, widest=0.6 * legs.height)
    soles = [np.array(list(product(*limb.sole))) for limb in legs.limbs]
    placed = []
    for leg, first, last in sorted(stances, key=lambda stance: stance[1]):
        pose = _pose(timeline, first, last, legs)
        inner = first > 0 and last < len(timeline.down)
        spread = motion.motion[timeline.segment[(first + last) // 2]].spread if inner else 1.0
        wanted = pose[:2] + yawed(legs.feet[leg] * spread, pose[2])
        within = legs.limbs[leg].reach / 2
        foothold = height_map.foothold(wanted, pose[2], soles[leg], within)
        if foothold is None:
            problem = (
                f"at {first * timeline.dt:g} s {legs.names[leg]} finds no surface within {within:.2g} m of "
                f"x = {wanted[0]:.3f}, y = {wanted[1]:.3f} that keeps the margin of {margin:.2g} m from edges"
            )
            raise ScenarioError(problem, ("motion", int(timeline.segment[first])))
        placed.append(Footstep(leg, first, last, foothold, foothold.position - [*wanted, 0.0]))
    return placed


def _pose(timeline: Timeline, first: int, last: int, legs: Legs) -> np.ndarray:
    """The x, y and heading of the body that a stance is placed for."""
    if first == 0:
        return timeline.path[0]
    mean = timeline.path[first : last + 1].mean(axis=0)
    if last < len(timeline.down):
        return mean
    # End square, unless that would put the foot out of reach as it lands.
    ahead, limit = timeline.path[-1] - mean, 0.25 * legs.height
    return mean + ahead * limit / max(math.hypot(*ahead[:2]), limit)


def as_contacts(stances: list[Footstep], legs: Legs, dt: float, leeway: float | None) -> list[dict[str, Any]]:
    """The explicit form. All but the first footholds may move by `leeway` each way, where that is safe."""
    leeway = min(0.04 * legs.size, 0.4 * legs.spacing) if leeway is None else leeway
    return [
        {
            "effector": legs.names[stance.leg],
            "start": round(stance.first * dt, 12),
            "end": round(stance.last * dt, 12),
            "position": tidy(stance.foothold.position),
            "rpy": tidy(stance.foothold.rpy),
            "friction": stance.foothold.friction,
            "region": _region(stance.foothold, leeway) if stance.first else None,
        }
        for stance in stances
    ]


def _region(foothold: Foothold, leeway: float) -> list[list[float]] | None:
    corners = clip(leeway * SQUARE, *foothold.safe)
    x, y = corners.T
    area = (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    # A sliver gives the planner no freedom, only nearly parallel constraints.
    return tidy(corners) if area > 0.006 * leeway else None


def tidy(values: np.ndarray) -> Any:
    """Nested lists, rounded to a micrometre or microradian so that the explicit form is readable."""
    return (np.round(values, 6) + 0.0).tolist()
