"""Motion files of kino_dynamic_opt, as scenarios that pose the same fixed-time problem at the same cost.

That package divides forces by the robot's weight, has no dt in its cost, and decides whether a contact is on
by the time at the end of a step. Its first pass, the one translated here, tracks zero momentum.

Its slots become limbs of the same names. `LinearCone` is our turned pyramid and any other cone the round one,
its lengths are a Euclidean reach to the centre of pressure, and a contact of type 2 is a grasp.
"""

import math
import warnings
from itertools import pairwise
from typing import Any

import numpy as np

from centroidal.base.errors import KeyPath, ScenarioError, shorten, under
from centroidal.base.record import ZERO
from centroidal.files.kino_settings import (
    SECTIONS,
    SLOTS,
    Settings,
    Start,
    check_sections,
    listed,
    read_row,
    read_settings,
)
from centroidal.scenario.scenario import MAX_STEPS, Scenario

GRASP = 2
TIMING_ADVICE = ". It asks for time optimisation: plan it with --free-timing, or call optimise_timing"


def recognises(root: dict[str, Any]) -> bool:
    """Whether a YAML file is one of that package's."""
    return any(key in root for key in (*SECTIONS, "solver_variables"))


def translate(root: dict[str, Any]) -> tuple[Scenario, list[str]]:
    """The scenario, and one note of what the file sets that it does not use."""
    check_sections(root)
    raw = root["planner_variables"]
    with under("initial_robot_configuration"):
        start = Start.from_dict(root["initial_robot_configuration"])
    with under("planner_variables"):
        settings = read_settings(raw)
        slots = SLOTS[: settings.n_act_eefs]
        limbs = {slot: _effector(raw, settings, slot) for slot in slots}
        timing = _timing(raw, settings) if settings.heuristic == "TimeOptimization" else {}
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
        "timing": timing,
        "via_points": via_points,
        "external_forces": [push] if pushed else [],
        "contacts": contacts,
    }
    unused = [*_unused(root, settings), *skipped]
    note = f"read as a kino_dynamic_opt file; not used: {'; '.join(unused)}"
    return Scenario.from_dict(values), [note + TIMING_ADVICE * bool(timing)]


def _time(step: int, dt: float) -> float:
    return round(step * dt, 12)


def _effector(raw: dict[str, Any], settings: Settings, slot: str) -> dict[str, Any]:
    offset, cop = f"eff_offset_{slot}", f"cop_range_{slot}"
    sole = np.reshape(read_row(raw.get(cop), 4, (cop,)), (2, 2))
    if (sole[:, 0] > sole[:, 1]).any():
        raise ScenarioError("must be [least x, greatest x, least y, greatest y]", (cop,))
    kind, dt = "leg" if slot.endswith("f") else "arm", settings.time_step
    force, change = (np.array(getattr(settings, f"w_{key}_{kind}")) for key in ("frc", "dfrc"))
    return {
        "hip": read_row(raw.get(offset), 3, (offset,)),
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


def _weights(settings: Settings) -> dict[str, Any]:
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


def _timing(raw: dict[str, Any], settings: Settings) -> dict[str, Any]:
    """The limits of time optimisation. That package varies each step, and we each phase."""
    timing: dict[str, Any] = {"free_duration": raw.get("is_time_horizon_fixed") is False}
    if "time_range" in raw:
        least, most = np.divide(read_row(raw["time_range"], 2, ("time_range",)), settings.time_step)
        if not 0 <= least <= most:
            raise ScenarioError("must be [least, greatest]", ("time_range",))
        timing["stretch"] = np.clip(least, 1 / MAX_STEPS, 1), max(most, 1)
    return timing


def _via_points(raw: dict[str, Any], settings: Settings) -> tuple[list[dict[str, Any]], list[str]]:
    """The via points that are counted, and a remark on each that lies beyond the last step."""
    rows, dt = raw.get("com_viapoints"), settings.time_step
    points, skipped = [], []
    for index in range(settings.num_com_viapoints):
        key = f"via{index}"
        time, *com = read_row(rows.get(key) if isinstance(rows, dict) else None, 4, ("com_viapoints", key))
        if 0 <= (step := int(time / dt)) < settings.steps:
            points.append({"time": _time(step + 1, dt), "com": com, "weight": settings.w_com_via})
        else:
            skipped.append(f"com_viapoints.{key} (it lies outside the steps)")
    return points, skipped


def _contacts(plan: dict[str, Any], slot: str, settings: Settings) -> list[dict[str, Any]]:
    """One limb's contacts. A row is on in step k if start ≤ (k + 1) dt < end, and a later row wins."""
    key, dt = f"effcnt_{slot}", settings.time_step
    if key not in plan or not isinstance(plan[key], list | None):
        raise ScenarioError("is required to be a list of contacts, or []", (key,))
    rows = [read_row(row, 11, (key, index)) for index, row in enumerate(plan[key] or ())]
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


def _unused(root: dict[str, Any], settings: Settings) -> list[str]:
    raw, unused = root["planner_variables"], []
    if settings.heuristic == "TimeOptimization":
        unused.append("the weights on time (w_time, w_time_penalty)")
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
        unused.append(listed(sections[:8]))
    return unused
