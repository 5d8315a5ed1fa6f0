"""Reading a plan file, which may be damaged or not a plan at all."""

import math
import os
import tokenize
import zipfile
import zlib
from typing import Annotated, Any

import numpy as np
from pydantic import FailFast, TypeAdapter, ValidationError

from centroidal.base.errors import PlanError, ScenarioError, shorten
from centroidal.base.text import MAX_BYTES
from centroidal.files.limits import load_json_within_limits
from centroidal.plans.archive import (
    BOOLEAN,
    HISTORY,
    MAX_HISTORY,
    REAL,
    SCALARS,
    TEXT,
    VERSION,
    WHOLE,
    array_shapes,
    first_misfit,
)
from centroidal.plans.plan import Plan, Shortfall
from centroidal.scenario.scenario import Scenario

# Of text in bytes, which is JSON, and of text in characters, which has a row for each step of the solver.
MAX_TEXT_BYTES = {"S": MAX_BYTES, "U": 64 * 2**20}
STATUSES = ("converged", "feasible", "infeasible", "unbounded")
KINDS = {int: WHOLE, str: TEXT, float: REAL}
# What zipfile, zlib and NumPy raise on damaged bytes.
DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
    SyntaxError,
    EOFError,
    ValueError,
    RuntimeError,
)


def load_plan(path: str | os.PathLike[str]) -> Plan:
    """Read a plan file. Raises `PlanError` if it is missing, damaged, not a plan, or of a newer format."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_plan(archive)
    except PlanError as error:
        problem = str(error)
    except ScenarioError as error:
        problem = f"the plan's scenario is malformed: {error}"
    except OSError as error:
        problem = f"cannot be read: {error.strerror or error}"
    except DAMAGE:
        problem = "is not a plan file, or is truncated or damaged"
    raise PlanError(f"{os.fspath(path)}: {problem}")


def _read_plan(archive: zipfile.ZipFile) -> Plan:
    version = _read(archive, "version", REAL, ()).item()
    if version != VERSION:
        advice = "; it is newer, so upgrade biconvex" if version > VERSION else ""
        raise PlanError(f"has plan format {version:g}, and this release reads {VERSION}{advice}")
    scenario = Scenario.from_dict(
        load_json_within_limits(_read(archive, "scenario", "S", ()).item().decode())
    )
    steps, names = scenario.steps, tuple(scenario.robot.effectors)
    scalars = {key: _read(archive, key, kinds, ()).item() for key, kinds in SCALARS.items()}
    if scalars["status"] not in STATUSES:
        raise PlanError(f"has the unknown status '{shorten(scalars['status'])}'")
    shapes = array_shapes(steps, len(names))
    if scenario.weights.on_orientation:
        shapes["orientation"] = (steps + 1, 3, 3)
    arrays: dict[str, Any] = {
        key: _read(archive, key, REAL, shape).astype(float) for key, shape in shapes.items()
    }
    plan = Plan(
        scenario=scenario,
        effectors=tuple(_read(archive, "effectors", TEXT, (len(names),)).tolist()),
        active=_read(archive, "active", BOOLEAN, (steps, len(names))),
        history=_read_history(archive),
        shortfalls=_read_shortfalls(archive),
        **scalars,
        **arrays,
    )
    for key, array in arrays.items():
        if plan.feasible and not np.isfinite(array).all():
            raise PlanError(f"'{key}' has entries that are not finite")
    if misfit := first_misfit(scenario, plan.time, plan.effectors, plan.active):
        raise PlanError(f"'{misfit}' is not that of its scenario")
    return plan


def _read_history(archive: zipfile.ZipFile) -> dict[str, np.ndarray]:
    shape = _read(archive, "history_iteration", WHOLE, None).shape
    return {key: _read(archive, f"history_{key}", KINDS[kind], shape) for key, kind in HISTORY.items()}


def _read_shortfalls(archive: zipfile.ZipFile) -> tuple[Shortfall, ...]:
    try:
        return TypeAdapter(Annotated[tuple[Shortfall, ...], FailFast()]).validate_json(
            _read(archive, "shortfalls", "S", ()).item()
        )
    except ValidationError:
        raise PlanError("its 'shortfalls' are malformed") from None


def _read(archive: zipfile.ZipFile, key: str, kinds: str, shape: tuple[int, ...] | None) -> np.ndarray:
    """One array, whose header is checked before any memory is given to it. No `shape` means a column."""
    if f"{key}.npy" not in archive.namelist():
        raise PlanError(f"is not a plan file: it has no '{key}'")
    with archive.open(f"{key}.npy") as stream:
        if np.lib.format.read_magic(stream) != (1, 0):
            raise PlanError(f"'{key}' is not a plain array")
        found, _, dtype = np.lib.format.read_array_header_1_0(stream)
        if dtype.kind not in kinds:
            raise PlanError(f"'{key}' holds the wrong type, {shorten(str(dtype))}")
        if found != shape and not (shape is None and len(found) == 1 and found[0] <= MAX_HISTORY):
            raise PlanError(f"'{key}' has shape {found}, which does not fit the plan's scenario")
        if dtype.kind in "SU" and dtype.itemsize * math.prod(found) > (most := MAX_TEXT_BYTES[dtype.kind]):
            raise PlanError(f"'{key}' is larger than the limit of {most // 2**20} MB")
        stream.seek(0)
        return np.lib.format.read_array(stream, allow_pickle=False)
