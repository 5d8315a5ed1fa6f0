"""From shorthand to the explicit form."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from centroidal.base.errors import ScenarioError, ScenarioWarning, shorten, under
from centroidal.base.record import NonNegative, Positive, Record, suggest
from centroidal.base.rotations import yawed
from centroidal.gaits.segments import Segment, Shorthand
from centroidal.gaits.timeline import lay_out
from centroidal.scenario.angles import check_fixed_angles, check_reference_angles
from centroidal.scenario.legs import Legs, read_robot
from centroidal.scenario.parts import Contact, Initial, Patch, Waypoint
from centroidal.scenario.robot import Robot
from centroidal.scenario.scenario import VERSION, Scenario
from centroidal.scenario.weights import Weights
from centroidal.terrain.kinds import read_terrain

# The centre of mass stays this share of its standing height above the feet, which is about half a trunk.
LOWEST_BODY = 0.25


class _Given(Record):
    """The explicit keys on which the expansion of a motion depends."""

    dt: Positive = 0.01
    gravity: NonNegative = 9.81
    reference: tuple[Waypoint, ...] = Field(default=(), fail_fast=True)
    contacts: tuple[Contact, ...] = Field(default=(), fail_fast=True)
    terrain: tuple[Patch, ...] = Field(default=(), fail_fast=True)


def build_scenario(**keys: Any) -> Scenario:
    """A scenario from the keys of a scenario file, shorthand or explicit.

    A robot other than Solo12 stands at 0.6 of its reach (0.8 if that is Euclidean) less its hips' height,
    unless `com_height` is given. The default `margin` scales with that height, but never past 0.05 m. The
    default weights are `Weights.for_robot(robot)`, with 100 on orientation if the robot has an inertia.

    Example:
        build_scenario(robot="solo12", terrain=Stairs(height=0.05), motion=[Segment(gait="trot", ...)])

    Raises:
        ScenarioError: a key or a value is wrong, or there is no way over the terrain.

    Warns:
        ScenarioWarning: some footholds are too far apart or too high, and no better way was found; or a foot
            cannot start where it was put.
    """
    scenario, notes = expand(keys)
    for note in notes:
        warnings.warn(note, ScenarioWarning, stacklevel=2)
    return scenario


def expand(values: dict[str, Any], folder: Path = Path()) -> tuple[Scenario, list[str]]:
    """The scenario that a file's keys describe, and what its user should be told. Paths start at `folder`."""
    version = values.get("version")
    if isinstance(version, int | float) and version > VERSION:
        # A newer file may have keys that we don't know, so let the schema refuse its version first.
        return Scenario.from_dict({"version": min(version, 1e8)}), []
    _check_keys(values)
    check_fixed_angles(values)
    explicit = {key: value for key, value in values.items() if key in Scenario.model_fields}
    with under("robot"):
        if "robot" not in values:
            raise ScenarioError("is required")
        robot = explicit["robot"] = read_robot(values["robot"])
    notes: list[str] = []
    if "motion" in values:
        motion = Shorthand.from_dict({key: value for key, value in values.items() if key not in explicit})
        explicit = {"friction": 0.6, "weights": {"defaults": True}} | explicit
        keys, notes = _perform(motion, robot, explicit, folder)
        explicit |= keys
    weights = explicit.get("weights")
    if isinstance(weights, dict) and "defaults" in weights:
        explicit["weights"] = _with_defaults(weights, robot, "motion" in values)
    scenario = Scenario.from_dict(explicit)
    check_reference_angles(values, scenario)
    return scenario, notes


def check_known_keys(values: dict[str, Any]) -> None:
    """Refuse a top-level key that is neither explicit nor shorthand."""
    known = [*Scenario.model_fields, *Shorthand.model_fields]
    for key in values:
        if key in known:
            continue
        if key in Segment.model_fields:
            raise ScenarioError("belongs to a segment, under 'motion'", (key,))
        raise ScenarioError(f"unknown key; {suggest(key, known)}", (key,))


def _check_keys(values: dict[str, Any]) -> None:
    check_known_keys(values)
    if "motion" in values and "duration" in values:
        raise ScenarioError("is set by the motion; give it to a segment", ("duration",))
    for key, value in values.items():
        shorthand = key in Shorthand.model_fields or (
            key == "terrain" and not isinstance(value, list | tuple)
        )
        if shorthand and "motion" not in values:
            raise ScenarioError("is shorthand, which needs a 'motion'", (key,))


