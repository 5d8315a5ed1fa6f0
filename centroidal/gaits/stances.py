"""Each stance of each leg, and where its foot would be on open ground."""

import math
from dataclasses import dataclass

import numpy as np

from centroidal.base.errors import ScenarioError
from centroidal.base.masks import spans
from centroidal.base.rotations import yawed
from centroidal.gaits.segments import Shorthand
from centroidal.gaits.timeline import Timeline
from centroidal.scenario.legs import Legs

MAX_CONTACTS = 50_000


@dataclass(frozen=True, eq=False)
class Stance:
    """A leg that is down from state `first` to state `last`.

    Attributes:
        pose: (3,), the x, y and heading of the body that the foot is placed for.
        middle: the state at which the body has about that pose.
        foot: (2,), the nominal foothold in the axes of that pose.
        after_flight: whether all legs were in the air at some time since this one lifted.
    """

    leg: int
    first: int
    last: int
    pose: np.ndarray
    middle: int
    foot: np.ndarray
    after_flight: bool

    @property
    def nominal(self) -> np.ndarray:
        """(2,), the nominal foothold in the world."""
        return self.pose[:2] + yawed(self.foot, self.pose[2])


def nominal_stances(timeline: Timeline, legs: Legs, motion: Shorthand) -> list[Stance]:
    """In the order of touchdown, each with its foot under the hip's mean position."""
    down = [(leg, *span) for leg, column in enumerate(timeline.down.T) for span in spans(column)]
    if len(down) > MAX_CONTACTS:
        raise ScenarioError(f"makes {len(down):,} contacts; the limit is {MAX_CONTACTS:,}", ("motion",))
    flights, lifted, stances = np.cumsum(np.append(0, ~timeline.down.any(axis=1))), [0] * len(legs.names), []
    for leg, first, last in sorted(down, key=lambda stance: stance[1]):
        middle = (first + last) // 2
        inner = first > 0 and last < len(timeline.down)
        foot = legs.feet[leg] * (motion.motion[timeline.segment[middle]].spread if inner else 1.0)
        pose, flown = _pose(timeline, first, last, legs), bool(flights[first] > flights[lifted[leg]])
        stances.append(Stance(leg, first, last, pose, middle if first else 0, foot, flown))
        lifted[leg] = last
    return stances


def _pose(timeline: Timeline, first: int, last: int, legs: Legs) -> np.ndarray:
    if first == 0:
        return timeline.path[0]
    mean = timeline.path[first : last + 1].mean(axis=0)
    if last < len(timeline.down):
        return mean
    # End square, unless that would put the foot out of reach as it lands.
    ahead, limit = timeline.path[-1] - mean, 0.25 * legs.height
    return mean + ahead * limit / max(math.hypot(*ahead[:2]), limit)
