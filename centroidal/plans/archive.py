"""The format of a plan file: a NumPy `.npz` archive that holds no pickled objects."""

import json
import os
from typing import Any

import numpy as np

from centroidal.base.atomic import atomic_write
from centroidal.base.errors import PlanError
from centroidal.base.text import MAX_BYTES
from centroidal.scenario.scenario import Scenario
from centroidal.scenario.schedule import Schedule

VERSION = 1
MAX_HISTORY = 1_000_000
HISTORY = {"iteration": int, "block": str} | dict.fromkeys(
    ("cost", "violation", "step", "time", "solver_time"), float
)
# The NumPy kinds that each entry may have.
REAL, WHOLE, BOOLEAN, TEXT = "fiu", "iu", "b", "U"
SCALARS = {
    "status": TEXT,
    "stopped": TEXT,
    "message": TEXT,
    "cost": REAL,
    "violation": REAL,
    "solve_time": REAL,
}


def array_shapes(steps: int, limbs: int) -> dict[str, tuple[int, ...]]:
    """The arrays of real numbers that every plan has."""
    return {
        "time": (steps + 1,),
        "com": (steps + 1, 3),
        "linear_momentum": (steps + 1, 3),
        "angular_momentum": (steps + 1, 3),
        "force": (steps, limbs, 3),
        "position": (steps, limbs, 3),
        "cop": (steps, limbs, 2),
        "torque": (steps, limbs),
    }


def write_archive(path: str | os.PathLike[str], plan: dict[str, Any]) -> None:
    """Write a plan's fields to exactly `path`, atomically. Its shortfalls are given as dictionaries."""
    if key := first_misfit(plan["scenario"], plan["time"], plan["effectors"], plan["active"]):
        raise PlanError(f"only a plan of a whole scenario can be saved, not a window: its '{key}' differs")
    entries = {key: plan[key] for key in (*SCALARS, *array_shapes(0, 0), "effectors", "active")}
    entries["scenario"] = json.dumps(plan["scenario"].to_dict(), separators=(",", ":")).encode()
    if len(entries["scenario"]) > MAX_BYTES:
        raise PlanError(f"the plan's scenario is larger than the limit of {MAX_BYTES // 2**20} MB for a file")
    entries["shortfalls"] = json.dumps(plan["shortfalls"]).encode()
    for key, kind in HISTORY.items():
        entries[f"history_{key}"] = np.asarray(plan["history"].get(key, ()), kind)[-MAX_HISTORY:]
    if plan["orientation"] is not None:
        entries["orientation"] = plan["orientation"]
    with atomic_write(path) as stream:
        np.savez_compressed(stream, version=VERSION, **entries)


def first_misfit(
    scenario: Scenario, time: np.ndarray, effectors: tuple[str, ...], active: np.ndarray
) -> str | None:
    """The name of the first of these entries of a plan that is not what its scenario decides."""
    grid = scenario.dt * np.arange(scenario.steps + 1)
    if time.shape != grid.shape or not np.allclose(time, grid):
        return "time"
    if effectors != tuple(scenario.robot.effectors):
        return "effectors"
    table = Schedule(scenario).table(0.0, scenario.dt, scenario.steps)
    return None if np.array_equal(active, table >= 0) else "active"
