"""The explicit form of a scenario. SI units, world frame, z up; angles are about the fixed axes x, y, z."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from centroidal.errors import KeyPath, ScenarioError, shorten
from centroidal.polygons import convex_corners, flat_convex_corners, plane_axes
from centroidal.record import (
    Flag,
    Name,
    NonNegative,
    Number,
    Pair,
    Positive,
    Record,
    Vector,
    Weight2,
    Weight3,
    suggest,
)
from centroidal.rotations import from_rpy

VERSION = 1
MAX_STEPS = 100_000
MAX_LIMBS = 64
MAX_CORNERS = 256
ZERO = (0.0, 0.0, 0.0)


def limb_index(name: str, names: tuple[str, ...], path: KeyPath = ()) -> int:
    """The place of a limb among the robot's `names`. An unknown one is an error at `path`."""
    if name not in names:
        raise ScenarioError(
            f"the robot has no limb '{shorten(str(name))}'; {suggest(str(name), names)}", path
        )
    return names.index(name)


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ScenarioError(f"must be [least, greatest], not [{interval[0]:g}, {interval[1]:g}]")
    return interval


def _as_matrix(inertia: Any) -> Any:
    """Three numbers stand for a diagonal matrix."""
    match inertia.tolist() if isinstance(inertia, np.ndarray) else inertia:
        case [x, y, z] if not isinstance(x, list | tuple | np.ndarray):
            return ((x, 0, 0), (0, y, 0), (0, 0, z))
    return inertia


def _positive_definite(inertia: tuple[Vector, ...]) -> tuple[Vector, ...]:
    matrix = np.array(inertia)
    size = abs(matrix).max()
    if abs(matrix - matrix.T).max() > 1e-6 * size or np.linalg.eigvalsh(matrix)[0] <= 1e-12 * max(size, 1):
        raise ScenarioError("must be three positive moments, or a symmetric positive definite 3×3 matrix")
    return inertia


Interval = Annotated[Pair, AfterValidator(_ordered)]
Inertia = Annotated[
    tuple[Vector, Vector, Vector], BeforeValidator(_as_matrix), AfterValidator(_positive_definite)
]
Corners = Field(min_length=3, max_length=MAX_CORNERS)
Region = Annotated[tuple[Pair, ...], Corners, AfterValidator(convex_corners)]


class LimbWeights(Record):
    """Weights of one limb. Each that is given takes the place of the scenario's."""

    force: Weight3 | None = None
    force_rate: Weight3 | None = None
    force_switch: Weight3 | None = None
    cop: Weight2 | None = None
    torque: NonNegative | None = None
    foothold: Weight3 | None = None


class Effector(Record):
    """A limb: its hip about the centre of mass in body axes, and the limits of its foot or hand."""

    hip: Vector
    reach: Positive
    max_force: Positive | None = None
    sole: tuple[Interval, Interval] = ((0.0, 0.0), (0.0, 0.0))
    max_torque: NonNegative = 0.0
    torque_range: Interval | None = None
    weights: LimbWeights = LimbWeights()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.torque_range is not None and self.max_torque:
            raise ScenarioError("give either max_torque or torque_range", ("torque_range",))
        return self


class Robot(Record):
    """A mass with limbs. `inertia` is about the centre of mass in body axes, kg·m²."""

    name: Name | None = None
    mass: Positive
    inertia: Inertia | None = None
    reach_norm: Literal[1, 2] = 1
    reach_to: Literal["foothold", "cop"] = "foothold"
    effectors: dict[Name, Effector] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _limit_limbs(cls, values: Any) -> Any:
        limbs = values.get("effectors") if isinstance(values, dict) else None
        if isinstance(limbs, dict) and len(limbs) > MAX_LIMBS:
            raise ScenarioError(f"has {len(limbs)} limbs; the limit is {MAX_LIMBS}", ("effectors",))
        return values


class Initial(Record):
    """State 0. `orientation` defaults to the reference's; `forces` are each limb's just before the plan."""

    com: Vector
    linear_momentum: Vector = ZERO
    angular_momentum: Vector = ZERO
    orientation: Vector | None = None
    forces: dict[Name, Vector] = Field(default={})


