"""A cold solve of each problem of the gallery, at its own number of steps and at ten times as many.

Usage: python -m benchmarks.refinement [--repeats 3] [NAME ...]

Each time is the median over new problems of the first call of `solve`, which includes the guess and the
compilation. The last column leaves the compilation out.
"""

import argparse
import time

import numpy as np

import biconvex as bc
import gallery
from benchmarks.report import figure, table

FINER, TIME_LIMIT = 10, 20.0


def cold(name: str, steps: int, repeats: int) -> tuple[np.ndarray, bc.Result]:
    """The seconds with and without the compilation, and the result."""
    seconds = []
    for _ in range(repeats):
        _, problem = gallery.builder(name)(steps)
        began = time.perf_counter()
        problem.compile()
        compiled = time.perf_counter()
        result = problem.solve(time_limit=TIME_LIMIT)
        seconds.append(time.perf_counter() - np.array([began, compiled]))
        if result.stopped == "time_limit":
            break
    return np.median(seconds, axis=0), result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(gallery.NAMES)}")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which a time is the median")
    arguments = parser.parse_args()
    rows, ratios = [], []
    for name in arguments.names or gallery.NAMES:
        steps = gallery.builder(name)()[0].steps
        (short, usual), (long, fine) = (
            cold(name, each, arguments.repeats) for each in (steps, FINER * steps)
        )
        ratios.append(long / short)
        counts = [
            f"{len(each.history)}{'' if each.status == 'converged' else ' (fails)'}" for each in (usual, fine)
        ]
        rows.append(
            [name, steps, *map(figure, (1e3 * short[0], 1e3 * long[0])), *counts, *map(figure, ratios[-1])]
        )
    rows.append(["Median", *[""] * 5, *map(figure, np.median(ratios, axis=0))])
    header = [
        "Problem",
        "N",
        "At N, ms",
        "At 10 N, ms",
        "Iterations at N",
        "At 10 N",
        "Ratio",
        "Once compiled",
    ]
    print(table(header, rows))


if __name__ == "__main__":
    main()
