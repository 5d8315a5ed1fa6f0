"""The `solo12-sim` command. Heavy imports wait until it runs, so `--help` is quick and needs no extra."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import centroidal
import solo12_sim
from solo12_sim.base.errors import NoPlanError, SimulationError, check_installed
from solo12_sim.base.options import ENGINES, FILES, MOTIONS, ROBOTS, STEP_HEIGHTS, Progress, Push

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
EXAMPLES = {
    "track": (
        "trot -o out/trot",
        "stairs_up --robot go2 --engine mujoco --realistic -o out/stairs",
        "my_plan.npz --robot my_robot.urdf -o out/mine --no-animation",
        "trot --mpc --push 0.75,0,35,0 -o out/pushed",
    ),
    "drive": (
        "commands.yaml -o out/driven",
        "commands.yaml --robot go2 --true-terrain step.yaml",
        "--gui",
    ),
    "check": ("my_motion.yaml --robot anymal_c",),
    "plan": ("walk.yaml --robot my_humanoid.yaml -o walk.npz",),
    "convert": ("walk.yaml --robot robot.xacro --arg arm:=false -o explicit.yaml",),
    "export": ("trot --robot go1 -o trot.csv --rate 50 --velocities --contacts",),
}
STATUSES = "exit status: 0 done, 1 no feasible plan or the robot cannot or did not track it, 2 bad input"


class _Done(str):
    """What a command says when its only failure is an error."""

    ok = True


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    options = _parser().parse_args(arguments)
    with _plain_errors():
        result, footnote = options.command(options)
    print(*map(_printable, str(result).split("\n")), sep="\n", file=sys.stdout if result.ok else sys.stderr)
    if footnote:
        print(footnote)
    return 0 if result.ok else FAILED


def _parser() -> argparse.ArgumentParser:
    def settings(about: str, names: Sequence[str]) -> dict[str, Any]:
        examples = "".join(f"  solo12-sim {name} {line}\n" for name in names for line in EXAMPLES[name])
        plain = argparse.RawDescriptionHelpFormatter
        return {
            "description": about,
            "epilog": f"examples:\n{examples}\n{STATUSES}",
            "formatter_class": plain,
        }

    about = "Simulate a quadruped that follows a centroidal plan or is driven, or check that it can."
    parser = argparse.ArgumentParser("solo12-sim", **settings(about, list(EXAMPLES)))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    sources = f"a plan file, a scenario file, a kino_dynamic_opt motion file, or one of: {', '.join(MOTIONS)}"
    orders = "a YAML list such as [{time: 0, velocity: [0.3, 0], turn_rate: 0.2, gait: trot}]; or use --gui"
    files = "a URDF, xacro or MJCF file, or a YAML file of overrides"
    robots = f"{', '.join(ROBOTS)}, {files} (default: the scenario's, or solo12)"
    arguments = "an argument of the robot's xacro file; may be repeated"
    heights = "of each stair, as a share of the centre of mass's height: {} to {}".format(*STEP_HEIGHTS)
    for name, run, more, about in (
        ("track", _track, _track_options, "Plan a motion if need be, simulate it, and write a report."),
        ("drive", _drive, _drive_options, "Simulate the robot under velocity commands, and write a report."),
        ("check", _check, None, "Tell whether the robot can do a motion, without simulating."),
        ("export", _export, _export_options, "Write the whole-body motion as CSV."),
        ("plan", _plan, _plan_options, "Plan a motion for a robot's description, a biped's too."),
        ("convert", _convert, _convert_options, "Write the explicit scenario, which centroidal reads."),
    ):
        command = commands.add_parser(name, help=about, **settings(about, [name]))
        command.set_defaults(command=run)
        if name == "drive":
            command.add_argument("source", nargs="?", metavar="COMMANDS", help=orders)
        else:
            command.add_argument("source", metavar="MOTION_OR_FILE", help=sources)
            command.add_argument("--step-height", type=float, metavar="SHARE", help=heights)
        command.add_argument("--robot", metavar="NAME_OR_FILE", help=robots)
        command.add_argument("--arg", action="append", default=[], metavar="NAME:=VALUE", help=arguments)
        if more:
            more(command.add_argument)
    return parser


def _track_options(add: Callable[..., object]) -> None:
    alternations = "feed the whole body's angular momentum back to the planner N times"
    _simulation_options(add, FILES)
    add("--mpc", action="store_true", help="replan from the measured state, and feel for the ground")
    add("--alternations", type=int, default=0, metavar="N", help=alternations)
    add("--weight-only", action="store_true", help="a control run: leave out the planned forces")
    add("--gui", action="store_true", help="watch in PyBullet's viewer")


def _drive_options(add: Callable[..., object]) -> None:
    keys = "arrows change the speed and turn, A and D step sideways, T trots, W walks, space stands, Q ends"
    _simulation_options(add, FILES[1:])
    add("--terrain", metavar="NAME_OR_FILE", help="the ground that the controller is told of")
    add("--duration", type=float, metavar="SECONDS", help="(default: until 3 s after the last command)")
    add("--start", default="0,0,0", metavar="X,Y,HEADING", help="where the robot stands, in m and rad")
    add("--gui", action="store_true", help=f"drive in PyBullet's viewer: {keys}")


def _simulation_options(add: Callable[..., object], files: Sequence[str]) -> None:
    pushes = "push the base at time T with a force in N, for D seconds (default 0.1); may be repeated"
    realistic = "add sensor noise, joint friction, a 2 ms delay and an unknown payload of 8%% of the mass"
    terrain = (
        "the ground that is simulated, unknown to the controller: a scenario's terrain, by name or in YAML"
    )
    add("-o", "--output", type=Path, metavar="FOLDER", help=f"write {', '.join(files)} here")
    add("--engine", choices=ENGINES, help="the physics engine (default: the first that is installed)")
    add("--realistic", action="store_true", help=realistic)
    add("--seed", type=int, default=0, metavar="N", help="of all that is random in --realistic (default: 0)")
    add("--push", action="append", default=[], metavar="T,FX,FY,FZ[,D]", help=pushes)
    add("--true-terrain", metavar="NAME_OR_FILE", help=terrain)
    add("--swing-height", type=float, metavar="METRES", help="in closed loop (default: 0.08 for Solo12)")
    add("--mass-scale", type=float, default=1.0, metavar="FACTOR", help="scale the simulated robot's mass")
    add("--payload", type=float, metavar="KG", help="a mass on the back, unknown to the controller")
    add("--delay", type=float, metavar="SECONDS", help="from reading a state to its torque")
    add("--no-animation", dest="animation", action="store_false", help="a quicker, smaller report")


def _export_options(add: Callable[..., object]) -> None:
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the CSV file to write")
    add(
        "--rate", type=float, default=100.0, metavar="HZ", help="rows a second, from 1 to 1000 (default: 100)"
    )
    add("--velocities", action="store_true", help="add the base's, in its own axes, and the joints'")
    add("--accelerations", action="store_true", help="add the rates of those velocities")
    add("--torques", action="store_true", help="add the joints' torques")
    add("--contacts", action="store_true", help="add whether each foot is down, and its force")
    add("--feet", action="store_true", help="add the position of each foot's centre")


def _plan_options(add: Callable[..., object]) -> None:
    add(
        "-o", "--output", type=Path, required=True, metavar="FILE", help="the plan: .npz, or .csv for a table"
    )


def _convert_options(add: Callable[..., object]) -> None:
    add("-o", "--output", type=Path, required=True, metavar="FILE", help="the YAML file to write")


def _robot(options: argparse.Namespace) -> Any:
    """The robot as it was named, or loaded if it has arguments."""
    if not options.arg:
        return options.robot
    if options.robot is None:
        raise SimulationError("--arg needs --robot; in a scenario, write robot: {file: ..., arguments: ...}")
    return solo12_sim.load_robot(options.robot, arguments=dict(map(_argument, options.arg)))


def _motion(options: argparse.Namespace) -> dict[str, Any]:
    """The arguments `motion` and `robot` that the commands for a motion share."""
    source, robot = options.source, _robot(options)
    if options.step_height is not None:
        robot = solo12_sim.load_robot(robot or "solo12")
        source = solo12_sim.scenario(source, step_height=options.step_height, robot=robot)
    return {"motion": source, "robot": robot}


def _argument(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise SimulationError(f"--arg is NAME:=VALUE, such as DEBUG:=false; not {text!r}")
    return name.removesuffix(":"), value


def _scenario(options: argparse.Namespace, *suffixes: str) -> "centroidal.Scenario":
    """The scenario, once the output is known to be writable."""
    if options.output.suffix.lower() not in suffixes:
        raise SimulationError(f"{options.output}: the name must end with {' or '.join(suffixes)}")
    _check_files([options.output], [options.source, options.robot])
    check_installed()
    from solo12_sim.planning.plans import read_scenario

    return read_scenario(*_motion(options).values())


def _plan(options: argparse.Namespace) -> tuple[_Done, str]:
    scenario = _scenario(options, ".npz", ".csv")
    from solo12_sim.planning.plans import plan_for

    plan = plan_for(scenario)
    if options.output.suffix.lower() == ".csv":
        centroidal.save_csv(plan, options.output)
    else:
        plan.save(options.output)
    return _Done(f"The plan is {plan.status}, at a cost of {plan.cost:.7g}."), f"Plan: {options.output}"


def _convert(options: argparse.Namespace) -> tuple[_Done, str]:
    centroidal.save_scenario(_scenario(options, ".yaml", ".yml"), options.output)
    return _Done(f"Scenario: {options.output}"), ""


def _check(options: argparse.Namespace) -> "tuple[solo12_sim.Check, str]":
    return solo12_sim.check(**_motion(options)), ""


def _export(options: argparse.Namespace) -> "tuple[solo12_sim.Check, str]":
    _check_files([options.output], [options.source, options.robot])
    keys = ("rate", "velocities", "accelerations", "torques", "contacts", "feet")
    columns = {key: getattr(options, key) for key in keys}
    return solo12_sim.export(path=options.output, **_motion(options), **columns), f"Motion: {options.output}"


def _track(options: argparse.Namespace) -> "tuple[solo12_sim.Run, str]":
    if options.output is not None:
        # Unless it is planned again, a plan that is the input is written back as it was.
        inputs = [options.source if options.alternations else None, options.robot, options.true_terrain]
        _check_files([options.output / FILES[0]], inputs)
    own = {key: getattr(options, key) for key in ("mpc", "alternations", "weight_only")}
    return _simulate(options, lambda **shared: solo12_sim.track(**_motion(options), **own, **shared))


def _drive(options: argparse.Namespace) -> "tuple[solo12_sim.Run, str]":
    try:
        x, y, heading = map(float, options.start.split(","))
    except ValueError:
        raise SimulationError(f"--start is X,Y,HEADING, such as 1,0,1.57; not {options.start!r}") from None
    own = {"terrain": options.terrain, "duration": options.duration, "start": (x, y, heading)}

    def run(**shared: Any) -> "solo12_sim.Run":
        return solo12_sim.drive(options.source, robot=_robot(options) or "solo12", **own, **shared)

    return _simulate(options, run, options.terrain)


def _simulate(
    options: argparse.Namespace, simulate: "Callable[..., solo12_sim.Run]", *inputs: str | None
) -> "tuple[solo12_sim.Run, str]":
    """Run with the options that `track` and `drive` share, and write the files."""
    folder, pushes = options.output, [Push.parse(text) for text in options.push]
    if folder is not None:
        read = [options.source, options.robot, options.true_terrain, *inputs]
        _check_files([folder / name for name in FILES[1:]], read)
    world = ("engine", "realistic", "seed", "mass_scale", "payload", "delay", "gui", "true_terrain")
    chosen = {key: getattr(options, key) for key in (*world, "swing_height")}
    with _progress() as progress:
        progress("loading", 0.0)
        run = simulate(pushes=pushes, progress=progress, **chosen)
        if folder is None:
            return run, "No files were written; -o FOLDER saves a report."
        return run, f"Report: {run.save(folder, animation=options.animation, progress=progress)}"


def _check_files(paths: Sequence[Path], inputs: Sequence[str | None]) -> None:
    """Refuse, before the long work, files that cannot be written or in which an input would be lost."""
    for path in paths:
        nearest = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
        if not nearest.is_dir():
            raise SimulationError(f"{path}: cannot be written, since {nearest} is not a folder")
        if not os.access(path if path.is_char_device() else nearest, os.W_OK):
            raise SimulationError(f"{path}: cannot be written: permission denied")
        if path.is_dir():
            raise SimulationError(f"{path}: cannot be written, since it is a folder")
        if path.exists() and any(name and os.path.isfile(name) and path.samefile(name) for name in inputs):
            raise SimulationError(f"{path}: this is the input; write somewhere else, so that it is not lost")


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
            warnings.showwarning = lambda message, *_, **__: print(
                _printable(f"note: {message}"), file=sys.stderr
            )
            yield
    except KeyboardInterrupt:
        _stop(INTERRUPTED, "interrupted")
    except NoPlanError as error:
        _stop(FAILED, f"{error}. Nothing was written.")
    except (SimulationError, centroidal.CentroidalError, OSError) as error:
        _stop(BAD_INPUT, f"error: {error}")


def _printable(line: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return line if line.isprintable() else repr(line)[1:-1]


def _stop(status: int, message: str) -> NoReturn:
    print(_printable(message), file=sys.stderr)
    raise SystemExit(status)
