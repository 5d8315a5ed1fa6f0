"""How well Solo12 tracks plans in open loop, and how fast the simulation runs."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import centroidal
import solo12_sim
from benchmarks import SCENARIOS
from benchmarks.report import machine, progress, spread, table

HEADER = ("Motion", "CoM RMSE, mm", "Roll, pitch, yaw RMSE, mrad", "Clipped", "Touched by", "Outcome")
DISTURBANCES = {
    "mass −10%": {"mass_scale": 0.9},
    "mass +10%": {"mass_scale": 1.1},
    "2 ms delay": {"delay": 2e-3},
}
REPEATS = 3


@cache
def plan_of(name: str, step_height: float | None = None) -> centroidal.Plan:
    return centroidal.Planner(solo12_sim.scenario(name, step_height=step_height)).solve()


def row(label: str, run: solo12_sim.Run) -> list[str]:
    """The cells under `HEADER`."""
    progress(f"{label}: {run}")
    metrics, failure = run.metrics, run.failure
    return [
        label,
        f"{1e3 * metrics['com_rmse']:.1f}",
        ", ".join(f"{1e3 * error:.1f}" for error in metrics["orientation_rmse"]),
        f"{metrics['clipped_fraction']:.1%}",
        ", ".join(["feet", *metrics["other_contact_links"]]),
        f"{failure.kind} at {failure.time:.2f} s"
        if failure
        else "stands"
        if metrics["standing"]
        else "tracked",
    ]


def motions() -> str:
    rows = [row(name, solo12_sim.track(plan_of(name))) for name in solo12_sim.MOTIONS]
    rows += [
        row(f"{name}, {height:.1%}", solo12_sim.track(plan_of(name, height)))
        for name in ("stairs_up", "stairs_down")
        for height in (0.125, 0.35)
    ]
    rows.append(row("bound, weight only", solo12_sim.track(plan_of("bound"), weight_only=True)))
    return table(HEADER, rows)


def files(paths: Iterable[Path]) -> str:
    return table(HEADER, [row(path.stem, solo12_sim.track(path)) for path in paths])


def references() -> str:
    kinds = ("walk", "trot", "jump", "jump_forward")
    return files(path for kind in kinds for path in sorted(SCENARIOS.glob(f"{kind}_?.yaml")))


def disturbances() -> str:
    rows = [
        row(f"{name}, {label}", solo12_sim.track(plan_of(name), **options))
        for name in ("trot", "bound", "stairs_up")
        for label, options in DISTURBANCES.items()
    ]
    return table(HEADER, rows)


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
        command.append(_command_seconds())
    rows = [
        ("Controller and physics, times real time", spread(loop)),
        ("The same with the whole-body motion and loading the robot", spread(whole)),
        ("`solo12-sim track trot -o DIR` with its animation, s", spread(command)),
    ]
    return f"{table(('Trot of 3 s', f'Median and range of {REPEATS}'), rows)}\n\n{machine()}"


def _command_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-c",
            "from solo12_sim.cli import main; exit(main())",
            "track",
            "trot",
            "-o",
            folder,
        ]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        return time.perf_counter() - began


def main() -> None:
    sections = {section.__name__: section for section in (motions, references, disturbances, speed)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.tracking", description=__doc__)
    parser.add_argument("--only", choices=sections, help="run one section")
    parser.add_argument("files", nargs="*", type=Path, help="track these files in place of the sections")
    arguments = parser.parse_args()
    if arguments.files:
        print(files(arguments.files))
        return
    for name in [arguments.only] if arguments.only else sections:
        print(f"## {name.capitalize()}\n\n{sections[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
