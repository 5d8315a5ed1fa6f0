"""One scenario's solve, as sent to a worker. A job carries its input, so workers need no shared disk."""

import hashlib
import json
import warnings
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import biconvex as bc
from centroidal.base.errors import CentroidalError, ScenarioWarning
from centroidal.batch.folder import BatchEntry
from centroidal.files.kino_dynamic_opt import TIMING_ADVICE
from centroidal.files.reading import may_name_a_file, parse_scenario, read_source
from centroidal.planning.planner import Planner
from centroidal.planning.timing import optimise_timing
from centroidal.plans.plan import Plan
from centroidal.scenario.scenario import Scenario

_RELEASE = version("biconvex")


@dataclass(frozen=True)
class Settings:
    """What all the jobs of a batch share. `options` are those of `Planner.solve`."""

    options: dict[str, Any]
    start: Plan | None
    encoding: str | None
    free_timing: bool = False
    free_duration: bool = False

    def digest(self) -> bytes:
        """Changes whenever these settings could lead to other plans."""
        options = {"method": "auto"} | {
            key: value for key, value in self.options.items() if value is not None
        }
        digest = hashlib.sha256(repr((_RELEASE, sorted(options.items()), self.encoding)).encode())
        if self.free_timing:
            digest.update(b"free duration" if self.free_duration else b"free timing")
        if (start := self.start) is not None:
            digest.update(_as_bytes(start.scenario))
            for array in (start.com, start.angular_momentum, start.force, start.position, start.cop):
                digest.update(array.tobytes())
        return digest.digest()


@dataclass(frozen=True)
class JobResult:
    """An entry and its plan, if feasible. It is `final` if solving again would give the same."""

    entry: BatchEntry
    plan: Plan | None = None
    final: bool = True


@dataclass(frozen=True)
class Job:
    """A scenario, or the contents of the file `source`, which the worker parses."""

    name: str
    source: str
    scenario: Scenario | bytes
    settings: Settings
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, source: str | Scenario, settings: Settings) -> "Job":
        """The job for a scenario or its file. A height map is read here, and so counts in `question`."""
        if isinstance(source, Scenario):
            return cls(name, name, source, settings)
        data = read_source(source)
        if not may_name_a_file(data):
            return cls(name, source, data, settings)
        scenario, notes = parse_scenario(data, source, settings.encoding)
        return cls(name, source, scenario, settings, tuple(notes))

    def question(self, settings_digest: bytes) -> str:
        """A digest of all that the plan depends on."""
        return hashlib.sha256(settings_digest + _as_bytes(self.scenario)).hexdigest()

    def run(self) -> JobResult:
        """Only Ctrl-C raises: whatever else goes wrong is this scenario's result."""
        try:
            return self._solve()
        except (CentroidalError, bc.OptionError) as error:
            return JobResult(BatchEntry(self.name, "invalid", message=str(error)), final=False)
        except Exception as error:
            message = f"{type(error).__name__}: {error}"
            return JobResult(BatchEntry(self.name, "error", message=message), final=False)

    def _solve(self) -> JobResult:
        scenario, settings, notes = self.scenario, self.settings, list(self.notes)
        if isinstance(scenario, bytes):
            scenario, notes = parse_scenario(scenario, self.source, settings.encoding)
        if settings.free_timing:
            given = {key: settings.options.get(key) for key in ("solver", "time_limit")}
            with warnings.catch_warnings(record=True, action="always", category=ScenarioWarning) as caught:
                scenario = optimise_timing(scenario, free_duration=settings.free_duration or None, **given)
            notes = [note.removesuffix(TIMING_ADVICE) for note in notes] + [str(w.message) for w in caught]
        plan = Planner(scenario).solve(start=settings.start, **settings.options)
        if plan.stopped == "interrupted":
            raise KeyboardInterrupt
        entry = BatchEntry(self.name, plan.status, violation=plan.violation, solve_time=plan.solve_time)
        if plan.feasible:
            return JobResult(replace(entry, cost=plan.cost, message="; ".join(notes)), plan)
        timed_out = plan.stopped == "time_limit"
        causes = ["the time limit was reached"] if timed_out else plan.shortfalls[:3] or [plan.message]
        return JobResult(replace(entry, message="; ".join(map(str, causes))), final=not timed_out)


def _as_bytes(scenario: Scenario | bytes) -> bytes:
    return scenario if isinstance(scenario, bytes) else json.dumps(scenario.to_dict()).encode()
