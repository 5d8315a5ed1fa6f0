"""Time and peak memory of large problems, each in a new process.

The times include building the problem. The factorisations also go to scikit-learn's NMF, by coordinate
descent from its own start (NNDSVDa). It runs, 200 iterations at a time, until it has our cost: within a
millionth of that cost, plus 1e-12 of the data's sum of squares.
"""

import multiprocessing
import re
import resource
import sys
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import cvxpy as cp
import numpy as np

import biconvex as bc
import centroidal
from benchmarks import SCENARIOS
from benchmarks.report import figure, progress, table
from benchmarks.selection import Selection

RANK = 5
SIZES = (50, 160, 1000)
NOISES = (0.0, 0.1)
# Seconds after which scikit-learn is stopped.
PEER_PATIENCE = 25.0


def low_rank(noise: float, size: int, rank: int = RANK) -> np.ndarray:
    """A matrix that has exact nonnegative factors, but for the noise."""
    rng = np.random.default_rng(0)
    return rng.random((size, rank)) @ rng.random((rank, size)) + noise * rng.random((size, size))


def factorisation(noise: float, size: int = 100, rank: int = RANK) -> bc.Problem:
    """The nonnegative factors of `low_rank`."""
    data = low_rank(noise, size, rank)
    left, right = cp.Variable((size, rank), nonneg=True), cp.Variable((rank, size), nonneg=True)
    return bc.Problem(cp.Minimize(cp.sum_squares(left @ right - data)))


def control(states: int = 10, steps: int = 5000) -> bc.Problem:
    """Make a driven chain of tanks follow a level by its valves: a product for each state and step."""
    dt, times = 0.1, np.arange(steps)
    level, valve = cp.Variable((states, steps + 1)), cp.Variable((states, steps), bounds=[0.1, 1])
    outflow = cp.multiply(valve, level[:, :-1])
    inflow = cp.vstack([0.5 + 0.3 * np.sin(0.02 * times)[None], outflow[:-1]])
    target = 1 + 0.5 * np.sin(0.01 * times + np.arange(states)[:, None])
    cost = dt * (cp.sum_squares(level[:, 1:] - target) + 0.1 * cp.sum_squares(valve - 0.5))
    dynamics = [level[:, 0] == 1, level[:, 1:] == level[:, :-1] + dt * (inflow - outflow)]
    return bc.Problem(cp.Minimize(cost), dynamics)


def _general(build: Callable[[], bc.Problem]) -> tuple[str, float]:
    result = build().solve(seed=0)
    return str(result.status), result.value


def _plan(name: str) -> tuple[str, float]:
    plan = centroidal.Planner(centroidal.load_scenario(SCENARIOS / f"{name}.yaml")).solve()
    return plan.status, plan.cost


PROBLEMS = {
    "trot_1": ("Trot, N = 300", partial(_plan, "trot_1")),
    "long_trot": ("Trot, N = 3,000", partial(_plan, "long_trot")),
    "control": ("Bilinear control, 50,000 products", partial(_general, control)),
}


FACTORISATIONS = {
    f"{'noisy_' * bool(noise)}factors_{size}": (noise, size) for noise in NOISES for size in SIZES
}


def peak_megabytes() -> float:
    status = Path("/proc/self/status")
    # On Linux, ru_maxrss would include the peak of the process that started this one.
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+) kB", status.read_text())):
        return int(found[1]) * 1024 / 1e6
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )


def measure(name: str, repeats: int) -> tuple[str, float, float, float]:
    """Status, cost, the median time to load, build and solve, and the peak memory of the first run."""
    centroidal.Planner, centroidal.load_scenario  # noqa: B018 (these import their modules on first use)
    runs = []
    for _ in range(repeats):
        began = time.perf_counter()
        status, cost = PROBLEMS[name][1]()
        runs.append((time.perf_counter() - began, peak_megabytes()))
    return status, cost, median(seconds for seconds, _ in runs), runs[0][1]