def _with_defaults(weights: dict[str, Any], robot: Robot, motion: bool) -> dict[str, Any]:
    given = {key: value for key, value in weights.items() if key != "defaults"}
    if not isinstance(weights["defaults"], bool):
        raise ScenarioError("must be true or false", ("weights", "defaults"))
    if not weights["defaults"]:
        return given
    # An angle has no unit, so its weight is the same for a robot of any size.
    upright = {"orientation": 100.0, "final_orientation": 100.0} if motion and robot.inertia else {}
    return dict(Weights.for_robot(robot)) | upright | given


def _perform(
    motion: Shorthand, robot: Robot, values: dict[str, Any], folder: Path
) -> tuple[dict[str, Any], list[str]]:
    """The explicit keys that a motion stands for, joined to those that the user gave; and any warnings."""
    # These bring SciPy, which explicit files have no need to wait for.
    from centroidal.gaits.body import as_waypoints, body_poses
    from centroidal.gaits.footholds import as_contacts, tidy
    from centroidal.gaits.ground import cross

    listed = isinstance(values.get("terrain"), list | tuple)
    keys = [key for key in _Given.model_fields if key in values and (key != "terrain" or listed)]
    given = _Given.from_dict({key: values[key] for key in keys})
    legs = Legs.of(robot, _leg_names(motion, robot, given), motion.com_height)
    initial = values.get("initial", {})
    with under("initial"):
        start = Initial.from_dict({"com": (0, 0, 0)} | initial if isinstance(initial, dict) else initial)
    with under("motion"):
        _check_pitch(motion, robot)
        pose = np.array([*start.com[:2], start.orientation[2] if start.orientation else 0.0])
        velocity = yawed(np.array(start.linear_momentum[:2]) / robot.mass, -pose[2])
        timeline = lay_out(motion.motion, legs, given.dt, pose, velocity)
    with under("terrain"):
        named = None if listed else values.get("terrain")
        ground = given.terrain or read_terrain("flat" if named is None else named, folder)
    terrain, route = cross(ground, timeline, legs, motion)
    poses = body_poses(route.timeline, route.steps, legs, motion, given.gravity)
    waypoints = as_waypoints(poses, given.dt, orientation=robot.inertia is not None)
    lowest = min(
        legs.height, *(segment.com_height or motion.com_height or np.inf for segment in motion.motion)
    )
    return {
        "min_com_height": values.get("min_com_height", round(LOWEST_BODY * lowest, 6)),
        "dt": given.dt,
        "duration": round(len(timeline.down) * given.dt, 12),
        "initial": {"com": tidy(poses[0, :3])} | dict(initial),
        "reference": [*given.reference, *_without(waypoints, given.reference)],
        "contacts": [*given.contacts, *as_contacts(route.steps, legs, given.dt, motion.leeway)],
        "terrain": terrain,
    }, route.notes(legs)


def _leg_names(motion: Shorthand, robot: Robot, given: _Given) -> tuple[str, ...]:
    """The limbs that gaits move: those named, or else all that have no contacts of their own."""
    own = {contact.effector for contact in given.contacts}
    for index, name in enumerate(motion.legs or ()):
        if name not in robot.effectors:
            problem = f"the robot has no limb '{shorten(name)}'; {suggest(name, robot.effectors)}"
            raise ScenarioError(problem, ("legs", index))
        if name in own:
            raise ScenarioError(f"{name} is also given contacts of its own", ("legs", index))
    names = tuple(name for name in robot.effectors if name in (motion.legs or robot.effectors.keys() - own))
    if not names:
        raise ScenarioError("has no leg to move, since every limb is given its own contacts", ("motion",))
    return names


def _check_pitch(motion: Shorthand, robot: Robot) -> None:
    for index, segment in enumerate(motion.motion):
        if segment.pitch and robot.inertia is None:
            raise ScenarioError("needs robot.inertia", (index, "pitch"))


def _without(waypoints: list[dict[str, Any]], own: tuple[Waypoint, ...]) -> list[dict[str, Any]]:
    """The waypoints less each quantity that the user's own waypoints give."""
    taken = {key for point in own for key, value in point if value is not None and key != "time"}
    if "orientation" in taken:
        taken.add("yaw")
    kept = [{key: value for key, value in point.items() if key not in taken} for point in waypoints]
    return [point for point in kept if len(point) > 1]
