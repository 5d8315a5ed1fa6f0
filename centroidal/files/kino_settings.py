"""The sections and settings of a kino_dynamic_opt motion file, read and checked."""

import math
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import ConfigDict, Field, model_validator

from centroidal.base.errors import KeyPath, ScenarioError
from centroidal.base.record import ZERO, NonNegative, Number, Positive, Record, Vector, Weight3, suggest
from centroidal.scenario.scenario import MAX_STEPS

SLOTS = ("rf", "lf", "rh", "lh")
SECTIONS = ("initial_robot_configuration", "contact_plan", "planner_variables")


class _Section(Record):
    """Files are full of settings for other parts of that package, and those are passed over."""

    model_config = ConfigDict(extra="ignore")

    @model_validator(mode="before")
    @classmethod
    def _catch_typos(cls, values: dict[str, Any]) -> dict[str, Any]:
        """A key that is nearly one of ours, which is absent, must not be passed over with the rest."""
        others = [key for key in values if key not in cls.model_fields]
        for absent in (key for key in cls.model_fields if key not in values):
            for typo in get_close_matches(absent, others, n=1, cutoff=0.88):
                raise ScenarioError(f"unknown key; did you mean '{absent}'?", (typo,))
        return values


class Start(_Section):
    """The initial state."""

    com: Vector
    lmom: Vector
    amom: Vector
    eef_ctrl: dict[str, Vector] = Field(default={})


class Settings(_Section):
    """The planner's variables that every file has."""

    time_step: Positive
    time_horizon: NonNegative
    n_act_eefs: Annotated[int, Field(strict=True)]
    heuristic: str = ""
    gravity: Positive
    robot_mass: Positive
    com_displacement: Vector
    external_force: Vector = ZERO
    num_com_viapoints: Annotated[int, Field(strict=True, ge=0)] = 0
    friction_coeff: NonNegative
    friction_cone: str
    torque_range: tuple[Number, Number]
    max_eef_lengths: tuple[NonNegative, ...]
    min_rel_height: Number
    w_com: Weight3
    w_com_via: Weight3
    w_lmom: Weight3
    w_amom: Weight3
    w_lmom_final: Weight3
    w_amom_final: Weight3
    w_lmomd: Weight3
    w_amomd: Weight3
    w_frc_leg: Weight3
    w_frc_arm: Weight3
    w_dfrc_leg: Weight3
    w_dfrc_arm: Weight3
    w_trq_leg: NonNegative
    w_trq_arm: NonNegative

    @property
    def steps(self) -> int:
        return math.floor(self.time_horizon / self.time_step)

    @property
    def weight(self) -> float:
        """The unit of the file's forces, N."""
        return self.robot_mass * self.gravity


def check_sections(root: dict[str, Any]) -> None:
    """Refuse a file that is not a whole motion."""
    missing = [key for key in SECTIONS if key not in root]
    if len(missing) == len(SECTIONS):
        raise ScenarioError("this file holds solver settings of kino_dynamic_opt, not a motion")
    for key in root.keys() - {*SECTIONS, "terrain_description"} if missing else ():
        if (hint := suggest(key, missing)).startswith("did"):
            raise ScenarioError(f"unknown key; {hint}", (key,))
    if missing:
        raise ScenarioError(
            f"this kino_dynamic_opt file is a template, not a motion: it has no {listed(missing)}"
        )
    for key in SECTIONS:
        if not isinstance(root[key], dict):
            raise ScenarioError("must be a mapping of keys to values", (key,))


def read_settings(raw: dict[str, Any]) -> Settings:
    """The settings, checked against each other."""
    settings = Settings.from_dict(raw)
    if not 1 <= settings.n_act_eefs <= len(SLOTS):
        raise ScenarioError(f"must be from 1 to {len(SLOTS)}, not {settings.n_act_eefs}", ("n_act_eefs",))
    if not 1 <= settings.steps <= MAX_STEPS:
        problem = f"makes {settings.steps:,} steps; there must be from 1 to the limit of {MAX_STEPS:,}"
        raise ScenarioError(problem, ("time_horizon",))
    lengths = settings.max_eef_lengths
    if not settings.n_act_eefs <= len(lengths) <= len(SLOTS) or min(lengths[: settings.n_act_eefs]) < 1e-9:
        raise ScenarioError("must hold a positive length for each limb, and at most 4", ("max_eef_lengths",))
    if settings.torque_range[0] > settings.torque_range[1]:
        raise ScenarioError("must be [least, greatest]", ("torque_range",))
    return settings


class _Row(Record):
    numbers: tuple[Number, ...]


def read_row(values: Any, length: int, path: KeyPath) -> tuple[float, ...]:
    """A list of exactly `length` numbers."""
    if values is None:
        raise ScenarioError("is required", path)
    try:
        numbers = _Row(numbers=values).numbers
    except ScenarioError as error:
        raise ScenarioError(error.problem, path + error.path[1:]) from None
    if len(numbers) != length:
        raise ScenarioError(f"must have {length} entries, not {len(numbers)}", path)
    return numbers


def listed(words: Iterable[str]) -> str:
    """Words with commas between them, and "and" before the last."""
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
