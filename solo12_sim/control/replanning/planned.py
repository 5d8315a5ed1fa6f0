"""A motion's footsteps as candidates: where each is, how far it may move, and how much higher to swing."""

import math

import numpy as np

import centroidal
from solo12_sim.control.gaits import USUAL_SHARE
from solo12_sim.control.nominal import Nominal
from solo12_sim.control.replanning.outlook import LEEWAY, Candidate
from solo12_sim.control.replanning.placing import outline_of
from solo12_sim.control.targets import surface_of
from solo12_sim.control.window import Step
from solo12_sim.reference.kinematics import KNOT
from solo12_sim.reference.trajectory import Footstep
from solo12_sim.reference.whole_body import Reference

# A swing whose ends differ in height by more than this crosses known terrain, and keeps its planned path, m.
LEVEL = 0.01
# A foothold this near safe ground is on it, m.
NEAR = 0.003


def planned_candidates(reference: Reference, nominal: Nominal, height: float) -> list[list[Candidate]]:
    """Each leg's, with swings over level ground raised to a `height`, m. The last of each never begins.

    A foothold is where the rolling foot is in the middle of its stance.
    """
    robot, scenario = reference.robot, reference.plan.scenario
    landscape = None
    if scenario.terrain:
        landscape = centroidal.Landscape(scenario.terrain, scenario.robot, robot.com_height)
    candidates: list[list[Candidate]] = [[] for _ in range(4)]
    for leg, (own, footsteps) in enumerate(zip(candidates, reference.trajectory.footsteps, strict=True)):
        for number, each in enumerate(footsteps):
            first, last = nominal.knot(each.start), nominal.knot(each.end)
            position = nominal.feet[(first + last) // 2, 0, leg] - robot.foot_radius * each.frame[:, 2]
            centre, surface = nominal.feet[first, 0, leg].tolist(), surface_of(each.frame, each.friction)
            lift = _lift(reference, nominal, leg, number, height) if number else 0.0
            step = Step(number, each.start, each.end, centre, surface, lift, -math.inf)
            own.append(Candidate(step, position, *_outlines(reference, each, landscape)))
        idle, level = nominal.foot(leg, math.inf), surface_of(np.eye(3), scenario.friction)
        own.append(
            Candidate(Step(len(own), math.inf, math.inf, idle.tolist(), level, 0.0, -math.inf), idle, None)
        )
    return candidates


def _lift(reference: Reference, nominal: Nominal, leg: int, number: int, height: float) -> float:
    """What the swing to a stance lacks of the height, as far as the joints are fast enough."""
    robot, trajectory = reference.robot, reference.trajectory
    before, after = trajectory.footsteps[leg][number - 1 : number + 1]
    first, last = nominal.knot(before.end), nominal.knot(after.start)
    heights = nominal.feet[first : last + 1, 0, leg, 2]
    flies = (trajectory.stance_at(KNOT * np.arange(first, last) + KNOT / 2) < 0).all(axis=1).any()
    if flies or abs(heights[-1] - heights[0]) > LEVEL * robot.size:
        return 0.0
    possible = USUAL_SHARE * robot.foot_speed * (after.start - before.end) / 3
    return max(min(height, possible) - float(heights.max() - heights[0]), 0.0)


def _outlines(
    reference: Reference, step: Footstep, landscape: centroidal.Landscape | None
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """A foothold's own region, and the safe ground around it if that is known, or else the region again."""
    contact, size = reference.plan.scenario.contacts[step.contact], reference.robot.size
    own = outline_of(contact)
    if own is None or landscape is None:
        return own, own
    wide = landscape.contact(contact.effector, 0.0, 0.0, step.position, leeway=LEEWAY * size)
    if wide is None or wide.region is None or math.dist(wide.position, step.position) > NEAR * size:
        return own, own
    return own, outline_of(wide)
