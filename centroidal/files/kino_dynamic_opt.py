"""Motion files of kino_dynamic_opt, as scenarios that pose the same fixed-time problem at the same cost.

That package divides forces by the robot's weight, has no dt in its cost, and decides whether a contact is on
by the time at the end of a step. Its first pass, the one translated here, tracks zero momentum.
"""

import math
import warnings
from collections.abc import Iterable
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from centroidal.base.errors import KeyPath, ScenarioError, shorten, under
from centroidal.base.record import ZERO, NonNegative, Number, Positive, Record, Vector, Weight3, suggest
from centroidal.scenario.scenario import MAX_STEPS, Scenario

SLOTS = ("rf", "lf", "rh", "lh")
SECTIONS = ("initial_robot_configuration", "contact_plan", "planner_variables")
GRASP = 2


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


class _Start(_Section):
    com: Vector
    lmom: Vector
    amom: Vector
    eef_ctrl: dict[str, Vector] = Field(default={})


class _Settings(_Section):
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


def recognises(root: dict[str, Any]) -> bool:
    """Whether a YAML file is one of that package's."""
    return any(key in root for key in (*SECTIONS, "solver_variables"))


def translate(root: dict[str, Any]) -> tuple[Scenario, list[str]]:
    """The scenario, and one note of what the file sets that it does not use."""
    _check_sections(root)
    raw = root["planner_variables"]
    with under("initial_robot_configuration"):
        start = _Start.from_dict(root["initial_robot_configuration"])
    with under("planner_variables"):
        settings = _read_settings(raw)
        slots = SLOTS[: settings.n_act_eefs]
        limbs = {slot: _effector(raw, settings, slot) for slot in slots}
        via_points, skipped = _via_points(raw, settings)
    with under("contact_plan"):
        contacts = [contact for slot in slots for contact in _contacts(root["contact_plan"], slot, settings)]
    dt, cone = settings.time_step, "turned_pyramid" if settings.friction_cone == "LinearCone" else "round"
    pushed = any(settings.external_force) and settings.heuristic != "TimeOptimization"
    push = {"start": 0.0, "end": dt, "force": np.multiply(settings.external_force, settings.weight)}
    forces = {slot: start.eef_ctrl.get(f"eef_frc_{slot}", ZERO) for slot in slots}
    floor = next((c["position"][2] for c in contacts if c["effector"] == "rf" and c["start"] == 0), None)
    if floor is None:
        skipped.append("min_rel_height (it is measured from rf, which starts in the air)")
    values = {
        "dt": dt,
        "duration": _time(settings.steps, dt),
        "gravity": settings.gravity,
        "friction": settings.friction_coeff if cone == "round" else max(settings.friction_coeff, 1e-3),
        "friction_cone": cone,
        "min_height": None if floor is None else floor + settings.min_rel_height,
        "robot": {"mass": settings.robot_mass, "reach_norm": 2, "reach_to": "cop", "effectors": limbs},
        "initial": {
            "com": start.com,
            "linear_momentum": start.lmom,
            "angular_momentum": start.amom,
            "forces": {slot: np.multiply(force, settings.weight) for slot, force in forces.items()},
        },
        "weights": _weights(settings),
        "reference": [{"time": 0.0, "com": np.add(start.com, settings.com_displacement)}],
        "via_points": via_points,
        "external_forces": [push] if pushed else [],
        "contacts": contacts,
    }
    unused = [*_unused(root, settings), *skipped]
    return Scenario.from_dict(values), [f"read as a kino_dynamic_opt file; not used: {'; '.join(unused)}"]


def _check_sections(root: dict[str, Any]) -> None:
    missing = [key for key in SECTIONS if key not in root]
    if len(missing) == len(SECTIONS):
        raise ScenarioError("this file holds solver settings of kino_dynamic_opt, not a motion")
    for key in root.keys() - {*SECTIONS, "terrain_description"} if missing else ():
        if (hint := suggest(key, missing)).startswith("did"):
            raise ScenarioError(f"unknown key; {hint}", (key,))
    if missing:
        raise ScenarioError(
            f"this kino_dynamic_opt file is a template, not a motion: it has no {_and(missing)}"
        )
    for key in SECTIONS:
        if not isinstance(root[key], dict):
            raise ScenarioError("must be a mapping of keys to values", (key,))


def _read_settings(raw: dict[str, Any]) -> _Settings:
    settings = _Settings.from_dict(raw)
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


def _row(values: Any, length: int, path: KeyPath) -> tuple[float, ...]:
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


def _time(step: int, dt: float) -> float:
    return round(step * dt, 12)


