"""The errors that this package raises, and its warnings."""

import warnings
from collections.abc import Sequence
from difflib import get_close_matches
from importlib.util import find_spec
from pathlib import Path


class SimulationError(Exception):
    """Base class: a request that the simulator cannot carry out. A fall is a result, not an error."""


class WrongRobotError(SimulationError, ValueError):
    """The scenario or plan describes another robot than the one simulated."""


class NoPlanError(SimulationError):
    """There is no feasible plan to track."""


class RobotError(SimulationError, ValueError):
    """A robot's description or YAML file cannot be used. The message says what to mend or to add."""


class RobotWarning(UserWarning):
    """A robot was loaded, but something in its files was assumed, left out, or looks wrong."""


def remark(path: Path, note: str) -> None:
    """Warn of something in a robot's file."""
    warnings.warn(f"{path.name}: {note}", RobotWarning, 3)


def listed(names: Sequence[str], most: int = 3) -> str:
    """The first few of some names."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def suggest(word: str, known: Sequence[str]) -> str:
    """The nearest of the known words as a question, or else all of them."""
    near = get_close_matches(word, known, n=1)
    return f"did you mean {near[0]}?" if near else f"there are {listed(known, 30) or 'none'}"


def needs_extra(subject: str, extra: str) -> str:
    """What to say when something is not installed."""
    advice = f'Install it from the project\'s folder with: pip install ".[{extra}]"'
    return f"{subject} needs the '{extra}' extra. {advice}"


def check_installed() -> None:
    """Refuse to go on without the packages that every use of a robot needs."""
    if missing := [module for module in ("pinocchio", "jinja2", "PIL") if find_spec(module) is None]:
        advice = needs_extra(f"{', '.join(missing)} not found: the simulator", "sim")
        raise SimulationError(f'{advice}, or ".[mujoco]" to do without PyBullet')
