"""Running a batch: recall what is done, solve the rest, and store each result as it arrives."""

import os
import time
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import biconvex as bc
from centroidal.base.errors import ScenarioError
from centroidal.base.text import check_encoding
from centroidal.batch.folder import BatchEntry, Folder
from centroidal.batch.job import Job, JobResult, Settings
from centroidal.batch.naming import Sources, named
from centroidal.planning.planner import Planner
from centroidal.plans.loading import load_plan
from centroidal.plans.plan import Plan
from centroidal.scenario.scenario import Scenario

SUMMARY_SECONDS = 2.0
_DIED = "the worker died each time it ran this scenario; the usual cause is too little memory"
_SMALLEST = {
    "dt": 0.1,
    "duration": 0.1,
    "friction": 1,
    "robot": {"mass": 1, "effectors": {"leg": {"hip": (0, 0, 0), "reach": 2}}},
    "initial": {"com": (0, 0, 1)},
    "contacts": [{"effector": "leg", "start": 0, "end": 0.1, "position": (0, 0, 0)}],
}


def solve_batch(
    scenarios: Sources,
    folder: str | os.PathLike[str],
    *,
    workers: Any = None,
    start: Plan | str | os.PathLike[str] | None = None,
    progress: Callable[[BatchEntry, int, int], None] | None = None,
    encoding: str | None = None,
    free_timing: bool = False,
    free_duration: bool = False,
    **options: Any,
) -> list[BatchEntry]:
    """Plan each scenario into `folder`/NAME.npz, list them in summary.csv, and return the entries in order.

    A bad scenario gets an entry that says why, and the batch goes on. Called again with the same folder, it
    solves only what is missing or has changed; an infeasible result is reused too, unless a time limit ended
    it. The scenarios of a worker that dies are solved again by another, up to three times in all.

    NAME is the file's stem, the mapping's key, or a `Scenario`'s name or position. Files with the same stem
    are told apart by their folders, as in `a-trot` and `b-trot`. The summary has the columns name, status,
    cost, violation, solve_time, message and plan.

    Args:
        scenarios: `Scenario`s, files, folders of files and shipped names; or a mapping of names to such.
        workers: None for the local cores, a count, a Dask client, or the address of a Dask scheduler.
        start: a plan, or its file, that every solve starts from.
        progress: called as `progress(entry, done, total)` once each result is on disk.
        encoding: as for `load_scenario`.
        free_timing: whether each scenario goes through `optimise_timing` first.
        free_duration: the same, with its total time free too.
        options: those of `Planner.solve`, such as `method` and `time_limit`, for each solve.
    """
    sources = named(scenarios)
    check_encoding(encoding)
    _check_options(workers, options)
    start = start if start is None or isinstance(start, Plan) else load_plan(start)
    store = Folder(folder)
    settings = Settings(options, start, encoding, free_timing or free_duration, free_duration)
    entries = {name: BatchEntry(name, "pending") for name in sources}
    due = time.monotonic() + SUMMARY_SECONDS
    try:
        with closing(_results(sources, settings, store, workers)) as results:
            for done, entry in enumerate(results, 1):
                entries[entry.name] = entry
                if time.monotonic() > due and not entry.reused:
                    store.summarise(entries.values())
                    due = time.monotonic() + SUMMARY_SECONDS
                if progress is not None:
                    progress(entry, done, len(entries))
    finally:
        store.summarise(entries.values())
    return list(entries.values())


def _check_options(workers: Any, options: dict[str, Any]) -> None:
    """Try them on next to nothing, so that a mistyped one is one error and leaves the folder as it was."""
    list(bc.run_parallel(Job.run, [], workers))
    if Planner(Scenario.from_dict(_SMALLEST)).solve(**options).stopped == "interrupted":
        raise KeyboardInterrupt


def _results(
    sources: dict[str, str | Scenario], settings: Settings, store: Folder, workers: Any
) -> Generator[BatchEntry, None, None]:
    """The entry of each scenario, once it is stored: first those that need no solve."""
    jobs, questions, digest = [], {}, settings.digest()
    for name, source in sources.items():
        try:
            job = Job.of(name, source, settings)
        except ScenarioError as error:
            yield store.store(BatchEntry(name, "invalid", message=str(error)), None, None)
            continue
        questions[name] = job.question(digest)
        if entry := store.recall(name, questions[name]):
            yield entry
        else:
            jobs.append(job)
    with closing(_outcomes(jobs, workers)) as outcomes:
        for outcome in outcomes:
            question = questions[outcome.entry.name] if outcome.final else None
            yield store.store(outcome.entry, outcome.plan, question)


def _outcomes(jobs: list[Job], workers: Any) -> Generator[JobResult, None, None]:
    try:
        with closing(bc.run_parallel(Job.run, jobs, workers)) as finished:
            yield from (outcome for _, outcome in finished)
    except bc.WorkerError as error:
        for index in error.indices:
            yield JobResult(BatchEntry(jobs[index].name, "error", message=_DIED), final=False)
