"""The whole pipeline: plan, whole-body motion, simulation, verdict."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import Progress, Push, check_range
from solo12_sim.control.closed_loop import ClosedLoop, Replanning
from solo12_sim.control.open_loop import OpenLoop
from solo12_sim.experiment import metrics
from solo12_sim.experiment.metrics import Failure
from solo12_sim.experiment.rollout import Log, Rollout
from solo12_sim.physics.bullet import Simulator
from solo12_sim.physics.scenery import decorate
from solo12_sim.planning import plans
from solo12_sim.report.run import Run
from solo12_sim.robot.model import TICK
from solo12_sim.world.surfaces import build_ground


# The matrices are small, and threads of the linear algebra libraries only get in each other's way.
@threadpool_limits.wrap(limits=1)
def track(
    motion: plans.Source,
    *,
    mpc: bool = False,
    pushes: Iterable[Push] = (),
    mass_scale: float = 1.0,
    delay: float = 0.0,
    alternations: int = 0,
    weight_only: bool = False,
    gui: bool = False,
    progress: Progress | None = None,
) -> Run:
    """Simulate Solo12 following a motion. A fall raises nothing: see `Run.ok` and `Run.failure`.

    Args:
        motion: one of `MOTIONS`, the path of a scenario or plan file, a `Scenario` or a `Plan`.
        mpc: replan from the measured state at 20 Hz.
        pushes: forces on the base, of which the planner and the controller are not told.
        mass_scale: multiplies the simulated robot's masses and inertias, but not the controller's.
        delay: from reading a state to applying its torque, s, rounded to a millisecond.
        alternations: how often to feed the whole-body motion's angular momentum back to the planner.
        weight_only: a control experiment, with the robot's weight fed forward in place of the planned forces.
        gui: show PyBullet's viewer, and run no faster than real time.
        progress: called with the name of the stage and the share of it that is done.

    Raises:
        WrongRobotError: the scenario is for another robot.
        NoPlanError: it has no feasible plan.
        SimulationError: an argument is out of range.
        centroidal.CentroidalError: a file cannot be read.
    """
    check_range("the mass scale", mass_scale, 0.1, 10)
    check_range("the delay", delay, 0, 0.1, " s")
    check_range("the number of alternations", alternations, 0, 20)
    if mpc and weight_only:
        raise SimulationError("the weight-only control run is open loop; it cannot be combined with mpc")
    report = progress or (lambda stage, done: None)
    report("planning", 0.0)
    plan = plans.feasible_plan(motion, int(alternations))
    pushes = _checked_pushes(pushes, plan.time[-1])
    report("whole-body motion", 0.0)
    ground = build_ground(plan, whole_regions=mpc)
    source = ClosedLoop(plan, ground) if mpc else OpenLoop(plan, ground, weight_only=weight_only)
    ticks = round(delay / TICK)
    with Simulator(ground, gravity=plan.scenario.gravity, mass_scale=mass_scale, gui=gui) as simulator:
        if gui:
            decorate(simulator, ground, plan.com)
        rollout = Rollout(simulator, source, pushes, ticks, real_time=gui)
        log = rollout.run(lambda done: report("simulating", done))

    standing = (rollout.fall is None and metrics.standing(log)) if source.ends_standing else None
    failure = _verdict(rollout, log, standing)
    replans = tuple(source.replans) if isinstance(source, ClosedLoop) else ()
    figures = {
        "motion": plan.scenario.name,
        "ok": failure is None,
        "failure": failure and asdict(failure),
        "standing": standing,
        **metrics.measure(log.until(plan.time[-1]), plan),
        "eased": source.projected,
        "mass_scale": float(mass_scale),
        "delay": ticks * TICK,
        "weight_only": bool(weight_only),
        "pushes": [asdict(push) | {"impulse": push.impulse} for push in pushes],
        "replanning": _replanning(replans) if mpc else None,
    }
    return Run(
        plan, log if rollout.fall else log.until(plan.time[-1]), figures, failure, pushes, replans, ground
    )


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


def _verdict(rollout: Rollout, log: Log, standing: bool | None) -> Failure | None:
    if rollout.fall:
        return Failure("fell", *rollout.fall)
    plan = rollout.source.plan
    if strayed := metrics.stray(log.until(plan.time[-1]), plan, rollout.pushes):
        return strayed
    if standing is False:
        return Failure("not standing", float(log.time[-1]), "it had not come to rest on its four feet")
    return None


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
