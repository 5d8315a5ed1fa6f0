"""Putting a driven robot's footholds on the ground: that which it has felt, or that which it was told of."""

import math
from typing import NamedTuple

import numpy as np

import centroidal
from solo12_sim.control.replanning.outlook import LEEWAY, Candidate
from solo12_sim.control.replanning.slope import Plane
from solo12_sim.control.targets import surface_of
from solo12_sim.control.window import Request, Step
from solo12_sim.robot.description import Robot
from solo12_sim.world.surfaces import ground_of

# Known ground may move a foot this far from where it is wanted, m. Beyond that, the way is blocked.
LARGEST_SHIFT = 0.11
# The ground under a swing is looked at in this many places.
PROBES = np.linspace(0.0, 1.0, 17)[:, None]
_SQUARE = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])


class Wish(NamedTuple):
    """A stance from `start` to `end`, s, at a `place` seen from above."""

    start: float
    end: float
    place: complex


class Placing:
    """The `friction` holds wherever the `landscape` gives none."""

    def __init__(self, robot: Robot, friction: float, landscape: centroidal.Landscape | None) -> None:
        self._robot, self._friction, self._landscape = robot, friction, landscape
        self._ground = landscape and ground_of(landscape.patches, friction)
        self._leeway = LEEWAY * robot.size

    def candidates(
        self, request: Request, wishes: list[list[Wish]], height: float, felt: Plane, until: float
    ) -> tuple[list[list[Candidate]], bool]:
        """One for each wish, with swings of this `height`; and whether all before `until` found room."""
        frame, found = felt.tilt(rounded=True), True
        surface, above = surface_of(frame, self._friction), self._robot.foot_radius * frame[:, 2]
        candidates: list[list[Candidate]] = []
        for leg, foot in enumerate(request.feet):
            last, own = foot.touched - above, list[Candidate]()
            for number, (start, end, place) in enumerate(wishes[leg], foot.number):
                point = np.array([place.real, place.imag, 0.0])
                # From the leg's own last foothold, which is right on either side of a step too.
                point[2] = last[2] + felt.gradient.dot(point[:2] - last[:2])
                step = Step(number, start, end, (point + above).tolist(), surface, height, -math.inf)
                if foot.down and not own:
                    own.append(Candidate(step, point, None))
                    continue
                candidate = Candidate(step, point, point[:2] + self._leeway * _SQUARE)
                if self._landscape:
                    known = self._on_known_ground(leg, candidate, last)
                    found &= known is not None or start >= until
                    candidate = known or Candidate(step._replace(centre=(last + above).tolist()), last, None)
                own.append(candidate)
                last = candidate.position
            candidates.append(own)
        return candidates, found

    def _on_known_ground(self, leg: int, wanted: Candidate, last: np.ndarray) -> Candidate | None:
        """The candidate moved to safe ground that is within a step of the `last` foothold (3,), if any is."""
        assert self._landscape and self._ground
        robot, near = self._robot, np.append(wanted.position[:2], last[2])
        contact = self._landscape.contact(robot.leg_names[leg], 0.0, 0.0, near, leeway=self._leeway)
        if contact is None or math.dist(contact.position[:2], near[:2]) > LARGEST_SHIFT * robot.size:
            return None
        position, frame, radius = np.array(contact.position), contact.frame, robot.foot_radius
        ceiling = max(last[2], position[2]) + robot.com_height
        step = wanted.step._replace(
            centre=(position + radius * frame[:, 2]).tolist(),
            surface=surface_of(frame, self._friction if contact.friction is None else contact.friction),
            crest=radius + self._ground.highest(last + PROBES * (position - last), radius, ceiling),
        )
        return Candidate(step, position, outline_of(contact))


def outline_of(contact: centroidal.Contact) -> np.ndarray | None:
    """The corners (n, 2) of a contact's region, seen from above."""
    if contact.region is None:
        return None
    return contact.position[:2] + np.dot(contact.region, contact.frame[:2, :2].T)
