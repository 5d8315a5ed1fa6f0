"""A run that tracks a motion: plan, whole-body motion, simulation, verdict."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import centroidal
from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import TICK, Progress, Push, check_range
from solo12_sim.control.controller import Controller
from solo12_sim.experiment import metrics, verdict
from solo12_sim.experiment.conditions import Conditions, default_engine
from solo12_sim.feasibility.checks import examine
from solo12_sim.planning.plans import Source, feasible_plan
from solo12_sim.reference.whole_body import Reference, build_reference
from solo12_sim.report.course import Course
from solo12_sim.report.run import Run
from solo12_sim.robot.loading import RobotSource
from solo12_sim.tracking.session import Session, check_footing, checked_pushes
from solo12_sim.world.ground import Ground
from solo12_sim.world.surfaces import ground_of
from solo12_sim.world.terrains import landscape_of

# A true terrain reaches this far beyond the plan's centre of mass, m.
ROOM = 1.0


# The matrices are small, and threads of the linear algebra libraries only get in each other's way.
@threadpool_limits.wrap(limits=1)
def track(
    motion: Source,
    *,
    robot: RobotSource | None = None,
    engine: str | None = None,
    realistic: bool = False,
    seed: int = 0,
    mpc: bool = False,
    true_terrain: Any = None,
    swing_height: float | None = None,
    pushes: Iterable[Push] = (),
    mass_scale: float = 1.0,
    payload: float | None = None,
    delay: float | None = None,
    alternations: int = 0,
    weight_only: bool = False,
    gui: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate a quadruped following a motion. A fall raises nothing: see `Run.ok` and `Run.failure`.

    Args:
        motion: one of `MOTIONS`, the path of a scenario or plan file, a `Scenario` or a `Plan`.
        robot: one of `ROBOTS`, the path of a URDF, xacro, MJCF or YAML file, or a `Robot`. By default it is
            the one that the scenario names, or else Solo12.
        engine: "pybullet" or "mujoco". By default it is the first of them that is installed.
        realistic: add white noise to the measured state (1 mm, 2 mrad, 0.02 m/s and 0.02 rad/s on the base;
            1 mrad and 0.1 rad/s on the joints), dry friction in the joints (0.5% to 1.5% of the weight times
            the standing height), a delay of 2 ms, and a payload of 8% of the mass at a random place on the
            back.
        seed: of all that is random in `realistic`.
        mpc: replan half a second ahead from the measured state, at 20 Hz for Solo12. The robot then steps
            with a push, and feels for the ground.
        true_terrain: the ground that is simulated in place of the plan's: as in a scenario, or a YAML file
            of that. The controller is not told, and the robot's height may then stray from the plan's.
        swing_height: with `mpc`, as for `Controller`.
        pushes: forces on the base, of which the planner and the controller are not told.
        mass_scale: multiplies the simulated robot's masses and inertias, but not the controller's.
        payload: a mass on the robot's back of which the controller is not told, kg.
        delay: from reading a state to applying its torque, s, rounded to a millisecond. The controller knows
            it.
        alternations: how often to feed the whole-body motion's angular momentum back to the planner.
        weight_only: a control experiment, with the robot's weight fed forward in place of the planned forces.
        gui: show PyBullet's viewer, and run no faster than real time.
        progress: called with the name of the stage and the share of it that is done.

    Raises:
        RobotError: the robot's files cannot be used.
        WrongRobotError: the scenario is for another robot.
        NoPlanError: it has no feasible plan.
        SimulationError: an argument is out of range, or an extra is not installed.
        centroidal.CentroidalError: a file cannot be read.
    """
    engine = default_engine() if engine is None else engine
    conditions = Conditions(engine, mass_scale, payload, delay, bool(realistic), seed, gui)
    check_range("the number of alternations", alternations, 0, 20)
    if mpc and weight_only:
        raise SimulationError("the weight-only control run is open loop; it cannot be combined with mpc")
    report = progress or (lambda stage, done: None)
    report("planning", 0.0)
    robot, plan = feasible_plan(motion, robot, int(alternations))
    pushes = checked_pushes(pushes, plan.time[-1])
    report("whole-body motion", 0.0)
    reference = replace(build_reference(robot, plan, whole_regions=mpc), weight_only=bool(weight_only))
    findings = examine(reference)
    ground = reference.ground if true_terrain is None else _true_ground(true_terrain, reference)
    settings: dict[str, Any] = {"motion": reference, "mpc": bool(mpc), "swing_height": swing_height}
    controller = Controller(delay=conditions.ticks * TICK, **settings)
    session = Session(controller, conditions, ground, pushes, plan.scenario.gravity, _loads(plan.scenario))
    rollout, log = session.run(reference.initial_state(), reference.end, plan.com, report)

    standing = (rollout.fall is None and verdict.standing(robot, log)) if reference.ends_standing else None
    failure = verdict.judge(reference, log, rollout.fall, standing, pushes, not mpc, true_terrain is None)
    planned = log.until(plan.time[-1])
    figures = {
        "motion": plan.scenario.name,
        **session.figures(rollout, failure),
        "findings": [asdict(finding) | {"advice": finding.advice} for finding in findings],
        "standing": standing,
        **metrics.against(planned, plan),
        **metrics.measure(robot, planned),
        "eased": reference.projected,
        "weight_only": bool(weight_only),
    }
    kept = log if rollout.fall else planned
    course = Course.tracked(ground, kept, reference)
    return Run(plan, kept, figures, failure, findings, robot, course, pushes, tuple(rollout.replans))


def _true_ground(terrain: Any, reference: Reference) -> Ground:
    robot, plan = reference.robot, reference.plan
    around = plan.com[:, :2] + ROOM * robot.size * np.array([-1, 1])[:, None, None]
    ground = ground_of(landscape_of(terrain, robot, around.reshape(-1, 2)).patches, plan.scenario.friction)
    down = reference.trajectory.stance_at(np.zeros(1))[0] >= 0
    check_footing(robot, ground, reference.initial_state()[0], down)
    return ground


def _loads(scenario: centroidal.Scenario) -> list[centroidal.ExternalForce]:
    """The scenario's external forces, at the times at which the plan's steps have them."""

    def on_grid(time: float) -> float:
        return max(scenario.step_at(time) - 0.5, 0.0) * scenario.dt

    return [
        load.replace(start=on_grid(load.start), end=on_grid(load.end)) for load in scenario.external_forces
    ]
