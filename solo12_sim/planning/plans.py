"""From whatever the user gave to a robot and a feasible plan, with kino-dynamic alternation if wanted."""

import os
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import centroidal
from solo12_sim.base.errors import NoPlanError, RobotError, RobotWarning, SimulationError
from solo12_sim.base.options import MOTIONS, ROBOTS
from solo12_sim.planning import motions
from solo12_sim.reference import conversion
from solo12_sim.reference.whole_body import build_reference
from solo12_sim.robot.biped import Biped
from solo12_sim.robot.description import Robot
from solo12_sim.robot.loading import RobotSource, load_quadruped, load_robot, robot_of
from solo12_sim.robot.overrides import overrides_of

Source = str | os.PathLike[str] | centroidal.Scenario | centroidal.Plan
# Those with which centroidal itself varies Solo12.
_CENTROIDALS_KEYS = {"base", "name", "mass", "inertia", "reach", "max_force"}


def feasible_plan(
    source: Source, robot: RobotSource | None = None, alternations: int = 0
) -> tuple[Robot, centroidal.Plan]:
    """The robot and its plan. An alternation replans with the whole body's angular momentum as reference.

    With no `robot`, it is the one that the scenario names if that is known, and otherwise Solo12.
    """
    reader = _Reader(None if robot is None else load_quadruped(robot))
    given = reader.resolve(source)
    scenario = given.scenario if isinstance(given, centroidal.Plan) else given
    named = scenario.robot.name if scenario.robot.name in ROBOTS else "solo12"
    robot = load_quadruped(reader.robot or named)
    conversion.limbs_of(robot, scenario)
    plan = _checked(given) if isinstance(given, centroidal.Plan) else plan_for(scenario)
    for _ in range(alternations):
        momentum = build_reference(robot, plan).angular_momentum()
        plan = _checked(
            centroidal.Planner(scenario.with_reference(angular_momentum=momentum)).solve(start=plan)
        )
    return robot, plan


def read_scenario(source: Source, robot: RobotSource | None = None) -> centroidal.Scenario:
    """The scenario of a motion's name or a file, for any robot that can be planned for."""
    given = _Reader(None if robot is None else load_robot(robot)).resolve(source)
    return given.scenario if isinstance(given, centroidal.Plan) else given


def plan_for(scenario: centroidal.Scenario) -> centroidal.Plan:
    """A feasible plan, or else `NoPlanError`."""
    return _checked(centroidal.Planner(scenario).solve())


class _Reader:
    """Reads a motion for `robot`. Where that is None, a scenario file may name it."""

    def __init__(self, robot: Robot | Biped | None):
        self.robot = robot

    def resolve(self, source: Source) -> centroidal.Scenario | centroidal.Plan:
        if isinstance(source, centroidal.Scenario | centroidal.Plan):
            return source
        if not isinstance(source, str | os.PathLike):
            raise SimulationError(
                f"expected a motion's name, a path, a Scenario or a Plan, not {type(source).__name__}"
            )
        path = Path(source)
        if isinstance(source, str) and not os.path.isfile(path) and source.isidentifier():
            if source not in MOTIONS:
                with suppress(centroidal.ScenarioError):
                    return self._load(source)
            return motions.scenario(source, robot=self.robot or "solo12")
        if path.suffix.lower() == ".npz" or (os.path.isfile(path) and zipfile.is_zipfile(path)):
            return centroidal.load_plan(path)
        return self._load(path)

    def _load(self, source: str | Path) -> centroidal.Scenario:
        return centroidal.load_scenario(source, edit=lambda keys: self._with_robot(keys, source))

    def _with_robot(self, keys: dict[str, Any], source: str | Path) -> dict[str, Any]:
        """A file's keys, with the robot's own in place of its name. A robot that is written out stays."""
        named = keys.get("robot")
        if not isinstance(named, str | None) and not _names_a_robot(named):
            return keys
        if self.robot is None:
            if named is None or str(named).casefold() == "solo12":
                return keys
            self.robot = _named_robot(named, Path(source))
        elif str(named).casefold() == "solo12" and self.robot.name != "solo12":
            if "motion" not in keys:
                return keys
            title = self.robot.title if isinstance(self.robot, Robot) else self.robot.name
            warnings.warn(f"{source}: written for {named}, and planned for {title}", RobotWarning, 2)
        own = self.robot.scenario_keys()
        return (own if "motion" in keys else {}) | keys | {"robot": own["robot"]}


def _names_a_robot(value: Any) -> bool:
    """Whether a scenario's `robot` has the keys of a robot's YAML file, and not only centroidal's."""
    if not isinstance(value, dict) or not value.keys() & {"file", "urdf", "base"}:
        return False
    return value.get("base") != "solo12" or not value.keys() <= _CENTROIDALS_KEYS


def _named_robot(named: str | dict[str, Any], source: Path) -> Robot | Biped:
    if isinstance(named, str):
        return load_robot(named if named.lower() in ROBOTS else source.parent / named)
    try:
        given = overrides_of(named)
    except centroidal.ScenarioError as error:
        raise centroidal.ScenarioError(error.problem, ("robot", *error.path)) from None
    try:
        return robot_of(given, source.parent, f"{given.base}_variant")
    except RobotError as error:
        raise RobotError(f"{source}: robot: {error}") from None


def _checked(plan: centroidal.Plan) -> centroidal.Plan:
    if plan.stopped == "interrupted" and not plan.feasible:
        raise KeyboardInterrupt
    if not plan.feasible:
        causes = "; ".join(map(str, plan.shortfalls[:3])) or plan.message or plan.status
        raise NoPlanError(f"there is no feasible plan: {causes}")
    if plan.time[0] != 0 or len(plan.force) != plan.scenario.steps:
        raise SimulationError("this plan is one window of a replanner; track a plan of the whole scenario")
    return plan