class Weights(Record):
    """The weight of each squared error: one number, or one for each axis. Those left out are zero."""

    com: Weight3 = ZERO
    linear_momentum: Weight3 = ZERO
    angular_momentum: Weight3 = ZERO
    orientation: Weight3 = ZERO
    final_com: Weight3 = ZERO
    final_linear_momentum: Weight3 = ZERO
    final_angular_momentum: Weight3 = ZERO
    final_orientation: Weight3 = ZERO
    skip_last_state: Flag = False
    linear_momentum_rate: Weight3 = ZERO
    angular_momentum_rate: Weight3 = ZERO
    force: Weight3 = ZERO
    force_rate: Weight3 = ZERO
    force_switch: Weight3 | None = None
    cop: Weight2 = (0.0, 0.0)
    torque: NonNegative = 0.0
    foothold: Weight3 = ZERO
    stance: Weight3 = ZERO

    @property
    def on_orientation(self) -> bool:
        """Whether the orientation has a weight, and so is a state of the model."""
        return any(self.orientation + self.final_orientation)

    @classmethod
    def for_robot(cls, robot: Robot) -> Self:
        """Weights that suit Solo12, scaled so that a robot of another mass and reach moves alike."""
        size = max(limb.reach for limb in robot.effectors.values()) / 0.38
        length, force = size**-2, (robot.mass / 2.5) ** -2
        # Under the same gravity, speeds grow with the square root of size.
        linear, angular = force / size, force / size**3
        return cls.from_dict(
            {
                "com": 1000 * length,
                "linear_momentum": 2 * linear,
                "angular_momentum": 200 * angular,
                "final_com": 1000 * length,
                "final_linear_momentum": 10 * linear,
                "final_angular_momentum": 100 * angular,
                "force": 0.002 * force,
                "cop": 100 * length,
                "torque": 10 * force * length,
                "foothold": 10 * length,
            }
        )


class Waypoint(Record):
    """The reference at one time. `orientation` is roll, pitch and yaw; `yaw` alone turns only the hips."""

    time: Number
    com: Vector | None = None
    linear_momentum: Vector | None = None
    angular_momentum: Vector | None = None
    yaw: Number | None = None
    orientation: Vector | None = None


class Contact(Record):
    """A limb on a surface from `start` to `end`. `region` is in the contact frame `rpy`, about `position`."""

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


class Patch(Record):
    """A solid piece of terrain: a flat convex top, and `thickness` of material behind it."""

    corners: Annotated[tuple[Vector, ...], Corners, AfterValidator(flat_convex_corners)]
    thickness: Positive = 0.1
    friction: NonNegative | None = None

    @property
    def normal(self) -> np.ndarray:
        """The upward unit normal of the top, (3,)."""
        return plane_axes(self.corners)[:, 2]

    @property
    def vertices(self) -> np.ndarray:
        """The corners of the top and then of the bottom, (2n, 3). The solid is their convex hull."""
        top = np.array(self.corners)
        return np.concatenate([top, top - self.thickness * self.normal])


