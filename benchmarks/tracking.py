"""How well robots track plans in open loop, and how fast the simulation runs.

An error is the RMS distance of the simulated centre of mass from the plan's. No gain is set by hand: each
robot's come from its URDF. A realistic run is one with `realistic=True`; its five seeds alternate between the
engines, and `--only seeds` runs all five in both. Runs share two processes, except those that are timed.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

import centroidal
import solo12_sim
from benchmarks import SCENARIOS
from benchmarks.report import machine, progress, spread, table

HEADER = ("Motion", "CoM RMSE, mm", "Roll, pitch, yaw RMSE, mrad", "Clipped", "Touched by", "Outcome")
ENGINES = ("pybullet", "mujoco")
# In example-robot-data. These are not built in, so they are given by path as a user's would be.
URDFS = (
    "a1_description/urdf/a1.urdf",
    "b1_description/urdf/b1.urdf",
    "laikago_description/urdf/laikago.urdf",
    "anymal_b_simple_description/robots/anymal.urdf",
    "hyq_description/robots/hyq_no_sensors.urdf",
)
# Unitree's own files, which are tracked where a copy lies beside the checkout.
UNITREE = Path(__file__).parents[2] / "shared" / "unitree"
MAKERS_FILES = ("go1_description/xacro/robot.xacro", "b2_description_mujoco/xml/b2.xml")
DISTURBANCES = (
    ("trot", "10 ms delay", {"delay": 0.01}),
    ("bound", "0.4 kg payload", {"payload": 0.4}),
    ("bound", "mass −10%", {"mass_scale": 0.9}),
    ("bound", "weight only", {"weight_only": True}),
)
SEEDS, REPEATS = 5, 3


def on_two_cores(function: Callable, jobs: Iterable[tuple]) -> list:
    """The function's result for each tuple of arguments."""
    return Parallel(n_jobs=2)(delayed(function)(*job) for job in jobs)


@cache
def plan_of(name: str, robot: str = "solo12") -> centroidal.Plan:
    return centroidal.Planner(solo12_sim.scenario(name, robot=robot)).solve()


def measure(plan: centroidal.Plan, options: dict[str, Any]) -> dict[str, Any]:
    """The metrics of one run."""
    run = solo12_sim.track(plan, **options)
    progress(f"{plan.scenario.name} {options}: {run}")
    return run.metrics


def worst(runs: list[dict[str, Any]]) -> str:
    """The largest error of some runs, mm, and the failures among them."""
    failed = [run["failure"]["kind"] for run in runs if run["failure"]]
    return f"{1e3 * max(run['com_rmse'] for run in runs):.1f}" + (f" ({', '.join(failed)})" if failed else "")


def row(label: str, metrics: dict[str, Any]) -> list[str]:
    """The cells under `HEADER`."""
    failure, success = metrics["failure"], "stands" if metrics["standing"] else "tracked"
    return [
        label,
        f"{1e3 * metrics['com_rmse']:.1f}",
        ", ".join(f"{1e3 * error:.1f}" for error in metrics["orientation_rmse"]),
        f"{metrics['clipped_fraction']:.1%}",
        ", ".join(["feet", *metrics["other_contact_links"]]),
        f"{failure['kind']} at {failure['time']:.2f} s" if failure else success,
    ]


def _grid(
    plans: list[tuple[centroidal.Plan, str]], options: list[dict[str, Any]]
) -> list[list[dict[str, Any]]]:
    """For each plan and its robot, the metrics under each set of options."""
    runs = on_two_cores(
        measure, [(plan, each | {"robot": robot}) for (plan, robot), each in product(plans, options)]
    )
    return [runs[first : first + len(options)] for first in range(0, len(runs), len(options))]


def motions() -> str:
    options: list[dict[str, Any]] = [{"engine": engine} for engine in ENGINES]
    options += [{"engine": ENGINES[seed % 2], "realistic": True, "seed": seed} for seed in range(SEEDS)]
    grid = _grid([(plan_of(name), "solo12") for name in solo12_sim.MOTIONS], options)
    rows = [
        (
            name,
            worst(runs[:1]),
            worst(runs[1:2]),
            worst(runs[2:]),
            f"{1e3 * max(runs[0]['orientation_rmse']):.1f}",
        )
        for name, runs in zip(solo12_sim.MOTIONS, grid, strict=True)
    ]
    header = (
        "PyBullet, mm",
        "MuJoCo, mm",
        f"Realistic, worst of {SEEDS}, mm",
        "Orientation in PyBullet, mrad",
    )
    return table(("Solo12", *header), rows)


