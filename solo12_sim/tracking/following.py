"""The whole pipeline: plan, whole-body motion, simulation, verdict."""

from collections.abc import Callable, Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import TICK, Progress, Push, check_range
from solo12_sim.control.closed_loop import ClosedLoop, Replanning
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.experiment import metrics, verdict
from solo12_sim.experiment.conditions import Conditions, default_engine
from solo12_sim.experiment.rollout import Rollout
from solo12_sim.feasibility.checks import examine
from solo12_sim.physics.engine import Engine
from solo12_sim.planning.plans import Source, feasible_plan
from solo12_sim.reference.whole_body import Reference, build_reference
from solo12_sim.report.run import Run
from solo12_sim.robot.loading import RobotSource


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
        mpc: replan 1 s ahead from the measured state, at 20 Hz. A failed replan leaves the last plan in
            force.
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
    pushes = _checked_pushes(pushes, plan.time[-1])
    report("whole-body motion", 0.0)
    reference = build_reference(robot, plan, whole_regions=mpc)
    findings = examine(reference)
    source = ClosedLoop(reference) if mpc else OpenLoop(reference, weight_only=weight_only)
    plant = conditions.plant(robot, plan.scenario.gravity)
    with conditions.start(plant, reference.ground) as physics:
        watch = _viewer(physics, reference) if gui else None
        rollout = Rollout(physics, source, pushes, conditions.ticks, conditions.sensors(robot), watch)
        log = rollout.run(lambda done: report("simulating", done))

    standing = (rollout.fall is None and verdict.standing(robot, log)) if reference.ends_standing else None
    failure = verdict.judge(reference, log, rollout.fall, standing, pushes, fixed_footholds=not mpc)
    replans = tuple(source.replans) if isinstance(source, ClosedLoop) else ()
    figures = {
        "motion": plan.scenario.name,
        "robot": robot.name,
        "ok": failure is None,
        "failure": failure and {key: getattr(failure, key) for key in ("kind", "time", "cause")},
        "findings": [asdict(finding) | {"advice": finding.advice} for finding in findings],
        "standing": standing,
        **metrics.measure(robot, log.until(plan.time[-1]), plan),
        "eased": reference.projected,
        "engine": engine,
        "realistic": conditions.realistic,
        "seed": int(seed),
        "mass_scale": float(mass_scale),
        "payload": plant.payload,
        "estimated_load": float(robot.mass * rollout.controller.load.parameters[0]),
        "delay": conditions.ticks * TICK,
        "weight_only": bool(weight_only),
        "pushes": [asdict(push) | {"impulse": push.impulse} for push in pushes],
        "replanning": _replanning(replans) if mpc else None,
    }
    kept = log if rollout.fall else log.until(plan.time[-1])
    return Run(plan, kept, figures, failure, findings, robot, reference, pushes, replans)


def _viewer(physics: Engine, reference: Reference) -> Callable[[np.ndarray], None]:
    """Draw the scene in PyBullet's viewer, and return what aims its camera."""
    from solo12_sim.physics.bullet import Bullet
    from solo12_sim.physics.scenery import decorate

    assert isinstance(physics, Bullet)
    decorate(physics, reference.robot, reference.ground, reference.plan.com)
    return physics.follow


def _checked_pushes(pushes: Iterable[Push], end: float) -> tuple[Push, ...]:
    checked = (pushes,) if isinstance(pushes, Push) else tuple(pushes)
    for push in checked:
        if not isinstance(push, Push):
            raise SimulationError(f"a push must be a solo12_sim.Push, not {push!r}")
        if push.time >= end:
            raise SimulationError(
                f"the push at {push.time:g} s comes after the motion, which ends at {end:g} s"
            )
    return checked


def _replanning(replans: tuple[Replanning, ...]) -> dict[str, Any]:
    elapsed = [replan.elapsed for replan in replans] or [0.0]
    return {
        "rate": 1 / (ClosedLoop.period * TICK),
        "count": len(replans),
        "failed": sum(not replan.ok for replan in replans),
        "mean_iterations": sum(replan.iterations for replan in replans) / max(len(replans), 1),
        "median_time": float(np.median(elapsed)),
        "p99_time": float(np.percentile(elapsed, 99)),
    }
