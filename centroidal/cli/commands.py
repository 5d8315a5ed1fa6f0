"""What each command does. The names of `centroidal` load on first use, so bad input is refused quickly."""

import sys
import time
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import centroidal
from centroidal.cli.terminal import BAD_INPUT, NO_PLAN, Progress, check_output, stop, tell
from centroidal.shipped import shipped

SHORTFALLS_SHOWN = 5


def plan(
    source: str,
    output: Path | None,
    start: Path | None,
    encoding: str | None,
    free_timing: bool,
    free_duration: bool,
    **options: Any,
) -> None:
    """Plan one scenario, and save the plan only if it is feasible."""
    if output is not None:
        check_output(output, source, ".npz", ".csv")
    free_timing |= free_duration
    scenario, guess = _load_scenario(source, encoding, free_timing), start and _load_plan(start)
    if free_timing:
        scenario = _retime(scenario, free_duration, options["solver"], options["time_limit"])
    found = _solve(scenario, start=guess, **options)
    if not found.feasible:
        _explain(found, output)
    if output is None:
        tell("note: the plan was not saved; give -o FILE.npz to keep it")
        return
    if output.suffix.lower() == ".csv":
        centroidal.save_csv(found, output)
    else:
        found.save(output)
    print(f"saved      {output}")


def _load_scenario(source: str, encoding: str | None, free_timing: bool) -> "centroidal.Scenario":
    """Read a scenario, and give no advice that has been taken already."""
    if not free_timing:
        return centroidal.load_scenario(source, encoding=encoding)
    from centroidal.files.kino_dynamic_opt import TIMING_ADVICE

    with warnings.catch_warnings(record=True) as notes:
        scenario = centroidal.load_scenario(source, encoding=encoding)
    for note in notes:
        tell(f"note: {note.message}".removesuffix(TIMING_ADVICE))
    return scenario


def _retime(
    scenario: "centroidal.Scenario", free_duration: bool, solver: str | None, time_limit: float | None
) -> "centroidal.Scenario":
    """Optimise the timing, and print what changed."""
    with Progress("optimising the timing"):
        free = centroidal.optimise_timing(
            scenario, free_duration=free_duration or None, solver=solver, time_limit=time_limit
        )
    pairs = zip(scenario.contacts, free.contacts, strict=True)
    moved = max((max(abs(new.start - old.start), abs(new.end - old.end)) for old, new in pairs), default=0.0)
    change = f"contacts moved by up to {moved:.3g} s; the motion lasts {free.duration:g} s"
    print(f"timing     {change if moved else 'unchanged'}", flush=True)
    return free


def _solve(scenario: "centroidal.Scenario", **options: Any) -> "centroidal.Plan":
    """Solve with progress, and print the verdict."""
    build = centroidal.Planner  # imports the solvers, which is no part of the time
    began = time.perf_counter()
    with Progress(f"building a problem of {scenario.steps:,} steps") as progress:

        def report(step: Any) -> None:
            progress.text = (
                f"iteration {step.iteration}: cost {step.cost:.6g}, violation {step.violation:.1e}"
            )

        planner = build(scenario)
        progress.text = f"solving a problem of {scenario.steps:,} steps"
        found = planner.solve(callback=report, **options)
    if found.stopped == "interrupted":
        raise KeyboardInterrupt
    early = "" if found.stopped == "tolerance" else f" (stopped: {found.stopped.replace('_', ' ')})"
    print(f"status     {found.status}{early}")
    print(f"cost       {found.cost:.7g}" if found.feasible else "cost       none")
    print(f"violation  {found.violation:.2g}")
    print(f"time       {time.perf_counter() - began:.3f} s", flush=True)
    return found


def _explain(failed: "centroidal.Plan", output: Path | None) -> None:
    if failed.stopped == "time_limit":
        tell("the time limit was reached before a feasible plan was found; there may still be one")
    else:
        tell("no feasible plan was found:" if failed.shortfalls else failed.message)
    for shortfall in failed.shortfalls[:SHORTFALLS_SHOWN]:
        tell(f"  {shortfall}")
    if len(failed.shortfalls) > SHORTFALLS_SHOWN:
        tell(f"  and {len(failed.shortfalls) - SHORTFALLS_SHOWN} more, none of them worse")
    if output is not None and output.is_file():
        stop(NO_PLAN, f"{output} is from an earlier run, and was left as it was")
    stop(NO_PLAN, "nothing was written")


def convert(source: str, output: Path | None, encoding: str | None) -> None:
    """Write the explicit form, in UTF-8 whatever the console uses."""
    from centroidal.files.writing import explicit_form

    scenario = centroidal.load_scenario(source, encoding=encoding)
    if output is None:
        sys.stdout.buffer.write(explicit_form(scenario).encode())
        return
    check_output(output, source, ".yaml", ".yml")
    centroidal.save_scenario(scenario, output)
    print(f"saved {output}")


def _load_plan(source: Path) -> "centroidal.Plan":
    """Read a plan file. Given a scenario in its place, say which step was left out."""
    try:
        return centroidal.load_plan(source)
    except centroidal.PlanError:
        named = str(source) in shipped() and not source.is_file()
        if not (named or (source.is_file() and source.suffix.lower() in (".yaml", ".yml", ".json"))):
            raise
        advice = f"first run: centroidal plan {source} -o {source.with_suffix('.npz')}"
        raise centroidal.PlanError(f"{source}: this is a scenario, not a plan; {advice}") from None


def plot(source: Path, output: Path | None) -> None:
    """Draw a plan file."""
    found, output = _load_plan(source), output or source.with_suffix(".png")
    check_output(output, source)
    centroidal.plot_plan(found, output)
    print(f"saved {output}")


def export(source: Path, output: Path | None) -> None:
    """Write a plan file as a table."""
    found, output = _load_plan(source), output or source.with_suffix(".csv")
    check_output(output, source, ".csv")
    centroidal.save_csv(found, output)
    print(f"saved {output}")


def batch(source: list[str], output: Path, **options: Any) -> None:
    """Plan many scenarios, naming each failure as it comes."""
    summary = output / "summary.csv"
    check_output(summary, "")
    with Progress("starting") as progress:

        def report(entry: "centroidal.BatchEntry", done: int, total: int) -> None:
            progress.text = f"{done:,} of {total:,} scenarios done"
            if entry.path is None:
                tell(f"{entry.name}: {entry.status}: {entry.message}")

        entries = centroidal.solve_batch(source, output, progress=report, **options)
    counts = Counter(entry.status for entry in entries)
    for status, count in counts.most_common():
        print(f"{status:<10} {count:,}")
    print(f"reused     {sum(entry.reused for entry in entries):,} of {len(entries):,}")
    print(f"summary    {summary}")
    if not all(entry.path for entry in entries):
        raise SystemExit(BAD_INPUT if counts["invalid"] else NO_PLAN)