def _effector(raw: dict[str, Any], settings: _Settings, slot: str) -> dict[str, Any]:
    offset, cop = f"eff_offset_{slot}", f"cop_range_{slot}"
    sole = np.reshape(_row(raw.get(cop), 4, (cop,)), (2, 2))
    if (sole[:, 0] > sole[:, 1]).any():
        raise ScenarioError("must be [least x, greatest x, least y, greatest y]", (cop,))
    kind, dt = "leg" if slot.endswith("f") else "arm", settings.time_step
    force, change = (np.array(getattr(settings, f"w_{key}_{kind}")) for key in ("frc", "dfrc"))
    return {
        "hip": _row(raw.get(offset), 3, (offset,)),
        "reach": settings.max_eef_lengths[SLOTS.index(slot)],
        "sole": sole,
        "torque_range": settings.torque_range if any(settings.torque_range) else None,
        "weights": {
            "force": force / settings.weight**2 / dt,
            # A change within a stance is counted from both of its steps.
            "force_rate": 2 * change * dt / settings.weight**2,
            "force_switch": change * dt / settings.weight**2,
            "torque": getattr(settings, f"w_trq_{kind}") / dt,
        },
    }


def _weights(settings: _Settings) -> dict[str, Any]:
    running = {
        "linear_momentum": settings.w_lmom,
        "angular_momentum": settings.w_amom,
        "linear_momentum_rate": settings.w_lmomd,
        "angular_momentum_rate": settings.w_amomd,
    }
    return {key: np.divide(weight, settings.time_step) for key, weight in running.items()} | {
        "skip_last_state": True,
        "final_com": settings.w_com,
        "final_linear_momentum": settings.w_lmom_final,
        "final_angular_momentum": settings.w_amom_final,
    }


def _via_points(raw: dict[str, Any], settings: _Settings) -> tuple[list[dict[str, Any]], list[str]]:
    """The via points that are counted, and a remark on each that lies beyond the last step."""
    rows, dt = raw.get("com_viapoints"), settings.time_step
    points, skipped = [], []
    for index in range(settings.num_com_viapoints):
        key = f"via{index}"
        time, *com = _row(rows.get(key) if isinstance(rows, dict) else None, 4, ("com_viapoints", key))
        if 0 <= (step := int(time / dt)) < settings.steps:
            points.append({"time": _time(step + 1, dt), "com": com, "weight": settings.w_com_via})
        else:
            skipped.append(f"com_viapoints.{key} (it lies outside the steps)")
    return points, skipped


def _contacts(plan: dict[str, Any], slot: str, settings: _Settings) -> list[dict[str, Any]]:
    """One limb's contacts. A row is on in step k if start ≤ (k + 1) dt < end, and a later row wins."""
    key, dt = f"effcnt_{slot}", settings.time_step
    if key not in plan or not isinstance(plan[key], list | None):
        raise ScenarioError("is required to be a list of contacts, or []", (key,))
    rows = [_row(row, 11, (key, index)) for index, row in enumerate(plan[key] or ())]
    times, owner = dt * np.arange(1, settings.steps + 1), np.full(settings.steps, -1)
    for index, (start, end, *_) in enumerate(rows):
        if end < start:
            raise ScenarioError(f"ends at {end:g} s, before its start at {start:g} s", (key, index))
        owner[slice(*np.searchsorted(times, (start, end)))] = index
    edges = [0, *(np.flatnonzero(np.diff(owner)) + 1).tolist(), settings.steps]
    return [
        {
            "effector": slot,
            "start": _time(first, dt),
            "end": _time(last, dt),
            "position": rows[index][2:5],
            "rpy": _rpy(rows[index][5:9], (key, index)),
            "grasp": int(rows[index][9]) == GRASP,
        }
        for first, last in pairwise(edges)
        if (index := int(owner[first])) >= 0
    ]


def _rpy(quaternion: tuple[float, ...], path: KeyPath) -> np.ndarray:
    """The angles of a quaternion (w, x, y, z)."""
    from scipy.spatial.transform import Rotation  # slow to import

    if abs(math.hypot(*quaternion) - 1) > 0.02:
        raise ScenarioError(f"its quaternion has length {math.hypot(*quaternion):.3g}, not 1", path)
    with warnings.catch_warnings():
        # At a pitch of 90° the angles are not unique, and any of them will do.
        warnings.filterwarnings("ignore", "Gimbal lock")
        return Rotation.from_quat(quaternion, scalar_first=True).as_euler("xyz") + 0.0


def _unused(root: dict[str, Any], settings: _Settings) -> list[str]:
    raw, unused = root["planner_variables"], []
    if settings.heuristic == "TimeOptimization":
        unused.append(f"time optimisation (every step lasts {settings.time_step:g} s)")
        if any(settings.external_force):
            unused.append("external_force (time optimisation ignores it too)")
    else:
        unused.append("the heuristic and the settings of time optimisation")
    if tracking := [key for key in raw if key.endswith("_track")]:
        unused.append(f"the weights of later passes ({', '.join(map(shorten, tracking))})")
    if raw.get("has_torque_limits"):
        unused.append("joint torque limits")
    unused.append("the kinematics settings")
    if sections := [shorten(key) for key in root if key not in SECTIONS]:
        unused.append(_and(sections[:8]))
    return unused


def _and(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
