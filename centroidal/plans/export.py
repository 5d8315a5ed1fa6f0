"""Tables for spreadsheets and other programs."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

from centroidal.base.arguments import expect
from centroidal.base.atomic import atomic_write
from centroidal.base.errors import PlanError
from centroidal.plans.plan import Plan

# A spreadsheet runs a cell that begins with one of these as a formula.
_FORMULA = ("=", "+", "-", "@")


def save_csv(plan: Plan, path: str | os.PathLike[str]) -> None:
    """Write a row for each state, with the step that leaves it. The last row has no step, so no forces.

    Raises:
        PlanError: the plan is not feasible. A table has no status, so it would pass for a solution.
    """
    expect(plan, Plan)
    if not plan.feasible:
        raise PlanError(f"the plan is {plan.status}; only a feasible plan can be exported")
    columns = {"time": plan.time.round(12)}
    for key in ("com", "linear_momentum", "angular_momentum"):
        columns |= {f"{key}_{axis}": getattr(plan, key)[:, i] for i, axis in enumerate("xyz")}
    for limb, name in enumerate(plan.effectors):
        columns[f"{name}_active"] = plan.active[:, limb].astype(int)
        for key, axes in (("force", "xyz"), ("position", "xyz"), ("cop", "xy")):
            columns |= {f"{name}_{key}_{axis}": getattr(plan, key)[:, limb, i] for i, axis in enumerate(axes)}
        columns[f"{name}_torque"] = plan.torque[:, limb]
    write_table(path, list(columns), zip_longest(*(column.tolist() for column in columns.values())))


def write_table(path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a CSV file atomically. Numbers keep every digit, None is an empty cell, and text stays text."""
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    text = table.getvalue()
    with atomic_write(path) as stream:
        # Excel takes UTF-8 for a code page unless it is marked.
        stream.write(text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))


def _cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(_FORMULA) else value