class Scenario(Record):
    """All that a plan is made from. Lists may come in any order, and are kept sorted.

    With `weights` left out they are `Weights.for_robot(robot)`. With no waypoint that gives `com`, the
    reference stays at the initial centre of mass. The terrain is for simulators and plots: the planner knows
    only the contacts.
    """

    version: Literal[1] = 1
    name: Name | None = None
    dt: Positive
    duration: Positive
    friction: NonNegative
    friction_cone: Literal["pyramid", "turned_pyramid", "round"] = "pyramid"
    gravity: NonNegative = 9.81
    min_height: Number | None = None
    robot: Robot
    initial: Initial
    weights: Weights = Field(default_factory=Weights)
    reference: tuple[Waypoint, ...] = Field(default=(), fail_fast=True)
    via_points: tuple[ViaPoint, ...] = Field(default=(), fail_fast=True)
    external_forces: tuple[ExternalForce, ...] = Field(default=(), fail_fast=True)
    contacts: tuple[Contact, ...] = Field(fail_fast=True)
    terrain: tuple[Patch, ...] = Field(default=(), fail_fast=True)

    @property
    def steps(self) -> int:
        """N, the number of steps."""
        return self.step_at(self.duration)

    def step_at(self, time: float) -> int:
        """The index of the state nearest `time`, and of the step that leaves it."""
        return round(time / self.dt)

    def with_reference(self, **curves: np.ndarray) -> Self:
        """A copy in which each named reference, such as `angular_momentum=k`, has one row for each state."""
        points = [{key: value for key, value in point if key not in curves} for point in self.reference]
        points = [point for point in points if sum(value is not None for value in point.values()) > 1]
        rows: list[dict[str, Any]] = [{"time": step * self.dt} for step in range(self.steps + 1)]
        for key, curve in curves.items():
            if len(curve) != len(rows):
                raise ScenarioError(f"has {len(curve)} rows for {len(rows)} states", ("reference", key))
            for row, value in zip(rows, np.asarray(curve).tolist(), strict=True):
                row[key] = value
        return self.replace(reference=points + rows)

    def to_dict(self) -> dict[str, Any]:
        """Nested dictionaries and lists that `from_dict` reads back. Defaults are left out."""
        values = {"version": VERSION} | super().to_dict()
        values.setdefault("weights", {})
        return values

    @model_validator(mode="before")
    @classmethod
    def _check_version(cls, values: Any) -> Any:
        """Come first, since a newer file may well have keys that we don't know."""
        version = values.get("version") if isinstance(values, dict) else None
        if isinstance(version, int | float) and VERSION < version < 1e9:
            problem = f"format {version:g} is newer than this release reads ({VERSION}); upgrade biconvex"
            raise ScenarioError(problem, ("version",))
        return values

    @model_validator(mode="after")
    def _check_and_sort(self) -> Self:
        if self.steps < 1:
            raise ScenarioError(f"is shorter than one step of {self.dt:g} s", ("duration",))
        if self.steps > MAX_STEPS:
            raise ScenarioError(f"makes {self.steps:,} steps; the limit is {MAX_STEPS:,}", ("duration",))
        if "weights" not in self.model_fields_set:
            self._settle("weights", Weights.for_robot(self.robot))
        for name in self.initial.forces:
            limb_index(name, tuple(self.robot.effectors), ("initial", "forces", name))
        for index, push in enumerate(self.external_forces):
            self._check_span(push, ("external_forces", index, "end"))
        for index, via in enumerate(self.via_points):
            if not 1 <= self.step_at(via.time) <= self.steps:
                problem = f"must be from {self.dt:g} s to {self.duration:g} s, not {via.time:g} s"
                raise ScenarioError(problem, ("via_points", index, "time"))
        self._check_inertia()
        self._settle("contacts", self._sorted_contacts())
        self._settle("reference", self._sorted_reference())
        self._settle("via_points", tuple(sorted(self.via_points, key=lambda via: (via.time, via.com))))
        return self

    def _check_span(self, span: Contact | ExternalForce, path: KeyPath) -> None:
        if span.end <= span.start:
            raise ScenarioError(f"must be after the start, {span.start:g} s, not {span.end:g} s", path)
        if span.end - span.start < 0.999 * self.dt or self.step_at(span.end) == self.step_at(span.start):
            problem = f"{span.start:g} s to {span.end:g} s is shorter than one step of {self.dt:g} s"
            raise ScenarioError(problem, path)

    def _check_inertia(self) -> None:
        turns = any(point.orientation is not None for point in self.reference)
        if self.robot.inertia is None and (turns or self.weights.on_orientation):
            raise ScenarioError(
                "is required with a reference or a weight on orientation", ("robot", "inertia")
            )

    def _sorted_contacts(self) -> tuple[Contact, ...]:
        names, columns = tuple(self.robot.effectors), []
        for index, contact in enumerate(self.contacts):
            columns.append(limb_index(contact.effector, names, ("contacts", index, "effector")))
            self._check_span(contact, ("contacts", index, "end"))
        ranked = sorted(enumerate(self.contacts), key=lambda item: (columns[item[0]], item[1].start))
        for (_, first), (index, second) in pairwise(ranked):
            if first.effector == second.effector and self.step_at(second.start) < self.step_at(first.end):
                problem = (
                    f"overlaps the contact of {first.effector} from {first.start:g} s to {first.end:g} s"
                )
                raise ScenarioError(problem, ("contacts", index, "start"))
        return tuple(contact for _, contact in ranked)

    def _sorted_reference(self) -> tuple[Waypoint, ...]:
        """One waypoint for each time, in order."""
        merged: dict[float, Waypoint] = {}
        for index, point in enumerate(self.reference):
            other = merged.setdefault(point.time, point)
            if other is point:
                continue
            given = {key: value for key, value in point if value is not None}
            for key, value in given.items():
                if getattr(other, key) not in (None, value):
                    problem = f"another waypoint at {point.time:g} s gives a different value"
                    raise ScenarioError(problem, ("reference", index, key))
            merged[point.time] = other.replace(**given)
        return tuple(merged[time] for time in sorted(merged))
