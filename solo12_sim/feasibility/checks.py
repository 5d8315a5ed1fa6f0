"""The checks of a reference motion against the robot's geometry and its motors."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d

from solo12_sim.feasibility.findings import ADVICE, Finding
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.whole_body import Reference
from solo12_sim.world.collision import TERRAIN, Overlap, self_collisions, terrain_collisions

# A foot may fall this far short of its place, m.
REACH_TOLERANCE = 0.01
# A swinging foot may brush this far into the terrain, m.
BRUSH = 0.008
# The legs' inertia rides out a brief excess, so torques are averaged over this time, s.
TORQUE_WINDOW = 0.03
# Fitting a plan to the motors may move the centre of mass this far, m.
SHIFT_TOLERANCE = 0.04


def examine(reference: Reference) -> tuple[Finding, ...]:
    """All that the robot cannot do in the motion, by kind and then by time, the likeliest cause first."""
    robot, motion = reference.robot, reference.motion
    findings = [
        *map(collision, self_collisions(robot, motion.times, motion.q)),
        *map(collision, terrain_collisions(robot, reference.ground, motion.times, motion.q)),
        *_feet_in_the_terrain(reference),
        *_speeds(reference),
    ]
    # A swing that cuts a corner does no harm by itself, but may be why something else went wrong.
    findings += _feet_that_fall_short(reference, in_swing=bool(findings))
    shift = reference.trajectory.com_at(motion.times) - reference.planned.com_at(motion.times)
    distorted = np.linalg.norm(shift, axis=1).max() > SHIFT_TOLERANCE * robot.size
    findings += _torques(reference, distorted)
    # Where fitting the plan to the motors made another motion of it, the rest follows from the torque.
    kinds = ["torque", *ADVICE] if distorted else list(ADVICE)
    return tuple(sorted(findings, key=lambda finding: (kinds.index(finding.kind), finding.time)))


def collision(overlap: Overlap) -> Finding:
    """An overlap as a finding."""
    kind, verb = ("terrain", "hits") if overlap.other == TERRAIN else ("self-collision", "collides with")
    problem = f"{overlap.link} {verb} {overlap.other}, and goes up to {1e3 * overlap.depth:.0f} mm into it"
    return Finding(kind, overlap.link, overlap.time, overlap.depth, problem)


def _exceeded(
    times: np.ndarray, values: np.ndarray, allowed: np.ndarray | float
) -> Iterator[tuple[int, float, int]]:
    """The index, first time and worst row of each column of `values` (n, k) that passes `allowed`."""
    over = values > allowed
    for column in np.flatnonzero(over.any(axis=0)).tolist():
        worst = np.argmax(np.where(over[:, column], values[:, column], -np.inf))
        yield column, float(times[over[:, column].argmax()]), int(worst)


def _feet_in_the_terrain(reference: Reference) -> Iterator[Finding]:
    robot, motion = reference.robot, reference.motion
    depth = robot.foot_radius - reference.ground.clearance(motion.goals, robot.foot_radius)
    for leg, time, worst in _exceeded(motion.times, depth, BRUSH * robot.size):
        yield collision(Overlap(robot.feet[leg].shape.link, TERRAIN, time, float(depth[worst, leg])))


def _feet_that_fall_short(reference: Reference, in_swing: bool) -> Iterator[Finding]:
    """The motion keeps to the joints' limits, so a limit that matters shows as a foot out of place."""
    robot, motion = reference.robot, reference.motion
    miss = np.linalg.norm(motion.knees_and_feet[1] - motion.goals, axis=2)
    down = reference.trajectory.stance_at(motion.times) >= 0
    allowed = np.where(down | in_swing, REACH_TOLERANCE * robot.size, np.inf)
    for leg, time, worst in _exceeded(motion.times, miss, allowed):
        foot, short = robot.feet[leg].shape.link, float(miss[worst, leg])
        needed, left = (part[leg] for part in _without_limits(reference, worst))
        lower, upper = (bound.reshape(4, 3)[leg] for bound in (robot.limits.lower, robot.limits.upper))
        excess = np.maximum(lower - needed, needed - upper)
        if left > short / 2 or excess.max() <= 0:
            yield Finding("reach", foot, time, short, f"{foot} is out of reach by up to {1e3 * short:.0f} mm")
            continue
        joint = int(excess.argmax())
        name, limit = robot.joints[3 * leg + joint], np.clip(needed, lower, upper)[joint]
        problem = (
            f"{name} would have to turn to {needed[joint]:.2f} rad, {excess[joint]:.2f} past its limit of "
            f"{limit:.2f}, so {foot} falls up to {1e3 * short:.0f} mm short"
        )
        yield Finding("angle", name, time, float(excess[joint]), problem)


def _without_limits(reference: Reference, knot: int) -> tuple[np.ndarray, np.ndarray]:
    """The angles (4, 3) at a knot if the joints had no stops, and how far (4,) the feet would still miss."""
    robot, motion = reference.robot, reference.motion
    goals = motion.rotation[knot].apply(motion.goals[knot] - motion.q[knot, :3], inverse=True)
    lower, upper = motion.posture.lower, motion.posture.upper
    # A bound that is not the joint's own keeps the knee from locking straight, and stays.
    lower = np.where(lower == robot.limits.lower.reshape(4, 3), -np.inf, lower)
    upper = np.where(upper == robot.limits.upper.reshape(4, 3), np.inf, upper)
    angles = robot.legs.inverse(goals[None], motion.angles[knot], lower, upper)[0]
    return angles, np.linalg.norm(robot.legs.knees_and_feet(angles)[1] - goals, axis=1)


def _speeds(reference: Reference) -> Iterator[Finding]:
    motion = reference.motion
    speeds = np.abs(np.diff(motion.q[:, 7:], axis=0)) / KNOT
    return _over_limit(reference, "speed", motion.middles, speeds, reference.robot.limits.speed, "rad/s")


def _torques(reference: Reference, of_plan: bool) -> Iterator[Finding]:
    """Those of the motion, or those of the plan before it was fitted to the motors."""
    robot, times = reference.robot, reference.motion.times
    if of_plan:
        torques = reference.torques(times, reference.planned)
    else:
        window = round(TORQUE_WINDOW * robot.tempo / KNOT)
        torques = uniform_filter1d(reference.torques(times), max(window, 1), axis=0, mode="nearest")
    return _over_limit(reference, "torque", times, np.abs(torques), robot.limits.torque, "N·m")


def _over_limit(
    reference: Reference, kind: str, times: np.ndarray, values: np.ndarray, limits: np.ndarray, unit: str
) -> Iterator[Finding]:
    for joint, time, worst in _exceeded(times, values, limits):
        name, value, limit = reference.robot.joints[joint], values[worst, joint], limits[joint]
        problem = f"{name} needs up to {value:.2f} {unit}, {value - limit:.2f} over its limit of {limit:g}"
        yield Finding(kind, name, time, float(value - limit), problem)
