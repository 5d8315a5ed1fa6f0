"""Whether a run succeeded, and if not, when and why it failed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from solo12_sim.base.options import TICK, Push
from solo12_sim.experiment.metrics import com_error, orientation_error
from solo12_sim.experiment.rollout import Log
from solo12_sim.feasibility.checks import collision
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.whole_body import Reference
from solo12_sim.robot.description import Robot
from solo12_sim.world.collision import self_collisions

# Farther than this from the plan, the centre of mass or a stance foot has strayed, m, and the base, rad.
STRAY_DISTANCE, STRAY_ANGLE = 0.05, 0.25
# It may be farther for this long after a push, s.
RECOVERY = 2.5
# A standing robot is slower than this over its last tenth of a second, m/s and rad/s.
STILL_SPEED, STILL_SPIN = 0.05, 0.5
# A joint is too fast when its mean speed over this time, s, is this many times its limit.
SPEED_WINDOW, OVERSPEED = 0.01, 1.1
_VERBS = {
    "too fast": "moved too fast",
    "not standing": "was not standing",
    "self-collision": "collided with itself",
}


@dataclass(frozen=True)
class Failure:
    """Why `robot` failed: the `kind`, at `time`, s, with its `cause` in words.

    The kinds are "fell", "self-collision", "strayed", "not standing" and "too fast".
    """

    kind: str
    time: float
    cause: str
    robot: str = "Solo12"

    def __str__(self) -> str:
        return f"{self.robot} {_VERBS.get(self.kind, self.kind)} at {self.time:.2f} s: {self.cause}"


def judge(
    reference: Reference,
    log: Log,
    fall: tuple[float, str] | None,
    stands: bool | None,
    pushes: Sequence[Push],
    fixed_footholds: bool,
    known_ground: bool = True,
) -> Failure | None:
    """The gravest failure of a run that tracked a plan. On unknown ground, heights are not judged."""
    planned, axes = log.until(reference.plan.time[-1]), 3 if known_ground else 2
    strayed = _body_astray(reference, planned, pushes, axes)
    if not (strayed or fall or pushes) and fixed_footholds:
        strayed = _foot_astray(reference, planned, axes)
    return gravest(reference.robot, log, fall, strayed, stands)


def gravest(
    robot: Robot,
    log: Log,
    fall: tuple[float, str] | None,
    strayed: tuple[float, str] | None,
    stands: bool | None,
) -> Failure | None:
    """The gravest failure of any run, if there is one.

    The engines let links pass through each other, so that is found here.
    """
    if fall:
        return Failure("fell", *fall, robot.title)
    every = round(KNOT / TICK)
    if overlaps := self_collisions(robot, log.time[::every], log.q[::every]):
        return Failure("self-collision", overlaps[0].time, collision(overlaps[0]).problem, robot.title)
    if strayed:
        return Failure("strayed", *strayed, robot.title)
    if stands is False:
        return Failure(
            "not standing", float(log.time[-1]), "it had not come to rest on its four feet", robot.title
        )
    if too_fast := _overspeed(robot, log):
        return Failure("too fast", *too_fast, robot.title)
    return None


def standing(robot: Robot, log: Log) -> bool:
    """Whether the log ends with the robot still, on its four feet and on nothing else."""
    last = slice(-round(0.1 / TICK), None)
    speed, spin = np.linalg.norm(log.v[last, :6].reshape(-1, 2, 3), axis=2).mean(axis=0)
    on_feet = log.feet_down[last].any(axis=0).all() and (log.other_contact[last] == "").all()
    return bool(on_feet and speed < STILL_SPEED * robot.tempo and spin < STILL_SPIN / robot.tempo)


def _body_astray(
    reference: Reference, log: Log, pushes: Sequence[Push], axes: int
) -> tuple[float, str] | None:
    """The first time at which the body was too far from the plan, with no push to excuse it."""
    robot, judged = reference.robot, np.ones(len(log.time), bool)
    for push in pushes:
        judged &= (log.time < push.time) | (log.time > push.end + RECOVERY * robot.tempo)
    judged[-1] = True
    distance = judged * np.linalg.norm(com_error(log, reference.plan)[:, :axes], axis=1)
    angle = judged * np.linalg.norm(orientation_error(log), axis=1)
    far = distance > STRAY_DISTANCE * robot.size
    astray = np.flatnonzero(far | (angle > STRAY_ANGLE))
    if not len(astray):
        return None
    if far[astray[0]]:
        cause = f"its centre of mass was up to {100 * distance.max():.0f} cm from the plan"
    else:
        cause = f"its base was turned up to {np.degrees(angle.max()):.0f}° from the motion"
    return float(log.time[astray[0]]), cause


def _overspeed(robot: Robot, log: Log) -> tuple[float, str] | None:
    """The first time at which a joint was carried past its speed limit, which its motor could not prevent."""
    ticks = round(SPEED_WINDOW / TICK)
    speeds = np.abs(log.q[ticks:, 7:] - log.q[:-ticks, 7:]) / SPEED_WINDOW
    over = np.argwhere(speeds > OVERSPEED * robot.limits.speed)
    if not len(over):
        return None
    tick, joint = over[0]
    name, peak, limit = robot.joints[joint], speeds[:, joint].max(), robot.limits.speed[joint]
    return float(log.time[tick]), f"{name} reached {peak:.1f} rad/s; its limit is {limit:g}"


def _foot_astray(reference: Reference, log: Log, axes: int) -> tuple[float, str] | None:
    """The first footstep whose foot, halfway through it, was too far from the foothold."""
    robot, end = reference.robot, log.time[-1]
    steps = sorted(
        (
            (max(step.start, 0.0) + min(step.end, end)) / 2,
            leg,
            step.position + robot.foot_radius * step.frame[:, 2],
        )
        for leg, steps in enumerate(reference.trajectory.footsteps)
        for step in steps
    )
    if not steps:
        return None
    times, legs, places = map(np.array, zip(*steps, strict=True))
    feet = robot.foot_positions(log.q[np.round(times / TICK).astype(int)])[np.arange(len(legs)), legs]
    misses = np.linalg.norm((feet - places)[:, :axes], axis=1)
    first = np.argmax(misses > STRAY_DISTANCE * robot.size)
    if misses[first] <= STRAY_DISTANCE * robot.size:
        return None
    return float(
        times[first]
    ), f"{robot.feet[legs[first]].shape.link} missed its foothold by {100 * misses[first]:.0f} cm"
