"""Segments laid end to end on the time grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from centroidal.base.errors import ScenarioError, under
from centroidal.base.masks import spans
from centroidal.base.rotations import yawed
from centroidal.gaits.gait import Gait
from centroidal.gaits.segments import Segment
from centroidal.gaits.speed import Ramp, mean_velocity, ramped_moves, ramps, sudden_change, time_lost
from centroidal.scenario.angles import in_radians
from centroidal.scenario.legs import Legs
from centroidal.scenario.scenario import MAX_STEPS


@dataclass(frozen=True, eq=False)
class Timeline:
    """A motion of N steps for L legs, before any terrain is known.

    Attributes:
        down: (N, L), whether each leg is in contact.
        path: (N+1, 3), the x, y and heading of the body at each state.
        pitch: (N+1,), the rocking of the body.
        segment: (N+1,), the index of the segment that each state begins or lies in.
    """

    dt: float
    down: np.ndarray
    path: np.ndarray
    pitch: np.ndarray
    segment: np.ndarray

    def swings(self) -> list[tuple[int, int, int]]:
        """The leg, first state and last state of each swing."""
        return [(leg, *span) for leg, down in enumerate(self.down.T) for span in spans(~down)]


def lay_out(
    segments: Sequence[Segment], legs: Legs, dt: float, start: np.ndarray, velocity: np.ndarray
) -> Timeline:
    """The timeline of `segments`, from the pose `start` (x, y, heading) and a `velocity` (2,) in its axes."""
    usual = [Gait.of(segment, legs) for segment in segments]
    durations = [_duration(*pair) for pair in zip(segments, usual, strict=True)]
    _edges(durations, dt)
    for index, pair in enumerate(zip(segments, usual, strict=True)):
        with under(index):
            _check_turn(*pair)
    velocities = np.array([mean_velocity(*pair) for pair in zip(segments, durations, strict=True)])
    rates = [s.turn_rate or (s.turn or 0.0) / time for s, time in zip(segments, durations, strict=True)]
    gaits = _for_speed(
        usual, segments, np.vstack([[*velocity, 0.0], np.column_stack([velocities, rates])]), legs, dt
    )
    limits = [sudden_change(s, legs, new != old) for s, new, old in zip(segments, gaits, usual, strict=True)]
    ramped = ramps(velocities, limits, velocity)
    for index, segment in enumerate(segments):
        if segment.distance and segment.velocity and segment.gait != "jump":
            durations[index] += time_lost(velocities[index], ramped[index])
    edges = _edges(durations, dt)
    down, rocking = np.empty((edges[-1], len(legs.names)), bool), np.zeros(edges[-1] + 1)
    # A gait keeps its beat through successive segments that differ only in speed, heading or posture.
    beats = [(gait, gait.name in (None, "jump") and index) for index, gait in enumerate(gaits)]
    for (gait, _), group in groupby(range(len(segments)), key=beats.__getitem__):
        run = list(group)
        first, last = edges[run[0]], edges[run[-1] + 1]
        with under(run[0]):
            down[first:last] = gait.schedule(legs, last - first, dt)
        rocking[first : last + 1] = _rocking(last - first, gait.period / dt)
    owner = np.append(np.repeat(np.arange(len(segments)), np.diff(edges)), len(segments) - 1)
    moves = [_moves(s, down[edges[i] : edges[i + 1]], ramped[i], dt) for i, s in enumerate(segments)]
    amplitude = np.array([segment.pitch or 0.0 for segment in segments])[owner]
    return Timeline(dt, down, _integrate(np.concatenate(moves), start), amplitude * rocking, owner)


def _for_speed(
    usual: list[Gait], segments: Sequence[Segment], twists: np.ndarray, legs: Legs, dt: float
) -> list[Gait]:
    """One gait for each run of like segments, to suit its fastest.

    `twists` (S+1, 3) are the velocity and the turn rate before the first segment, and then in each.
    """
    hips = twists[:, None, :2] + twists[:, None, 2:] * legs.feet[:, ::-1] * [-1, 1]
    hips[1:][[segment.gait == "jump" for segment in segments]] = 0
    speeds, changes = abs(hips[1:]).max(axis=1), abs(np.diff(hips, axis=0)).max(axis=1)
    gaits: list[Gait] = []
    for _, group in groupby(
        range(len(usual)), key=lambda i: (usual[i], segments[i].period, segments[i].duty)
    ):
        first, *others = group
        last = first + len(others)
        # Turning back is no harder than starting, since the feet in between are under the body.
        speed = speeds[first : last + 1].max(axis=0)
        change = np.minimum(changes[first : last + 2].max(axis=0), speed)
        gaits += [usual[first].for_speed(segments[first], legs, speed, change, dt)] * (last + 1 - first)
    return gaits


def _duration(segment: Segment, gait: Gait) -> float:
    if segment.distance is not None and segment.velocity is not None:
        return math.hypot(*segment.distance) / math.hypot(*segment.velocity)
    return segment.duration or gait.period


def _check_turn(segment: Segment, gait: Gait) -> None:
    """A turn that no legs could follow was most likely given in degrees."""
    rate = segment.turn_rate or (segment.turn or 0.0) / max(_duration(segment, gait), gait.period)
    most = 4 * math.pi if segment.gait in (None, "jump") else math.pi
    if (turn := abs(rate) * gait.period) > most:
        problem = f"is in radians, and comes to {math.degrees(turn):,.0f}° in one cycle"
        key = "turn" if segment.turn else "turn_rate"
        advice = in_radians(getattr(segment, key))
        raise ScenarioError(f"{problem}, where the limit is {math.degrees(most):.0f}°; {advice}", (key,))


def _edges(durations: list[float], dt: float) -> list[int]:
    """The state at which each segment begins, and then the last state."""
    edges, time = [0], 0.0
    for index, duration in enumerate(durations):
        time += duration
        if time / dt > MAX_STEPS + 0.5:
            problem = f"brings the motion to {time / dt:,.0f} steps; the limit is {MAX_STEPS:,}"
            raise ScenarioError(problem, (index, "duration"))
        edges.append(round(time / dt))
        if duration < 0.999 * dt or edges[-1] == edges[-2]:
            raise ScenarioError(f"is shorter than one step of {dt:g} s", (index, "duration"))
    return edges


def _rocking(steps: int, period: float) -> np.ndarray:
    """A unit sine at each state, which fades in and out over half a period to start and end at rest."""
    state = np.arange(steps + 1)
    fade = np.clip(np.minimum(state, steps - state) / (period / 2), 0, 1)
    return fade**2 * (3 - 2 * fade) * np.sin(2 * np.pi * state / period)


def _moves(segment: Segment, down: np.ndarray, pair: tuple[Ramp, Ramp], dt: float) -> np.ndarray:
    """The forward move, leftward move and turn of each step, (steps, 3). A jump moves only in the air."""
    duration = len(down) * dt
    distance = segment.distance or np.multiply(segment.velocity or (0.0, 0.0), duration)
    turn = segment.turn or (segment.turn_rate or 0.0) * duration
    moving = ~down.any(axis=1) if segment.gait == "jump" else np.ones(len(down))
    moves = np.outer(moving / moving.sum(), [*distance, turn])
    if pair[0].time or pair[1].time:
        moves[:, :2] = ramped_moves(segment, pair, len(down), dt)
    return moves


def _integrate(moves: np.ndarray, start: np.ndarray) -> np.ndarray:
    heading = start[2] + np.cumsum(moves[:, 2]) - moves[:, 2] / 2
    world = np.column_stack([yawed(moves[:, :2], heading), moves[:, 2]])
    return np.vstack([start, start + np.cumsum(world, axis=0)])
