"""The explicit form of a scenario. SI units, world frame, z up; angles are about the fixed axes x, y, z."""

from itertools import pairwise
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from centroidal.base.errors import KeyPath, ScenarioError
from centroidal.base.record import (
    Name,
    NonNegative,
    Number,
    Positive,
    Record,
)
from centroidal.scenario.parts import Contact, ExternalForce, Initial, Patch, Timing, ViaPoint, Waypoint
from centroidal.scenario.robot import Robot, limb_index
from centroidal.scenario.weights import Weights

VERSION = 1
MAX_STEPS = 100_000


class Scenario(Record):
    """All that a plan is made from. Lists may come in any order, and are kept sorted.

    With `weights` left out they are `Weights.for_robot(robot)`. With no waypoint that gives `com`, the
    reference stays at the initial centre of mass. The terrain is for simulators and plots: the planner knows
    only the contacts. A dictionary may stand for any part, and a fault raises `ScenarioError`.

    With (u, v, w) a force in its contact's frame, `friction_cone` is |u|, |v| ≤ μw for "pyramid", which
    allows √2 μw along its diagonals; |u| + |v| ≤ √2 μw for "turned_pyramid"; and √(u² + v²) ≤ μw for
    "round". `min_height` and `min_com_height` hold at states 1…N, the latter over the lowest foothold.
    """

    version: Literal[1] = 1
    name: Name | None = None
    dt: Positive
    duration: Positive
    friction: NonNegative
    friction_cone: Literal["pyramid", "turned_pyramid", "round"] = "pyramid"
    gravity: NonNegative = 9.81
    min_height: Number | None = None
    min_com_height: Number | None = None
    robot: Robot
    initial: Initial
    weights: Weights = Field(default_factory=Weights)
    timing: Timing = Timing()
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