def measure_factorisation(noise: float, size: int, repeats: int) -> tuple[bc.Result, float, float]:
    """The result without its arrays, the median time to build and solve, and the peak memory."""
    runs = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = factorisation(noise, size).solve(seed=0)
        runs.append(time.perf_counter() - began)
    return replace(result, values={}, runs=()), median(runs), peak_megabytes()


def scikit_learn(noise: float, size: int, cost: float) -> tuple[float, float, bool]:
    """The seconds that it runs, its cost then, and whether that is as low as this one."""
    from sklearn.decomposition import NMF

    data, seconds, start = low_rank(noise, size), 0.0, {}
    while True:
        model = NMF(RANK, init="custom" if start else "nndsvda", tol=0.0, max_iter=200, random_state=0)
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):  # that the iterations ran out
            start = {"W": model.fit_transform(data, **start), "H": model.components_}
        seconds += time.perf_counter() - began
        reached = float(np.sum((start["W"] @ start["H"] - data) ** 2))
        same = reached <= cost * (1 + 1e-6) + 1e-12 * float(np.sum(data**2))
        if same or seconds > PEER_PATIENCE:
            return seconds, reached, same


def _apart(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _problems(names: list[str], repeats: int) -> str:
    rows, seconds = [], {}
    for name in names:
        progress(name)
        status, cost, seconds[name], peak = _apart(measure, name, repeats if "trot" in name else 1)
        rows.append([PROBLEMS[name][0], status, f"{cost:.6g}", figure(seconds[name]), f"{peak:.0f}"])
    header = ["Problem", "Status", "Cost", "Load, build and solve, s", "Peak memory of the process, MB"]
    text = f"## Large problems\n\n{table(header, rows)}"
    if {"trot_1", "long_trot"} <= seconds.keys():
        ratio = seconds["long_trot"] / seconds["trot_1"]
        text += f"\n\nTen times the horizon takes {figure(ratio)} times as long."
    return text


def _factorisations(names: list[str], repeats: int) -> str:
    rows, seconds = [], {}
    for name in names:
        progress(name)
        noise, size = FACTORISATIONS[name]
        result, seconds[noise, size], peak = _apart(
            measure_factorisation, noise, size, repeats if size < max(SIZES) else 1
        )
        theirs, cost, same = scikit_learn(noise, size, result.value)
        joint = sum(step.block == "joint" for step in result.history)
        steps = f"{len(result.history) - joint} + {joint}"
        ours = [result.status, steps, f"{result.value:.7g}", figure(seconds[noise, size]), f"{peak:.0f}"]
        rows.append(
            [f"{size} × {size}", noise, *ours, f"{cost:.7g}", f"{'' if same else 'over '}{figure(theirs)}"]
        )
    header = ["Matrix", "Noise", "Status", "Block + joint steps", "Cost", "Build and solve, s", "Peak, MB"]
    text = table([*header, "scikit-learn's cost", "scikit-learn, s"], rows)
    small, middle = SIZES[:2]
    for noise in NOISES:
        if {(noise, small), (noise, middle)} <= seconds.keys():
            ratio = figure(seconds[noise, middle] / seconds[noise, small])
            text += f"\n\nWith noise {noise}, size {middle} takes {ratio} times as long as size {small}."
    return f"## Nonnegative factorisations of rank {RANK}\n\n{text}"


def run(selection: Selection, out: Path) -> str:
    quick = ("trot_1", "long_trot", "noisy_factors_50", "noisy_factors_160")
    names = selection.problems([*PROBLEMS, *FACTORISATIONS], quick if selection.quick else None)
    parts = ((_problems, PROBLEMS), (_factorisations, FACTORISATIONS))
    chosen = ((part, [name for name in names if name in known]) for part, known in parts)
    return "\n\n".join(part(own, selection.repeats) for part, own in chosen if own)


if __name__ == "__main__":
    print(run(Selection(only=sys.argv[1:] or None), Path()))
