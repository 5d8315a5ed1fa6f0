"""A driven run: commands, simulation, verdict."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import FRICTION, MAX_DURATION, TICK, Progress, Push, check_range
from solo12_sim.control.controller import Controller
from solo12_sim.control.gaits import Gaits, swing_height_of
from solo12_sim.control.replanning.slope import Plane
from solo12_sim.experiment import metrics, verdict
from solo12_sim.experiment.conditions import Conditions, default_engine
from solo12_sim.experiment.obedience import speeds_of
from solo12_sim.experiment.rollout import Attendant
from solo12_sim.experiment.script import Driver, Order, read_orders
from solo12_sim.physics.engine import Engine
from solo12_sim.reference import kinematics
from solo12_sim.report.course import Course
from solo12_sim.report.run import Run
from solo12_sim.robot.description import Robot
from solo12_sim.robot.loading import RobotSource, load_quadruped
from solo12_sim.tracking.session import Session, check_footing, checked_pushes
from solo12_sim.world.ground import Ground
from solo12_sim.world.surfaces import ground_of
from solo12_sim.world.terrains import landscape_of

# A run goes on for this long after its last command, s.
AFTERWARDS = 3.0
# The true ground reaches this far beyond where the commands can lead, m, and this far for the keyboard.
ROOM, KEYBOARD_ROOM = 3.0, 30.0


@threadpool_limits.wrap(limits=1)
def drive(
    commands: str | os.PathLike[str] | Sequence[Mapping[str, Any]] | None,
    *,
    robot: RobotSource = "solo12",
    duration: float | None = None,
    start: Sequence[float] = (0.0, 0.0, 0.0),
    terrain: Any = None,
    true_terrain: Any = None,
    swing_height: float | None = None,
    engine: str | None = None,
    realistic: bool = False,
    seed: int = 0,
    pushes: Iterable[Push] = (),
    mass_scale: float = 1.0,
    payload: float | None = None,
    delay: float | None = None,
    gui: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a `Controller` under timed commands. A fall raises nothing: see `Run.ok` and `Run.failure`.

    The arguments that are not described here are those of `track`.

    Args:
        commands: a list of mappings, each with a `time`, s, and any arguments of `Controller.command`; or the
            path of a YAML file of that list. With `gui` it may be None, and the keyboard drives.
        duration: s. By default the run ends 3 s after the last command, or with the keyboard after 300 s.
        start: the x and y at which the robot stands, m, and its heading, rad.
        terrain: the ground that the controller is told of, as for `Controller`.
        true_terrain: the ground that is simulated, in the same form. By default it is `terrain`, or level.
        swing_height: as for `Controller`.

    Raises:
        RobotError: the robot's files cannot be used.
        SimulationError: an argument is out of range, or an extra is not installed.
        centroidal.CentroidalError: the commands or a terrain cannot be read.
    """
    conditions = Conditions(
        engine or default_engine(), mass_scale, payload, delay, bool(realistic), seed, gui
    )
    if commands is None and not gui:
        raise SimulationError("give commands, or open the viewer to drive with the keyboard")
    orders = [] if commands is None else read_orders(commands)
    end, pose = _end_of(orders, duration), _checked_start(start)
    pushes, report = checked_pushes(pushes, end), progress or (lambda stage, done: None)
    report("compiling", 0.0)
    robot = load_quadruped(robot)
    gaits = Gaits(robot, swing_height_of(robot, swing_height))
    controller = Controller(robot, terrain=terrain, swing_height=swing_height, delay=conditions.ticks * TICK)
    reach = robot.size * (KEYBOARD_ROOM if gui else ROOM) + _travel(gaits, orders, end)
    ground = _true_ground(terrain if true_terrain is None else true_terrain, robot, pose[:2], reach)
    session, driver = Session(controller, conditions, ground, pushes), Driver(controller, orders)
    q = _standing_on(ground, robot, pose)
    rollout, log = session.run(
        (q, np.zeros(18)), end, _around(q, robot), report, lambda physics: _attend(driver, physics, gui)
    )

    speeds = speeds_of(robot, gaits, log, driver.given, pushes)
    standing = (
        verdict.standing(robot, log) and not rollout.fall if _is_to_stand(speeds.order, driver) else None
    )
    failure = verdict.gravest(robot, log, rollout.fall, speeds.astray(robot), standing)
    figures = {
        "motion": Path(commands).stem if isinstance(commands, str | os.PathLike) else "driven",
        **session.figures(rollout, failure),
        "findings": [],
        "standing": standing,
        "commands": [{"time": time, **asdict(command)} for time, command in driver.given],
        **dict(zip(("velocity_error", "turn_rate_error"), speeds.worst(), strict=True)),
        "distance": metrics.distance(log, gaits["trot"].period),
        **metrics.measure(robot, log),
    }
    course = Course.driven(ground, log, speeds)
    return Run(None, log, figures, failure, (), robot, course, pushes, tuple(rollout.replans))


