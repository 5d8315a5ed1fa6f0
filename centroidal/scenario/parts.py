"""What a scenario lists: its start, waypoints, contacts, via points, pushes, terrain and timing."""

from typing import Annotated, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from centroidal.base.errors import ScenarioError
from centroidal.base.polygons import convex_corners, flat_convex_corners, upward_normal
from centroidal.base.record import (
    ZERO,
    Flag,
    Name,
    NonNegative,
    Number,
    Pair,
    Positive,
    Record,
    Vector,
    Weight3,
)
from centroidal.base.rotations import from_rpy

MAX_CORNERS = 256
Corners = Field(min_length=3, max_length=MAX_CORNERS)
Region = Annotated[tuple[Pair, ...], Corners, AfterValidator(convex_corners)]


class Initial(Record):
    """State 0. `orientation` defaults to the reference's; `forces` are each limb's just before the plan."""

    com: Vector
    linear_momentum: Vector = ZERO
    angular_momentum: Vector = ZERO
    orientation: Vector | None = None
    forces: dict[Name, Vector] = Field(default={})


class Waypoint(Record):
    """The reference at one time. `orientation` is roll, pitch and yaw; `yaw` alone turns only the hips."""

    time: Number
    com: Vector | None = None
    linear_momentum: Vector | None = None
    angular_momentum: Vector | None = None
    yaw: Number | None = None
    orientation: Vector | None = None


class Contact(Record):
    """A limb on a surface from `start` to `end`. `region` is in the contact frame `rpy`, about `position`.

    With `grasp` there is no friction limit and the limb may pull, by up to `max_force` along each axis.
    """

    effector: Name
    start: NonNegative
    end: NonNegative
    position: Vector
    rpy: Vector = ZERO
    friction: NonNegative | None = None
    region: Region | None = None
    grasp: Flag = False

    @property
    def frame(self) -> np.ndarray:
        """The contact frame, (3, 3). Its third column is the surface's normal."""
        return from_rpy(np.array(self.rpy))


class ViaPoint(Record):
    """A cost `weight` × error², with no dt, on the centre of mass at the state nearest `time`."""

    time: NonNegative
    com: Vector
    weight: Weight3


class ExternalForce(Record):
    """A known force on the centre of mass from `start` to `end`, N."""

    start: NonNegative
    end: NonNegative
    force: Vector


class Timing(Record):
    """What free timing may change. It has no effect on a plan at fixed times.

    Attributes:
        stretch: the least and the greatest factor on the duration of a phase.
        min_swing, min_stance: no swing or stance is shortened to less than this, s. By default they are 0.75
            and 0.4 times √(reach / 9.81 m/s²), and a swing is also made long enough for its stride.
        swing_weight: the cost of doubling a swing, as a share of what the force weight charges for bearing
            the robot on one limb for as long as that swing. It grows with the square of the change.
        free_duration: whether the whole motion may get longer or shorter.
    """

    stretch: tuple[Positive, Positive] = (0.25, 4.0)
    min_swing: NonNegative | None = None
    min_stance: NonNegative | None = None
    swing_weight: NonNegative = 0.1
    free_duration: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.stretch[0] <= 1 <= self.stretch[1]:
            raise ScenarioError("must be [least, greatest], with 1 between them", ("stretch",))
        return self


class Patch(Record):
    """A solid piece of terrain: a flat convex top, and `thickness` of material behind it."""

    corners: Annotated[tuple[Vector, ...], Corners, AfterValidator(flat_convex_corners)]
    thickness: Positive = 0.1
    friction: NonNegative | None = None

    @property
    def normal(self) -> np.ndarray:
        """The upward unit normal of the top, (3,)."""
        return np.array(upward_normal(self.corners))

    @property
    def vertices(self) -> np.ndarray:
        """The corners of the top and then of the bottom, (2n, 3). The solid is their convex hull."""
        top = np.array(self.corners)
        return np.concatenate([top, top - self.thickness * self.normal])
