"""A batch's folder: the plans, the summary table, and the journal from which a batch resumes."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from centroidal.plans.export import write_table
from centroidal.plans.plan import Plan

SUMMARY = "summary.csv"
JOURNAL = ".journal.jsonl"
_COLUMNS = ("name", "status", "cost", "violation", "solve_time", "message")


@dataclass(frozen=True)
class BatchEntry:
    """What became of one scenario of a batch.

    Attributes:
        name: that of its plan file, less the suffix.
        status: a plan's status; "invalid" for bad input; "error" if the solve crashed; or, in the summary
            of an unfinished batch, "pending".
        cost, violation, solve_time: the plan's, or None without a solve. Only a feasible plan has a cost.
        message: why there is no plan, or what was not used of the scenario's file.
        path: the plan file, or None if there is no feasible plan.
        reused: whether an earlier run into the same folder gave this result.
    """

    name: str
    status: str
    cost: float | None = None
    violation: float | None = None
    solve_time: float | None = None
    message: str = ""
    path: Path | None = None
    reused: bool = False


@dataclass(frozen=True)
class _Line:
    """An entry, with the digests of all that it was made from and of its plan file."""

    entry: BatchEntry
    question: str | None
    answer: str | None


_LINE = TypeAdapter(_Line)


class Folder:
    """Each plan is whole on disk before the journal names it, so a batch may be killed at any moment."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._path.mkdir(parents=True, exist_ok=True)
        self._lines: dict[str, _Line] = {}
        journal = self._path / JOURNAL
        for text in journal.read_bytes().splitlines() if journal.exists() else ():
            try:
                line = _LINE.validate_python(json.loads(text))
            except ValueError:
                continue  # cut short by a kill; that scenario is solved again
            self._lines[line.entry.name] = line

    def recall(self, name: str, question: str) -> BatchEntry | None:
        """The earlier answer to the same question, unless its plan file has gone or changed."""
        line, path = self._lines.get(name), self._plan_path(name)
        if line is None or line.question != question or line.answer != _digest(path):
            return None
        return replace(line.entry, path=path if line.answer else None, reused=True)

    def store(self, entry: BatchEntry, plan: Plan | None, question: str | None) -> BatchEntry:
        """Save a result. With no `question` it is not final, and the next run tries again."""
        path = self._plan_path(entry.name)
        if plan is not None:
            plan.save(path)
        elif path.is_file():
            # It answers an older scenario: keep it, but not where it would pass for this one's plan.
            path.replace(path.with_name(f"{path.name}.old"))
        line = _LINE.dump_python(_Line(entry, question, _digest(path)))
        with (self._path / JOURNAL).open("a", encoding="ascii") as journal:
            # The line end comes first, to close any line that was cut short.
            journal.write(f"\n{json.dumps(line)}")
        return replace(entry, path=None if plan is None else path)

    def summarise(self, entries: Iterable[BatchEntry]) -> None:
        """Write the table, with a row for each entry."""
        rows = [[*(getattr(e, key) for key in _COLUMNS), e.path and e.path.name] for e in entries]
        write_table(self._path / SUMMARY, [*_COLUMNS, "plan"], rows)

    def _plan_path(self, name: str) -> Path:
        return self._path / f"{name}.npz"


def _digest(path: Path) -> str | None:
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else None
