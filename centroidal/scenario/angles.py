"""Angles that were typed in degrees.

Any number is a valid angle, so one is questioned only if it is both round, as degrees are when people type
them, and implausible in radians. Saved plans are not checked, so they always open.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from numbers import Real
from typing import Any

from centroidal.base.errors import KeyPath, ScenarioError
from centroidal.scenario.scenario import Scenario

# Nobody gives a roll, a pitch and a yaw beyond these in radians, unless the body has turned that far.
USUAL = (math.pi, math.pi, 2 * math.pi)
# Two turns a second, kept up for two turns, is more than any legged robot does.
FASTEST_TURN = 4 * math.pi


def in_radians(degrees: float) -> str:
    """The end of a complaint about an angle."""
    return f"if you meant {degrees:g} degrees, write {math.radians(degrees):.4g}"


def check_fixed_angles(values: Mapping[str, Any]) -> None:
    """Question the initial orientation, and each contact's, among the unchecked keys of a scenario."""
    headings = [abs(angle) for _, axis, _, angle in _reference_angles(values) if axis == 2]
    for axis, angle in _angles(_get(values.get("initial"), "orientation")):
        _question(angle, USUAL[axis], ("initial", "orientation", axis))
    for index, contact in enumerate(_items(values.get("contacts"))):
        for axis, angle in _angles(_get(contact, "rpy")):
            # A foot turns with the body.
            turned = max(headings, default=0.0) if axis == 2 and abs(angle) > USUAL[2] else 0.0
            _question(angle, USUAL[axis] + turned, ("contacts", index, "rpy", axis))


def check_reference_angles(values: Mapping[str, Any], scenario: Scenario) -> None:
    """Question a waypoint that begins far round, or that turns the body further than it could follow."""
    curves: dict[tuple[Any, int], list[tuple[float, float, KeyPath]]] = {}
    for path, axis, time, angle in _reference_angles(values):
        curves.setdefault((path[2], axis), []).append((time, angle, path))
    for (_, axis), knots in curves.items():
        knots.sort()
        _question(knots[0][1], USUAL[axis], knots[0][2])
        for (start, before, _), (end, angle, path) in pairwise(knots):
            if _is_round(before) and _too_fast(abs(angle - before), start, end, scenario):
                _question(angle, USUAL[axis], path)


def _too_fast(turn: float, start: float, end: float, scenario: Scenario) -> bool:
    """Whether the turn is too fast for any body, or twists a planted leg by more than half a turn."""
    if turn <= math.pi:
        return False
    planted = max((min(end, c.end) - max(start, c.start) for c in scenario.contacts), default=0.0)
    return turn * planted > math.pi * (end - start) or turn > FASTEST_TURN * max(end - start, 1.0)


def _question(angle: float, most: float, path: KeyPath) -> None:
    if abs(angle) > most and _is_round(angle):
        turns = abs(angle) / (2 * math.pi)
        problem = f"is in radians, and {angle:g} comes to {turns:.3g} turns; {in_radians(angle)}"
        raise ScenarioError(problem, path)


def _is_round(angle: float) -> bool:
    return 2 * angle % 1 == 0


def _reference_angles(values: Mapping[str, Any]) -> Iterator[tuple[KeyPath, int, Any, float]]:
    """The path, axis, time and value of each angle in the waypoints."""
    for index, point in enumerate(_items(values.get("reference"))):
        for axis, angle in _angles((None, None, _get(point, "yaw"))):
            yield ("reference", index, "yaw"), axis, _get(point, "time"), angle
        for axis, angle in _angles(_get(point, "orientation")):
            yield ("reference", index, "orientation", axis), axis, _get(point, "time"), angle


def _angles(value: Any) -> list[tuple[int, Any]]:
    return [(axis, angle) for axis, angle in enumerate(_items(value)[:3]) if isinstance(angle, Real)]


def _items(value: Any) -> Any:
    return value if isinstance(value, list | tuple) or getattr(value, "shape", None) else ()


def _get(part: Any, key: str) -> Any:
    return part.get(key) if isinstance(part, Mapping) else getattr(part, key, None)
