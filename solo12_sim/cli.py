"""The `solo12-sim` command. Heavy imports wait until it runs, so `--help` is quick and needs no extra."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer
from typer import Argument, Option

import centroidal
import solo12_sim
from solo12_sim.errors import NoPlanError, SimulationError
from solo12_sim.options import FILES, MOTIONS, STEP_HEIGHTS, Progress, Push

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
EXAMPLES = """\b
Examples:
  solo12-sim track trot -o out/trot
  solo12-sim track stairs_up --step-height 0.35 -o out/stairs
  solo12-sim track my_plan.npz -o out/mine --no-animation
  solo12-sim track trot --mpc --push 0.75,0,35,0 -o out/pushed"""

app = typer.Typer(
    epilog=EXAMPLES,
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

_SOURCE = f"A plan file, a scenario file, a kino_dynamic_opt motion file, or one of: {', '.join(MOTIONS)}."
_OUTPUT = f"Write {', '.join(FILES)} here."
_PUSH = "Push the base at time T with a force in newtons, for D seconds (0.1 if left out). May be repeated."
_HEIGHT = "Of each stair, as a share of the centre of mass's height: {} to {}.".format(*STEP_HEIGHTS)
_ALTERNATIONS = "Feed the whole-body motion's angular momentum back to the planner this many times."


@app.callback()
def _commands() -> None:
    """Simulate the quadruped Solo12 following a centroidal plan."""


@app.command(epilog=EXAMPLES)
def track(
    source: Annotated[str, Argument(metavar="MOTION_OR_FILE", help=_SOURCE)],
    output: Annotated[Path | None, Option("--output", "-o", metavar="FOLDER", help=_OUTPUT)] = None,
    mpc: Annotated[bool, Option("--mpc", help="Replan from the measured state at 20 Hz.")] = False,
    push: Annotated[list[str] | None, Option(metavar="T,FX,FY,FZ[,D]", help=_PUSH)] = None,
    step_height: Annotated[float | None, Option(metavar="SHARE", help=_HEIGHT)] = None,
    mass_scale: Annotated[float, Option(metavar="FACTOR", help="Scale the simulated robot's mass.")] = 1.0,
    delay: Annotated[float, Option(metavar="SECONDS", help="From a state to its torque.")] = 0.0,
    alternations: Annotated[int, Option(metavar="N", help=_ALTERNATIONS)] = 0,
    weight_only: Annotated[bool, Option("--weight-only", help="Leave out the planned forces.")] = False,
    animation: Annotated[bool, Option(help="Put an animation in the report.")] = True,
    gui: Annotated[bool, Option("--gui", help="Watch in PyBullet's viewer.")] = False,
) -> None:
    """Plan a motion if need be, track it in PyBullet, and write a report.

    Exit status: 0 tracked, 1 no feasible plan or the robot failed, 2 bad input, 130 interrupted.
    """
    with _plain_errors():
        pushes = [Push.parse(text) for text in push or ()]
        if output is not None:
            _check_folder(output, source, replans=alternations > 0)
        with _progress() as progress:
            progress("loading", 0.0)
            simulate = solo12_sim.track
            run = simulate(
                source if step_height is None else solo12_sim.scenario(source, step_height=step_height),
                mpc=mpc,
                pushes=pushes,
                mass_scale=mass_scale,
                delay=delay,
                alternations=alternations,
                weight_only=weight_only,
                gui=gui,
                progress=progress,
            )
            report = None if output is None else run.save(output, animation=animation, progress=progress)
    print(run, file=sys.stdout if run.ok else sys.stderr)
    print(f"Report: {report}" if report else "No files were written; -o FOLDER saves a report.")
    raise SystemExit(0 if run.ok else FAILED)


def _check_folder(folder: Path, source: str, replans: bool) -> None:
    """Refuse, before the long work, a folder that cannot be written or where the input would be lost."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise SimulationError(f"{folder}: cannot be written, since {nearest} is not a folder")
    if not os.access(nearest, os.W_OK):
        raise SimulationError(f"{folder}: cannot be written: permission denied")
    for path in (folder / name for name in FILES):
        if path.is_dir():
            raise SimulationError(f"{path}: cannot be written, since it is a folder")
        is_input = path.exists() and os.path.isfile(source) and path.samefile(source)
        if is_input and (replans or path.name != "plan.npz"):
            raise SimulationError(f"{path}: this is the input; give another folder, so that it is not lost")


@contextmanager
def _progress() -> Iterator[Progress]:
    """A bar on a terminal, and otherwise a line for each stage."""
    from rich import console, progress

    columns = progress.TextColumn("{task.description:18}"), progress.BarColumn(), progress.TimeElapsedColumn()
    screen = console.Console(stderr=True)
    with progress.Progress(
        *columns, console=screen, transient=True, disable=not screen.is_interactive
    ) as bar:
        task = bar.add_task("")

        def show(stage: str, done: float) -> None:
            if bar.disable and stage != bar.tasks[0].description:
                print(f"{stage}...", file=sys.stderr, flush=True)
            # A bar that reaches its total stops its clock.
            bar.update(task, description=stage, completed=99.9 * done)

        yield show


@contextmanager
def _plain_errors() -> Iterator[None]:
    """One line and an exit status in place of a traceback."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"note: {message}", file=sys.stderr)
            yield
    except KeyboardInterrupt:
        _stop(INTERRUPTED, "interrupted")
    except NoPlanError as error:
        _stop(FAILED, f"{error}. Nothing was written.")
    except (SimulationError, centroidal.CentroidalError, OSError) as error:
        _stop(BAD_INPUT, f"error: {error}")


def _stop(status: int, message: str) -> NoReturn:
    print(message if message.isprintable() else repr(message)[1:-1], file=sys.stderr)
    raise SystemExit(status)


def main() -> None:
    """Run the command line."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    app(prog_name="solo12-sim")
