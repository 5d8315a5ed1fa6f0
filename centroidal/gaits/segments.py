"""What a user says of a motion: segments, each a gait or a list of phases."""

import math
from numbers import Real
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from centroidal.base.errors import ScenarioError
from centroidal.base.record import Name, NonNegative, Number, Pair, Positive, Record, Weight2
from centroidal.scenario.angles import in_radians

MAX_SEGMENTS = 20_000
# From a step up, a foot keeps this many times its rise, so that the shin stays clear.
CLEARANCE = 1.2
# Other words for a segment's keys. The key that is nearest in spelling would be a false lead.
_SYNONYMS = {"speed": "velocity", "time": "duration", "length": "distance", "yaw": "turn", "type": "gait"}


def check_segment_count(segments: Any) -> Any:
    """Refuse too long a motion, before its segments are checked one by one."""
    if isinstance(segments, list | tuple) and len(segments) > MAX_SEGMENTS:
        raise ScenarioError(f"has more segments than the limit of {MAX_SEGMENTS:,}")
    return segments


def _forward(value: Any) -> Any:
    return (value, 0.0) if isinstance(value, Real | str) else value


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, str | dict | Record) else value


Planar = Annotated[Pair, BeforeValidator(_forward)]
Names = Annotated[tuple[Name, ...], BeforeValidator(_listed)]


class Phase(Record):
    """A time in which the same legs are down. Name those in `stance` or those in `swing`.

    With neither, all are down. `stance=[]` is a flight.
    """

    duration: Positive
    stance: Names | None = None
    swing: Names | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.stance is not None and self.swing is not None:
            raise ScenarioError("give either stance or swing", ("swing",))
        return self


class Segment(Record):
    """A stretch of one gait, or of `phases` that repeat until `duration` is over.

    Every gait begins and ends with all legs down. Gaits tell left from right and front from hind by the hips,
    so a trot on six legs is a tripod gait. A jump moves and turns only in the air. With both `distance` and
    `velocity`, the distance gives the direction. A turn of more than 180° in a cycle, or 720° in one of a
    jump or of phases, is refused as likely to be in degrees.

    Attributes:
        duration: s. May be left out for a jump, for phases, or with both `distance` and `velocity`.
        velocity, distance: m/s, or m in all: forwards, or (forwards, leftwards), along the robot's heading.
        turn_rate, turn: rad/s, or rad in all, anticlockwise from above.
        period: of one cycle, s. For Solo12 it is 0.5, 0.2 a leg in a walk, and `flight` + 0.8 in a jump.
        duty: the share of a cycle that each foot spends down: 0.6, or 1 − 0.8 / legs in a walk.
        flight: of each jump, s.
        pitch: the amplitude with which the body rocks once a cycle, rad. It needs `robot.inertia`.
        spread: a factor on the footholds' distance from the body: one, or (lengthwise, sideways).
        com_height: of the centre of mass above the feet, m.
    """

    gait: Literal["stand", "walk", "trot", "pace", "bound", "jump"] | None = None
    phases: Annotated[tuple[Phase, ...], Field(min_length=1, fail_fast=True)] | None = None
    duration: Positive | None = None
    velocity: Planar | None = None
    distance: Planar | None = None
    turn_rate: Number | None = None
    turn: Number | None = None
    period: Positive | None = None
    duty: Number | None = None
    flight: Positive | None = None
    pitch: Number | None = None
    spread: Weight2 = (1.0, 1.0)
    com_height: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _catch_synonyms(cls, values: Any) -> Any:
        for word, key in _SYNONYMS.items():
            if isinstance(values, dict) and word in values:
                raise ScenarioError(f"unknown key; did you mean '{key}'?", (word,))
        return values

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.gait is None) == (self.phases is None):
            raise ScenarioError("give either a gait or phases")
        for key in _UNUSED.get(self.gait, ("flight",)):
            if getattr(self, key) not in (None, 0, (0, 0)):
                raise ScenarioError(f"has no meaning for {self.gait or 'phases'}", (key,))
        if self.duty is not None and not 0 < self.duty < 1:
            raise ScenarioError(f"must be between 0 and 1, not {self.duty:g}", ("duty",))
        if self.pitch is not None and abs(self.pitch) >= math.pi / 2:
            problem = f"is in radians and must be less than π/2; {in_radians(self.pitch)}"
            raise ScenarioError(problem, ("pitch",))
        if self.turn is not None and self.turn_rate is not None:
            raise ScenarioError("give either turn or turn_rate", ("turn",))
        if self.velocity is not None and self.distance is not None:
            if self.duration is not None:
                raise ScenarioError("give at most two of duration, distance and velocity", ("distance",))
            _check_travel(self.distance, self.velocity)
        elif self.duration is None and self.gait not in (None, "jump"):
            raise ScenarioError("is required, unless both distance and velocity are given", ("duration",))
        return self


def _check_travel(distance: tuple[float, float], velocity: tuple[float, float]) -> None:
    """The distance gives the direction. The velocity is a plain speed, or must agree with it."""
    if not (any(velocity) and any(distance)):
        raise ScenarioError("needs a distance and a velocity that are not zero", ("distance",))
    speed_only = velocity[0] > 0 and velocity[1] == 0
    angle = math.atan2(velocity[1], velocity[0]) - math.atan2(distance[1], distance[0])
    if not speed_only and math.cos(angle) < 0.99:
        raise ScenarioError("points another way than distance, which gives the direction", ("velocity",))


_UNUSED: dict[str | None, tuple[str, ...]] = {
    None: ("period", "duty", "flight"),
    "stand": ("velocity", "distance", "turn_rate", "turn", "period", "duty", "flight", "pitch"),
    "jump": ("duty", "pitch"),
}


class Shorthand(Record):
    """The top-level keys of the shorthand. Lengths left out scale with the robot."""

    motion: Annotated[
        tuple[Segment, ...],
        Field(min_length=1, fail_fast=True),
        BeforeValidator(check_segment_count),
        BeforeValidator(_listed),
    ]
    legs: Annotated[Names, Field(min_length=1)] | None = None
    com_height: Positive | None = None
    margin: NonNegative | None = None
    leeway: NonNegative | None = None
    clearance: NonNegative = CLEARANCE
    lean: NonNegative = 1.0
    search_time: Positive = 10.0
