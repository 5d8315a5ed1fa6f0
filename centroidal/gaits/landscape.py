"""A terrain that is asked for one foothold at a time, by a gait that is made as it goes."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from centroidal.base.errors import ScenarioError, under
from centroidal.base.record import Positive, Record
from centroidal.gaits.footholds import region_of, tidy
from centroidal.gaits.route import footing_of
from centroidal.gaits.search import LARGEST_RISE
from centroidal.gaits.segments import CLEARANCE
from centroidal.scenario.legs import Legs, read_robot
from centroidal.scenario.parts import Contact, Patch
from centroidal.scenario.robot import Interval, limb_index
from centroidal.terrain.footing import Footing
from centroidal.terrain.height_map import HeightMap
from centroidal.terrain.kinds import read_terrain
from centroidal.terrain.named import Site


class _Settings(Record):
    com_height: Positive | None
    area: tuple[Interval, Interval]
    terrain: tuple[Patch, ...] = Field(fail_fast=True)


class Landscape:
    """A terrain and a robot, with the rules by which `build_scenario` puts a foot on it.

    Args:
        terrain: as in a scenario: a name, a mapping with a `type`, such a class as `Stairs`, or patches.
        robot: as in a scenario.
        com_height: as in a scenario. Default lengths and margins scale with it.
        area: the least and greatest x, and then y, that the terrain is to cover, m.
        folder: where the path of a height map's file starts.

    Attributes:
        patches: the terrain within the area, or all the patches that were given.
    """

    def __init__(
        self,
        terrain: Any,
        robot: Any = "solo12",
        com_height: float | None = None,
        *,
        area: ArrayLike = ((-100.0, 100.0), (-100.0, 100.0)),
        folder: str | os.PathLike[str] = ".",
    ) -> None:
        listed = isinstance(terrain, list | tuple)
        given = _Settings.from_dict(
            {"com_height": com_height, "area": area, "terrain": terrain if listed else ()}
        )
        with under("robot"):
            body = read_robot(robot)
        self._legs = Legs.of(body, tuple(body.effectors), given.com_height)
        self.patches, self._doubt = given.terrain, 0.0
        with under("terrain"):
            if not listed:
                named = read_terrain(terrain, Path(folder))
                self.patches = tuple(named.patches(Site(*given.area, self._legs)))
                self._doubt = named.doubt if isinstance(named, HeightMap) else 0.0
            if not self.patches:
                raise ScenarioError("has no patches")

    def contact(
        self,
        effector: str,
        start: float,
        end: float,
        near: ArrayLike,
        *,
        heading: float = 0.0,
        leeway: float = 0.0,
    ) -> Contact | None:
        """A contact on the safe ground nearest the point `near` (3,), or None if there is none within a step.

        A step is half the limb's reach across, and as far up or down as a gait may go. The contact's frame
        has the `heading`, rad, and its region is the safe ground within `leeway` each way, m.
        """
        legs = self._legs
        leg, point = limb_index(effector, legs.names, ("effector",)), np.asarray(near, float)
        if point.shape != (3,) or not np.isfinite(point).all():
            raise ScenarioError("must be 3 finite numbers", ("near",))
        heights = point[2] - LARGEST_RISE * legs.height, point[2] + LARGEST_RISE * legs.height
        found = self._footing.foothold(
            point[:2], heading, legs.soles[leg], legs.limbs[leg].reach / 2, heights
        )
        if found is None:
            return None
        region: Any = region_of(found, leeway) if leeway else None
        return Contact(
            effector=effector,
            start=start,
            end=end,
            position=tidy(found.position),
            rpy=tidy(found.rpy),
            friction=found.surface.patch.friction,
            region=region,
        )

    @cached_property
    def _footing(self) -> Footing:
        return footing_of(self.patches, self._legs, None, CLEARANCE, self._doubt)