def seeds() -> str:
    options = [
        {"engine": engine, "realistic": True, "seed": seed} for engine in ENGINES for seed in range(SEEDS)
    ]
    grid = _grid([(plan_of(name), "solo12") for name in solo12_sim.MOTIONS], options)
    rows = [
        (name, worst(runs[:SEEDS]), worst(runs[SEEDS:]))
        for name, runs in zip(solo12_sim.MOTIONS, grid, strict=True)
    ]
    return table((f"Solo12, realistic, worst of {SEEDS}", "PyBullet, mm", "MuJoCo, mm"), rows)


def _robots(robots: Iterable[str], names: tuple[str, ...]) -> str:
    rows = []
    for robot in robots:
        grid = _grid(
            [(plan_of(name, robot), robot) for name in names], [{"engine": each} for each in ENGINES]
        )
        peaks = [
            max(run[f"peak_{key}_share"] for runs in grid for run in runs) for key in ("torque", "speed")
        ]
        cells = [" / ".join(worst([run]) for run in runs) for runs in grid]
        label = robot if robot in solo12_sim.ROBOTS else Path(robot).parts[-3].removesuffix("_description")
        rows.append((label, *cells, "{:.0%}, {:.0%}".format(*peaks)))
    return table(("PyBullet / MuJoCo, mm", *names, "Peak torque and speed, of the limit"), rows)


def robots() -> str:
    return _robots(solo12_sim.ROBOTS[1:], solo12_sim.MOTIONS)


def urdfs() -> str:
    folder = solo12_sim.load_robot("go1").urdf.path.parents[2]
    paths = [folder / path for path in URDFS] + [UNITREE / path for path in MAKERS_FILES if UNITREE.is_dir()]
    return _robots(map(str, paths), ("trot", "jump_forward"))


def files(paths: Iterable[Path]) -> str:
    return table(HEADER, [row(path.stem, solo12_sim.track(path).metrics) for path in paths])


def references() -> str:
    kinds = ("walk", "trot", "jump", "jump_forward")
    return files(path for kind in kinds for path in sorted(SCENARIOS.glob(f"{kind}_?.yaml")))


def disturbances() -> str:
    runs = on_two_cores(measure, [(plan_of(name), options) for name, _, options in DISTURBANCES])
    return table(
        HEADER,
        [row(f"{name}, {label}", run) for (name, label, _), run in zip(DISTURBANCES, runs, strict=True)],
    )


def speed() -> str:
    """The 3 s trot: `track` on a finished plan, and the whole command in a new process."""
    plan = plan_of("trot")
    stamps: dict[str, list[float]] = {}
    loop, whole, command = [], [], []
    for _ in range(REPEATS):
        stamps.clear()
        solo12_sim.track(
            plan, progress=lambda stage, _: stamps.setdefault(stage, []).append(time.perf_counter())
        )
        ticking = stamps["simulating"]
        # The robot is also simulated standing for half a second after the plan.
        loop.append((plan.time[-1] + 0.5) / (ticking[-1] - ticking[0]))
        whole.append(plan.time[-1] / (ticking[-1] - stamps["planning"][0]))
        with tempfile.TemporaryDirectory() as folder:
            command.append(command_seconds("track", "trot", "-o", folder))
    rows = [
        ("Controller and physics, times real time", spread(loop)),
        ("The same with the whole-body motion and loading the robot", spread(whole)),
        ("`solo12-sim track trot -o DIR` with its animation, s", spread(command)),
    ]
    return f"{table(('Trot of 3 s', f'Median and range of {REPEATS}'), rows)}\n\n{machine()}"


def command_seconds(*arguments: str) -> float:
    """How long `solo12-sim` takes in a new process."""
    command = [sys.executable, "-c", "from solo12_sim.cli import main; exit(main())", *arguments]
    began = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    usual = (motions, robots, urdfs, disturbances, speed)
    sections = {section.__name__: section for section in (*usual, seeds, references)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tracking", description=__doc__)
    parser.add_argument("--only", choices=sections, help="run one section; seeds and references run only so")
    parser.add_argument("files", nargs="*", type=Path, help="track these files in place of the sections")
    arguments = parser.parse_args()
    if arguments.files:
        print(files(arguments.files))
        return
    for name in [arguments.only] if arguments.only else [section.__name__ for section in usual]:
        print(f"## {name.capitalize()}\n\n{sections[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
