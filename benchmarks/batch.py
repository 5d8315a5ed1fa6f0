"""A batch of scenario files on one core and on two, start-up and writing included."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import centroidal
from benchmarks.report import progress, table

GAITS = ("walk", "trot", "pace", "bound")
MOTION = """\
robot: solo12
dt: 0.02
motion:
  - {{gait: stand, duration: 0.2}}
  - {{gait: {gait}, duration: 1.6, velocity: {velocity:.4f}, turn_rate: {turn_rate:.4f}}}
  - {{gait: stand, duration: 0.2}}
"""


def write_library(folder: Path, count: int) -> None:
    """Two-second motions of 100 steps, with seeded speeds and turn rates."""
    random = np.random.default_rng(0)
    for index in range(count):
        velocity, turn_rate = random.uniform((0, -0.3), (0.3, 0.3))
        text = MOTION.format(gait=GAITS[index % len(GAITS)], velocity=velocity, turn_rate=turn_rate)
        (folder / f"{index:04}.yaml").write_text(text)


def timed(library: Path, plans: Path, workers: int) -> tuple[float, list[centroidal.BatchEntry]]:
    progress(f"{plans.name}: {workers} worker(s)")
    began = time.perf_counter()
    entries = centroidal.solve_batch(library, plans, workers=workers)
    return time.perf_counter() - began, entries


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Example: python -m benchmarks.batch --count 20"
    )
    parser.add_argument("--count", type=int, default=500, help="the number of scenarios (default: 500)")
    count = parser.parse_args().count
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_library(folder, count)
        # This process pays for its imports before the clock starts. The two workers pay for theirs after.
        timed(folder / "0000.yaml", folder / "warm-up", 1)
        runs = {
            "one core": timed(folder, folder / "one", 1),
            "two cores": timed(folder, folder / "two", 2),
            "resumed, nothing changed": timed(folder, folder / "two", 2),
        }
    base, serial = runs["one core"]
    rows = [
        [
            label,
            f"{seconds:.1f}",
            f"{base / seconds:.2f}",
            f"{sum(entry.status == 'converged' for entry in entries)} of {count}",
            f"{sum(a.cost == b.cost for a, b in zip(entries, serial, strict=True))} of {count}",
        ]
        for label, (seconds, entries) in runs.items()
    ]
    print(table(["Run", "Seconds", "Speed-up", "Converged", "Same cost as on one core"], rows))


if __name__ == "__main__":
    main()