def _attend(driver: Driver, physics: Engine, gui: bool) -> Attendant:
    if gui:
        from solo12_sim.physics.viewing import Keyboard

        driver.keys = Keyboard(physics).pressed
    return driver


def _is_to_stand(judged: np.ndarray, driver: Driver) -> bool:
    """Whether the run ends under a stand that has had its time."""
    return bool(driver.given and driver.given[-1].command.gait == "stand" and judged[-1] >= 0)


def _end_of(orders: list[Order], duration: float | None) -> float:
    if duration is None:
        return min(orders[-1].time + AFTERWARDS, MAX_DURATION) if orders else MAX_DURATION
    check_range("the duration", duration, 0.01, MAX_DURATION, " s")
    if orders and orders[-1].time >= duration:
        raise SimulationError(
            f"the command at {orders[-1].time:g} s comes after the run ends at {duration:g} s"
        )
    return float(duration)


def _checked_start(start: Any) -> np.ndarray:
    if not hasattr(start, "__len__") or len(start) != 3:
        raise SimulationError(f"the start must be x, y and a heading, not {start!r}")
    for name, value, most in zip(("x", "y", "heading"), start, (500, 500, math.tau), strict=True):
        check_range(f"the start's {name}", value, -most, most, " rad" if name == "heading" else " m")
    return np.array(start, float)


def _travel(gaits: Gaits, orders: list[Order], end: float) -> float:
    """The length of the path that the orders ask for, m."""
    spans = np.diff([*(order.time for order in orders), end])
    return float(spans @ [math.hypot(*gaits.limit(order.command).velocity) for order in orders])


def _true_ground(terrain: Any, robot: Robot, middle: np.ndarray, reach: float) -> Ground:
    if terrain is None:
        return Ground(0.0, FRICTION)
    return ground_of(landscape_of(terrain, robot, middle + np.array([[-reach], [reach]])).patches, FRICTION)


def _standing_on(ground: Ground, robot: Robot, start: np.ndarray) -> np.ndarray:
    """The configuration (19,) in which the robot stands at an x, y and heading, parallel to the ground."""
    heading = Rotation.from_euler("z", start[2:, None])
    places = start[:2] + heading.apply(np.pad(robot.hips, ((0, 0), (0, 1))))[:, :2]
    heights = np.array([ground.highest(np.append(place, 0.0)[None], 1e-6, np.inf) for place in places])
    if ground.blocks and heights.min() == ground.floor:
        raise SimulationError(
            f"the true terrain has no ground under the start at ({start[0]:g}, {start[1]:g})"
        )
    plane = Plane.through(places, heights)
    feet = np.column_stack([places, heights]) + robot.foot_radius * plane.tilt()[:, 2]
    com, rotation = (
        [[*start[:2], plane.height + robot.com_height]],
        Rotation.from_matrix(plane.tilt()) * heading,
    )
    q = kinematics.pose(robot, np.zeros(1), np.array(com), rotation, feet[None], robot.standing.postures[0]).q
    check_footing(robot, ground, q[0], np.ones(4, bool))
    return q[0]


def _around(q: np.ndarray, robot: Robot) -> np.ndarray:
    """Points (n, 3) around the start, near which the viewer draws the ground."""
    grid = 2 * robot.size * np.mgrid[-2:3, -2:3, :1].reshape(3, -1).T
    return q[:3] + grid
