"""The commands and their options. Heavy imports wait until a command runs, so that `--help` is quick."""

import io
import sys
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import centroidal
from centroidal.cli.terminal import BAD_INPUT, NO_PLAN, Progress, check_output, plain_errors, stop, tell
from centroidal.errors import CentroidalError
from centroidal.scenarios import shipped

SHORTFALLS_SHOWN = 5


def _examples(*commands: str) -> str:
    """The end of a help text. The backspace keeps its lines from being joined."""
    return "\n".join(["\b", "Examples:", *(f"  centroidal {command}" for command in commands)])


app = typer.Typer(
    help="Plan the centre of mass, momentum, forces and footholds of a legged robot.\n\n"
    "Exit status: 0 done, 1 no feasible plan, 2 bad input, 130 interrupted.",
    epilog=_examples("plan trot -o trot.npz", "plot trot.npz -o trot.png"),
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_SOURCE_HELP = f"A scenario file, a kino_dynamic_opt motion file, or one of: {', '.join(shipped())}."
Source = Annotated[str, Argument(metavar="SCENARIO", help=_SOURCE_HELP)]
PlanFile = Annotated[Path, Argument(metavar="PLAN", help="A plan file, from 'centroidal plan'.")]
Method = Annotated[str, Option(metavar="M", help="auto, admm, or bcd for the paper's algorithm.")]
Solver = Annotated[str | None, Option(metavar="NAME", help="Such as PIQP, OSQP or CLARABEL; or 'paper'.")]
Start = Annotated[Path | None, Option(metavar="PLAN", help="Start from this plan of a similar scenario.")]
TimeLimit = Annotated[float | None, Option(metavar="SECONDS", help="Stop a solve after this long.")]
Encoding = Annotated[str | None, Option(metavar="NAME", help="The code page of a file that is not Unicode.")]


def _output(text: str, metavar: str = "FILE") -> Any:
    return Option("--output", "-o", metavar=metavar, help=text)


@app.command(epilog=_examples("plan trot -o trot.npz", "plan my_motion.yaml --method bcd -o my_motion.csv"))
def plan(
    source: Source,
    output: Annotated[Path | None, _output("Save a feasible plan here: .npz, or .csv for a table.")] = None,
    method: Method = "auto",
    solver: Solver = None,
    start: Start = None,
    time_limit: TimeLimit = None,
    encoding: Encoding = None,
) -> None:
    """Plan one scenario, or say why it has no plan."""
    with plain_errors():
        if output is not None:
            check_output(output, source)
        scenario = centroidal.load_scenario(source, encoding=encoding)
        earlier = None if start is None else centroidal.load_plan(start)
        found = _solve(scenario, method=method, solver=solver, start=earlier, time_limit=time_limit)
        if not found.feasible:
            _explain(found, output)
        if output is not None:
            if output.suffix.lower() == ".csv":
                centroidal.save_csv(found, output)
            else:
                found.save(output)
            print(f"saved      {output}")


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
    tell(f"no feasible plan was found{':' if failed.shortfalls else f': {failed.message}'}")
    for shortfall in failed.shortfalls[:SHORTFALLS_SHOWN]:
        tell(f"  {shortfall}")
    if len(failed.shortfalls) > SHORTFALLS_SHOWN:
        tell(f"  and {len(failed.shortfalls) - SHORTFALLS_SHOWN} more, none of them worse")
    if output is not None and output.is_file():
        stop(NO_PLAN, f"{output} is from an earlier run, and was left as it was")
    stop(NO_PLAN, "nothing was written")


@app.command(epilog=_examples("convert stairs -o stairs.yaml", "convert cfg_solo12_jump.yaml -o jump.yaml"))
def convert(
    source: Source,
    output: Annotated[Path | None, _output("The file to write, in place of standard output.")] = None,
    encoding: Encoding = None,
) -> None:
    """Write a scenario in the explicit form, with every contact."""
    with plain_errors():
        from centroidal.files.writing import explicit_form

        scenario = centroidal.load_scenario(source, encoding=encoding)
        if output is None:
            typer.echo(explicit_form(scenario).encode(), nl=False)
            return
        check_output(output, source)
        centroidal.save_scenario(scenario, output)
        print(f"saved {output}")


@app.command(epilog=_examples("plot trot.npz", "plot trot.npz -o figures/trot.pdf"))
def plot(
    source: PlanFile,
    output: Annotated[Path | None, _output("A .png, .svg, .pdf or .jpg file. [default: PLAN.png]")] = None,
) -> None:
    """Draw a plan's motion, forces, contacts and convergence."""
    _render(source, output, ".png", centroidal.plot_plan)


@app.command(epilog=_examples("export trot.npz", "export trot.npz -o tables/trot.csv"))
def export(
    source: PlanFile,
    output: Annotated[Path | None, _output("The table to write. [default: PLAN.csv]")] = None,
) -> None:
    """Write a plan as a CSV table, one row for each state."""
    _render(source, output, ".csv", centroidal.save_csv)


def _render(source: Path, output: Path | None, suffix: str, write: Callable[..., object]) -> None:
    with plain_errors():
        found = centroidal.load_plan(source)
        output = output or source.with_suffix(suffix)
        check_output(output, source)
        write(found, output)
        print(f"saved {output}")


@app.command(
    epilog=_examples("batch trot walk jump -o plans", "batch scenarios/ -o plans --scheduler tcp://HOST:8786")
)
def batch(
    sources: Annotated[list[str], Argument(metavar="SCENARIO", help="Files, folders of files, or names.")],
    output: Annotated[Path, _output("The folder for the plans and summary.csv.", "FOLDER")],
    workers: Annotated[
        int | None, Option("--workers", "-j", min=1, metavar="N", help="Processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Solve on this Dask cluster.")] = None,
    method: Method = "auto",
    solver: Solver = None,
    start: Start = None,
    time_limit: TimeLimit = None,
    encoding: Encoding = None,
) -> None:
    """Plan many scenarios in parallel.

    Run it again to resume: only what is missing or has changed is solved. The exit status is 2 if any
    scenario is malformed, or else 1 if any has no plan.
    """
    with plain_errors(), Progress("starting") as progress:
        if workers and scheduler:
            raise CentroidalError("give either --workers or --scheduler")
        check_output(output / "summary.csv", "")

        def report(entry: "centroidal.BatchEntry", done: int, total: int) -> None:
            progress.text = f"{done:,} of {total:,} scenarios done"
            if entry.path is None:
                tell(f"{entry.name}: {entry.status}: {entry.message}")

        entries = centroidal.solve_batch(
            sources,
            output,
            workers=scheduler or workers,
            start=start,
            progress=report,
            encoding=encoding,
            method=method,
            solver=solver,
            time_limit=time_limit,
        )
    counts = Counter(entry.status for entry in entries)
    for status, count in counts.most_common():
        print(f"{status:<10} {count:,}")
    print(f"reused     {sum(entry.reused for entry in entries):,} of {len(entries):,}")
    print(f"summary    {output / 'summary.csv'}")
    if not all(entry.path for entry in entries):
        raise SystemExit(BAD_INPUT if counts["invalid"] else NO_PLAN)


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the console's code page lacks must not end a run.
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="centroidal")
