"""What `track` and `drive` share: the checks on pushes, the simulation itself, and the figures of any run."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

import centroidal
from solo12_sim.base.errors import SimulationError
from solo12_sim.base.options import GRAVITY, TICK, Progress, Push
from solo12_sim.control.closed_loop import PERIOD
from solo12_sim.control.controller import Controller
from solo12_sim.experiment.conditions import Conditions
from solo12_sim.experiment.rollout import Attendant, Log, Rollout
from solo12_sim.experiment.verdict import Failure
from solo12_sim.physics.engine import Engine
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground

# A foot that starts farther than this from the ground does not stand on it, m.
OFF_THE_GROUND = 0.01


@dataclass(frozen=True, eq=False)
class Session:
    """A `controller` under some `conditions`, on the true `ground`. `loads` are forces that it knows of."""

    controller: Controller
    conditions: Conditions
    ground: Ground
    pushes: tuple[Push, ...]
    gravity: float = GRAVITY
    loads: Sequence[centroidal.ExternalForce] = ()

    def run(
        self,
        state: tuple[np.ndarray, np.ndarray],
        end: float,
        scenery: np.ndarray,
        progress: Progress,
        attendant: Callable[[Engine], Attendant] | None = None,
    ) -> tuple[Rollout, Log]:
        """Simulate from a state until `end`, s. Any viewer draws the ground around the `scenery` (n, 3)."""
        conditions, robot = self.conditions, self.controller.robot
        with conditions.start(conditions.plant(robot, self.gravity), self.ground) as physics:
            attendants = [attendant(physics)] if attendant else []
            if conditions.gui:
                from solo12_sim.physics.viewing import Viewer

                attendants.append(Viewer(physics, robot, self.ground, scenery))
            sensors = conditions.sensors(robot)
            rollout = Rollout(physics, self.controller, self.pushes, self.loads, conditions.ticks, sensors)
            return rollout, rollout.run(state, end, lambda done: progress("simulating", done), attendants)

    def figures(self, rollout: Rollout, failure: Failure | None) -> dict[str, Any]:
        """The keys of `metrics.json` that repeat the verdict and the options, and those of the controller."""
        conditions, controller, robot = self.conditions, self.controller, self.controller.robot
        return {
            "robot": robot.name,
            "ok": failure is None,
            "failure": failure and {key: getattr(failure, key) for key in ("kind", "time", "cause")},
            "engine": conditions.engine,
            "realistic": conditions.realistic,
            "seed": int(conditions.seed),
            "mass_scale": float(conditions.mass_scale),
            "payload": conditions.plant(robot, self.gravity).payload,
            "estimated_load": float(robot.mass * controller._body.load.parameters[0]),
            "delay": conditions.ticks * TICK,
            "pushes": [asdict(push) | {"impulse": push.impulse} for push in self.pushes],
            "setbacks": [{"time": time, "status": status} for time, status in rollout.setbacks],
            "replanning": controller._route and _replanning(rollout, PERIOD * controller._route.dt),
        }


def checked_pushes(pushes: Iterable[Push], end: float) -> tuple[Push, ...]:
    """The user's pushes, all of which must come before the time `end`, s."""
    checked = (pushes,) if isinstance(pushes, Push) else tuple(pushes)
    for push in checked:
        if not isinstance(push, Push):
            raise SimulationError(f"a push must be a solo12_sim.Push, not {push!r}")
        if push.time >= end:
            raise SimulationError(
                f"the push at {push.time:g} s comes after the motion, which ends at {end:g} s"
            )
    return checked


def check_footing(robot: Robot, ground: Ground, q: np.ndarray, down: np.ndarray) -> None:
    """Refuse a start (19,) with a foot in the ground, or with one that should be `down` (4,) above it."""
    gaps = ground.clearance(robot.foot_positions(q[None])[0]) - robot.foot_radius
    for name, gap, stands in zip(robot.leg_names, gaps.tolist(), down, strict=True):
        if (abs(gap) if stands else -gap) > OFF_THE_GROUND * robot.size:
            where = f"{100 * abs(gap):.1f} cm {'above' if gap > 0 else 'inside'} the true terrain"
            raise SimulationError(f"at the start {name} is {where}; move the terrain or the start")


def _replanning(rollout: Rollout, period: float) -> dict[str, Any]:
    replans = rollout.replans
    elapsed = [replan.elapsed for replan in replans] or [0.0]
    return {
        "rate": 1 / period,
        "count": len(replans),
        "failed": sum(not replan.ok for replan in replans),
        "mean_iterations": sum(replan.iterations for replan in replans) / max(len(replans), 1),
        "median_time": float(np.median(elapsed)),
        "p99_time": float(np.percentile(elapsed, 99)),
    }
