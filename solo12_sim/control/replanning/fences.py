"""Keeping the legs apart: a foot lands on its own side of the feet beside it and before or behind it."""

import math

import numpy as np

from solo12_sim.control.replanning.outlook import Candidate
from solo12_sim.control.window import Request
from solo12_sim.robot.description import Robot

# The least distance between two feet, lengthwise and sideways, m. Knees need more room than shins do.
GAPS = (0.12, 0.07)
# A narrower outline gives the planner no freedom, m.
SLIVER = 0.002


def fenced(
    robot: Robot, request: Request, candidates: list[list[Candidate]], heading: float
) -> list[list[Candidate]]:
    """The candidates, each kept from those of its neighbours' footholds that are settled when it lands.

    Later footholds are settled by later replans. A motion whose feet are meant to be closer keeps them so.
    """
    axes = np.array([[math.cos(heading), -math.sin(heading)], [math.sin(heading), math.cos(heading)]])
    feet = np.array([foot.centre[:2] for foot in request.feet]).dot(axes).tolist()
    sides, result = np.sign(robot.hips).tolist(), [list(own) for own in candidates]
    for leg, own in enumerate(result):
        index = int(request.feet[leg].down)
        if index >= len(own) or (outline := own[index].outline) is None:
            continue
        corners = outline.dot(axes).tolist()
        for other, theirs in enumerate(candidates):
            apart = [axis for axis in (0, 1) if sides[other][axis] != sides[leg][axis]]
            if len(apart) == 1 and _is_settled(theirs, own[index].step.start):
                axis = apart[0]
                side = sides[leg][axis]
                meant = side * (own[index].position - theirs[0].position)[:2].dot(axes[:, axis])
                fence = feet[other][axis] + side * min(GAPS[axis] * robot.size, meant)
                corners = _beyond(corners, axis, side, fence)
        own[index] = own[index]._replace(outline=np.dot(corners, axes.T))
    return result


def _is_settled(candidates: list[Candidate], time: float) -> bool:
    """Whether a leg is in its first stance at that time, or has yet to land from it."""
    return (
        bool(candidates)
        and candidates[0].step.start < time
        and all(later.step.start > time for later in candidates[1:])
    )


def _beyond(corners: list[list[float]], axis: int, side: float, fence: float) -> list[list[float]]:
    """The part of a convex outline on one side of a fence. If that is a sliver, safe ground comes first."""
    room = [side * (corner[axis] - fence) for corner in corners]
    if max(room) < SLIVER:
        return corners
    kept = []
    for index, corner in enumerate(corners):
        if room[index] * room[index - 1] < 0:
            share = room[index] / (room[index] - room[index - 1])
            kept.append([a + share * (b - a) for a, b in zip(corner, corners[index - 1], strict=True)])
        if room[index] >= 0:
            kept.append(corner)
    return kept
