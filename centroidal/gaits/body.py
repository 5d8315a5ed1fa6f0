"""The reference of the body: over its feet, leaning with the ground, and ballistic in the air."""

from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from centroidal.base.masks import spans
from centroidal.gaits.footholds import Footstep, tidy
from centroidal.gaits.segments import Shorthand
from centroidal.gaits.timeline import Timeline
from centroidal.scenario.legs import Legs

# The columns of a pose.
X, Y, Z, ROLL, PITCH, YAW = range(6)


def body_poses(
    timeline: Timeline, footsteps: list[Footstep], legs: Legs, motion: Shorthand, gravity: float
) -> np.ndarray:
    """The centre of mass, roll, pitch and yaw at each state, (N+1, 6)."""
    # One cycle of a trot, which evens out the steps of single feet.
    cycle = 0.5 * legs.time_scale / timeline.dt
    shifts = _smooth(_foot_shifts(footsteps, *timeline.down.shape), cycle)
    heights = [segment.com_height or motion.com_height or legs.height for segment in motion.motion]
    poses = np.zeros((len(timeline.path), 6))
    poses[:, [X, Y, YAW]] = _smooth(timeline.path, cycle / 2)
    poses[:, Z] = _smooth(_smooth(np.array(heights)[timeline.segment], cycle / 2), cycle / 2)
    poses[:, :3] += shifts.mean(axis=1)
    poses[:, [ROLL, PITCH]] = motion.lean * _tilt(legs.feet, shifts[..., 2])
    poses[:, PITCH] += timeline.pitch
    return poses + _flights(poses, timeline, legs, gravity)


def as_waypoints(poses: np.ndarray, dt: float, orientation: bool) -> list[dict[str, Any]]:
    """Waypoints for each quantity at just the states where it bends. Without `orientation`, yaw alone."""
    angles = ("orientation", poses[:, 3:]) if orientation else ("yaw", poses[:, YAW])
    points: dict[int, dict[str, Any]] = {}
    for key, curve in (("com", poses[:, :3]), angles):
        curvature = abs(np.diff(curve, 2, axis=0)).reshape(len(curve) - 2, curve[0].size).max(axis=1)
        states = [
            0,
            *(1 + np.flatnonzero(curvature > 1e-12 * max(abs(curve).max(), 1))).tolist(),
            len(curve) - 1,
        ]
        for state, value in zip(states, tidy(curve[states]), strict=True):
            points.setdefault(state, {"time": round(state * dt, 12)})[key] = value
    return list(points.values())


def _smooth(curve: np.ndarray, window: float) -> np.ndarray:
    """A moving average over `window` states that keeps both end points."""
    half = int(min(window / 2, len(curve) - 1))
    padded = np.pad(curve, [(half, half)] + [(0, 0)] * (curve.ndim - 1), "reflect", reflect_type="odd")
    return uniform_filter1d(padded, 2 * half + 1, axis=0)[half : half + len(curve)]


def _foot_shifts(footsteps: list[Footstep], steps: int, legs: int) -> np.ndarray:
    """How far the terrain moves each foot, (N+1, L, 3), changing evenly in a swing."""
    shifts, states = np.zeros((steps + 1, legs, 3)), np.arange(steps + 1)
    for leg in range(legs):
        if own := [step for step in footsteps if step.stance.leg == leg]:
            knots = [state for step in own for state in (step.stance.first, step.stance.last)]
            values = np.repeat([step.shift for step in own], 2, axis=0)
            shifts[:, leg] = np.column_stack([np.interp(states, knots, axis) for axis in values.T])
    return shifts


def _tilt(feet: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """The roll and pitch (N+1, 2) of the plane through feet (L, 2) at heights (N+1, L)."""
    centred = feet - feet.mean(axis=0)
    if np.linalg.matrix_rank(centred, tol=1e-6) < 2:
        return np.zeros((len(heights), 2))
    forwards, leftwards = np.linalg.pinv(centred) @ heights.T
    return np.arctan(np.column_stack([leftwards, -forwards]))


def _flights(poses: np.ndarray, timeline: Timeline, legs: Legs, gravity: float) -> np.ndarray:
    """What to add to the poses to make each flight a parabola at a steady turn, begun and ended smoothly."""
    change, dt = np.zeros_like(poses), timeline.dt
    flights = spans(timeline.down.sum(axis=1) == 0)
    edges = [0, *(state for flight in flights for state in flight), len(timeline.down)]
    for index, (lift, land) in enumerate(flights):
        states = np.arange(land - lift + 1)
        apex = gravity * ((land - lift) * dt) ** 2 / 8
        arc = poses[lift] + np.outer(states / states[-1], poses[land] - poses[lift])
        # Legs that are nearly straight at either end have a longer stroke.
        stretch = min(0.1 * legs.height, 0.3 * apex) if lift else 0.0
        arc[:, Z] += stretch + gravity * dt**2 / 2 * states * states[::-1]
        change[lift : land + 1] = arc - poses[lift : land + 1]
        for state, way, room in ((lift, -1, lift - edges[2 * index]), (land, 1, edges[2 * index + 3] - land)):
            if room > 1:
                rate = (arc[0] - arc[1] if way < 0 else arc[-1] - arc[-2]) - (
                    poses[state + way] - poses[state]
                )
                # The crouch is 4/27 of speed × duration deep: keep it to 0.3 of the height.
                steps = int(
                    min(room, 0.35 * legs.time_scale / dt, 2 * legs.height / max(abs(rate[Z]), 1e-12))
                )
                change[state + way * np.arange(1, steps)] += _ease(stretch * np.eye(6)[Z], rate, steps)
    return change


def _ease(offset: np.ndarray, rate: np.ndarray, steps: int) -> np.ndarray:
    """The cubic from `offset`, with `rate` a step, to rest at zero, at the `steps` - 1 states between."""
    share = np.arange(1, steps)[:, None] / max(steps, 1)
    return (1 - share) ** 2 * (offset * (1 + 2 * share) + rate * steps * share)
