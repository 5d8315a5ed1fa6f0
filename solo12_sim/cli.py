"""The `solo12-sim` command. Heavy imports wait until it runs, so `--help` is quick and needs no extra."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import centroidal
import solo12_sim
from solo12_sim.base.errors import NoPlanError, SimulationError
from solo12_sim.base.options import FILES, MOTIONS, STEP_HEIGHTS, Progress, Push

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
EPILOG = """\
examples:
  solo12-sim track trot -o out/trot
  solo12-sim track stairs_up --step-height 0.35 -o out/stairs
  solo12-sim track my_plan.npz -o out/mine --no-animation
  solo12-sim track trot --mpc --push 0.75,0,35,0 -o out/pushed

exit status: 0 tracked, 1 no feasible plan or the robot failed, 2 bad input"""


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    with _plain_errors():
        run, report = _track(options)
    print(run, file=sys.stdout if run.ok else sys.stderr)
    print(f"Report: {report}" if report else "No files were written; -o FOLDER saves a report.")
    return 0 if run.ok else FAILED


def _parser() -> argparse.ArgumentParser:
    plain = argparse.RawDescriptionHelpFormatter
    about = "Simulate the quadruped Solo12 following a centroidal plan."
    parser = argparse.ArgumentParser("solo12-sim", description=about, epilog=EPILOG, formatter_class=plain)
    about = "Plan a motion if need be, track it in PyBullet, and write a report."
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    track = commands.add_parser("track", help=about, description=about, epilog=EPILOG, formatter_class=plain)
    add = track.add_argument
    sources = f"a plan file, a scenario file, a kino_dynamic_opt motion file, or one of: {', '.join(MOTIONS)}"
    pushes = "push the base at time T with a force in N, for D seconds (default 0.1); may be repeated"
    heights = "of each stair, as a share of the centre of mass's height: {} to {}".format(*STEP_HEIGHTS)
    alternations = "feed the whole body's angular momentum back to the planner N times"
    add("source", metavar="MOTION_OR_FILE", help=sources)
    add("-o", "--output", type=Path, metavar="FOLDER", help=f"write {', '.join(FILES)} here")
    add("--mpc", action="store_true", help="replan from the measured state at 20 Hz")
    add("--push", action="append", default=[], metavar="T,FX,FY,FZ[,D]", help=pushes)
    add("--step-height", type=float, metavar="SHARE", help=heights)
    add("--mass-scale", type=float, default=1.0, metavar="FACTOR", help="scale the simulated robot's mass")
    add("--delay", type=float, default=0.0, metavar="SECONDS", help="from reading a state to its torque")
    add("--alternations", type=int, default=0, metavar="N", help=alternations)
    add("--weight-only", action="store_true", help="a control run: leave out the planned forces")
    add("--no-animation", dest="animation", action="store_false", help="a quicker, smaller report")
    add("--gui", action="store_true", help="watch in PyBullet's viewer")
    return parser


def _track(options: argparse.Namespace) -> "tuple[solo12_sim.Run, Path | None]":
    source, folder = options.source, options.output
    pushes = [Push.parse(text) for text in options.push]
    if folder is not None:
        _check_folder(folder, source, replans=options.alternations > 0)
    if options.step_height is not None:
        source = solo12_sim.scenario(source, step_height=options.step_height)
    with _progress() as progress:
        progress("loading", 0.0)
        run = solo12_sim.track(
            source,
            mpc=options.mpc,
            pushes=pushes,
            mass_scale=options.mass_scale,
            delay=options.delay,
            alternations=options.alternations,
            weight_only=options.weight_only,
            gui=options.gui,
            progress=progress,
        )
        return run, folder and run.save(folder, animation=options.animation, progress=progress)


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
