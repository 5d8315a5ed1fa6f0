"""The paths of the feet's centres: still in stance, and clear of the ground in swing."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from solo12_sim.reference.trajectory import CentroidalTrajectory, Footstep
from solo12_sim.robot.description import Robot
from solo12_sim.world.ground import Ground

# A swing peaks this far above the highest ground that it crosses, m; a brief one peaks lower.
LIFT = 0.04
LIFT_SPEED = 0.25
# The lift takes no more than the first share of the speed that a foot has, and with a step up or down no more
# than the second, unless that would leave less than the gap.
LIFT_SHARE, CLIMB_SHARE = 0.4, 0.75
# In a jump the feet rise with the body, to this far below the centre of mass, m.
HANG = 0.2
# The gap kept from edges, m.
GAP = 0.012
# Shares of a swing spent only rising at its start and only descending at its end, gentlest first.
PAUSES = sorted(product((0.0, 0.15, 0.3), repeat=2), key=sum)
# A foot with no stance before or after it moves to or from its place under the body in this time, s.
TUCK_TIME = 0.2
Heading = Callable[[np.ndarray], np.ndarray]
"""The body's heading at some times, rad. It counts whole turns."""


def heading_of(times: np.ndarray, rotation: Rotation) -> Heading:
    """From the turns about the vertical, which unlike a yaw angle do not jump in a somersault."""
    x, y, _ = rotation[0].apply([1.0, 0.0, 0.0])
    turns = (rotation[1:] * rotation[:-1].inv()).as_rotvec()[:, 2]
    headings = np.cumsum([np.arctan2(y, x), *turns])
    return lambda when: np.interp(when, times, headings)


class _Turn(NamedTuple):
    """A `hip` (2,) about the centre of mass, and the body's heading at a swing's two ends."""

    hip: np.ndarray
    first: float
    last: float

    def bulge(self, share: np.ndarray) -> np.ndarray:
        """(n, 3): from the hip's chord to its arc, at shares of the way. A chord would cross the body."""
        arc = np.exp(1j * (self.first + share * (self.last - self.first)))
        chord = (1 - share) * np.exp(1j * self.first) + share * np.exp(1j * self.last)
        offset = complex(*self.hip) * (arc - chord)
        return np.column_stack([offset.real, offset.imag, np.zeros(len(share))])


def smooth_step(s: np.ndarray) -> np.ndarray:
    """From 0 to 1 as s does, with no speed at either end."""
    s = np.clip(s, 0.0, 1.0)
    return s * s * (3 - 2 * s)


def centre(step: Footstep, radius: float) -> np.ndarray:
    """The centre of a foot that rests on the foothold."""
    return step.position + radius * step.frame[:, 2]


def foot_paths(
    trajectory: CentroidalTrajectory, ground: Ground, times: np.ndarray, tucked: np.ndarray, heading: Heading
) -> np.ndarray:
    """The feet's centres (n, 4, 3) at increasing times. `tucked` (n, 4, 3) is where an idle foot waits."""
    paths, radius = tucked.copy(), trajectory.robot.foot_radius
    for leg, steps in enumerate(trajectory.footsteps):
        path = paths[:, leg]
        if steps:
            for step, away in ((steps[0], steps[0].start - times), (steps[-1], times - steps[-1].end)):
                idle = away > 0
                share = smooth_step(away[idle] / (TUCK_TIME * trajectory.robot.tempo))[:, None]
                path[idle] = share * path[idle] + (1 - share) * centre(step, radius)
        for step, following in zip(steps, (*steps[1:], None), strict=False):
            if step.start > times[-1] or (following is not None and following.start < times[0]):
                continue
            path[(times >= step.start) & (times <= step.end)] = centre(step, radius)
            if following is not None and (inside := (times > step.end) & (times < following.start)).any():
                turn = _Turn(trajectory.robot.hips[leg], *heading(np.array([step.end, following.start])))
                path[inside] = _swing(step, following, turn, trajectory, ground, times[inside])
    return paths


def _swing(
    before: Footstep,
    after: Footstep,
    turn: _Turn,
    trajectory: CentroidalTrajectory,
    ground: Ground,
    times: np.ndarray,
) -> np.ndarray:
    """The gentlest curve that clears the ground, or else the one that comes nearest to doing so."""
    robot = trajectory.robot
    radius, hang = robot.foot_radius, HANG * robot.size
    start, goal, duration = centre(before, radius), centre(after, radius), after.start - before.end
    probe = np.linspace(0.0, 1.0, 41)
    line = start + probe[:, None] * (goal - start) + turn.bulge(probe)
    crossed = radius + ground.highest(line, radius, ceiling=line[:, 2].max() + hang)
    top = max(start[2], goal[2], crossed)
    peak = top + _lift(robot, duration, top - min(start[2], goal[2]))
    middle = max(before.end + duration / 2, trajectory.start)
    peak = max(peak, trajectory.com_at(np.array([middle]))[0, 2] - hang)

    def intrusion(pauses: tuple[float, ...]) -> float:
        points = _curve(start, goal, turn, peak, pauses, probe)
        from_ends = np.minimum(*(np.linalg.norm(points - end, axis=1) for end in (start, goal)))
        wanted = radius + np.minimum(GAP * robot.size, 0.3 * from_ends)
        return max(float(np.max(wanted - ground.clearance(points, radius + GAP * robot.size))), 1e-3)

    pauses = min(PAUSES, key=intrusion) if ground.blocks else PAUSES[0]
    return _curve(start, goal, turn, peak, pauses, (times - before.end) / duration)


def _lift(robot: Robot, duration: float, climb: float) -> float:
    """How far a swing peaks above the highest ground on its way, which is `climb` above its lower end, m."""
    # A smooth step in half the swing peaks at 3 × height / duration.
    possible = robot.foot_speed * duration / 3
    spare = max(CLIMB_SHARE * possible - climb, GAP * robot.size)
    return min(LIFT * robot.size, LIFT_SPEED * robot.tempo * duration, LIFT_SHARE * possible, spare)


def _curve(
    start: np.ndarray, goal: np.ndarray, turn: _Turn, peak: float, pauses: tuple[float, ...], s: np.ndarray
) -> np.ndarray:
    share = smooth_step((s - pauses[0]) / (1 - sum(pauses)))
    points = start + share[:, None] * (goal - start) + turn.bulge(share)
    points[:, 2] = (
        start[2] + (peak - start[2]) * smooth_step(2 * s) + (goal[2] - peak) * smooth_step(2 * s - 1)
    )
    return points
