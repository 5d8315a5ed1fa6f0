"""Why a footstep search found no way: how far the robot gets, and what lies ahead of it there."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from centroidal.gaits.footholds import Footstep
from centroidal.gaits.search import LARGEST_RISE
from centroidal.scenario.legs import Legs
from centroidal.terrain.footing import Footing
from centroidal.terrain.plan_view import nearest_on_boundary
from centroidal.terrain.surface import Surface

_NO_TIME = "it has too few steps left to reach its goal; give the motion more time"


class Obstacle(NamedTuple):
    """The size of a gap or a rise, m; what it is; and whether a patch before it is too small to stand on."""

    size: float
    text: str
    hides_patch: bool = False


def find_obstacle(onward: np.ndarray, steps: Sequence[Footstep], legs: Legs, terrain: Footing) -> Obstacle:
    """What stops a robot that has taken `steps`. `onward` (n, 2) is the nominal path from abreast of it."""
    distance = np.linalg.norm(onward - onward[0], axis=1)
    if distance.max() < legs.height / 2:
        return Obstacle(0.0, _NO_TIME)
    ahead = onward[np.argmax(distance >= legs.height / 2)] - onward[0]
    ahead /= math.hypot(*ahead)
    # The leading feet meet an obstacle first, but it may be only one side's.
    feet = {step.stance.leg: step for step in steps}.values()
    front = max(step.foothold.position[:2] @ ahead for step in feet)
    leading = [step for step in feet if step.foothold.position[:2] @ ahead > front - legs.height]
    return max((_in_front(step, ahead, legs, terrain) for step in leading), key=lambda found: found.size)


def _in_front(step: Footstep, ahead: np.ndarray, legs: Legs, terrain: Footing) -> Obstacle:
    """The way from one foot's ground to the nearest that leads on."""
    name, foot, own = legs.names[step.stance.leg], step.foothold.position, step.foothold.surface
    sole = legs.soles[step.stance.leg]
    ground = set(own.ground())
    end = max((surface.outline @ ahead).max() for surface in ground)
    others = [s for s in terrain.surfaces if s not in ground and (s.outline @ ahead).max() > foot[:2] @ ahead]
    nearest = {surface: nearest_on_boundary(surface.outline, foot[:2]) for surface in others}
    small = ""
    for surface in sorted(others, key=lambda surface: math.dist(nearest[surface], foot[:2])):
        there, patch = nearest[surface], _named(surface, nearest[surface])
        rise = surface.height(there) - foot[2]
        too_tall = abs(rise) > LARGEST_RISE * legs.height
        if not too_tall and (surface.outline @ ahead).max() <= end + 1e-9:
            continue
        if not any(terrain.safe_pieces(part, step.stance.pose[2], sole) for part in surface.ground()):
            margin = terrain.least_margin(sole)
            small = small or f" ({patch} is too small for the foot and a margin of {margin:.2g} m)"
        elif too_tall:
            step_text = f"{'rise' if rise > 0 else 'drop'} of {abs(rise):.2f} m"
            return Obstacle(abs(rise), f"{name} meets a {step_text} to {patch}{small}", bool(small))
        elif (gap := min(math.dist(nearest_on_boundary(s.outline, there), there) for s in ground)) > 1e-6:
            return Obstacle(gap, f"{name} meets a gap of {gap:.2f} m to {patch}{small}", bool(small))
        else:
            return Obstacle(0.0, _NO_TIME + small)
    return Obstacle(math.inf, f"the terrain ends in front of {name}{small}", bool(small))


def _named(surface: Surface, point: np.ndarray) -> str:
    return f"patch {surface.index} at x = {point[0]:.2f}, y = {point[1]:.2f}"
