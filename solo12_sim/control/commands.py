"""What a driven robot is told to do, and the checks on it."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from solo12_sim.base.errors import SimulationError, suggest
from solo12_sim.base.options import GAITS


@dataclass(frozen=True)
class Command:
    """A command as the robot carries it out.

    Attributes:
        velocity: forwards and to the left, in the heading's frame, m/s.
        turn_rate: about the vertical, anticlockwise from above, rad/s.
        gait: "trot", "walk" or "stand".
        limited: whether more was asked for. Both speeds are then scaled alike, which keeps the path.
    """

    velocity: tuple[float, float] = (0.0, 0.0)
    turn_rate: float = 0.0
    gait: str = "trot"
    limited: bool = False


STAND = Command(gait="stand")


def amended(command: Command, velocity: Any, turn_rate: Any, gait: Any) -> Command:
    """The command with those of the others that are not None, once they are checked."""
    if velocity is not None:
        command = replace(command, velocity=_velocity(velocity))
    if turn_rate is not None:
        if not _is_finite(turn_rate):
            raise SimulationError(f"turn_rate must be a finite number, in rad/s, not {turn_rate!r}")
        command = replace(command, turn_rate=float(turn_rate))
    if gait is not None:
        if not isinstance(gait, str) or gait not in GAITS:
            raise SimulationError(f"there is no gait {gait!r}; {suggest(str(gait), GAITS)}")
        command = replace(command, gait=gait)
    return command


def _velocity(value: Any) -> tuple[float, float]:
    """One number is a speed forwards, as in a scenario."""
    match value.tolist() if isinstance(value, np.ndarray) else value:
        case [forwards, sideways] if _is_finite(forwards) and _is_finite(sideways):
            return float(forwards), float(sideways)
        case forwards if _is_finite(forwards):
            return float(forwards), 0.0
    raise SimulationError(f"velocity must be two finite numbers, forwards and to the left, not {value!r}")


def _is_finite(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
