"""Time and peak memory of large problems, each in a new process."""

import multiprocessing
import re
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import cvxpy as cp
import numpy as np

import biconvex as bc
import centroidal
from benchmarks import SCENARIOS
from benchmarks.report import figure, progress, table
from benchmarks.selection import Selection


def factorisation(noise: float, size: int = 100, rank: int = 5) -> bc.Problem:
    """Nonnegative factors of a matrix that has exact ones, but for the noise."""
    rng = np.random.default_rng(0)
    data = rng.random((size, rank)) @ rng.random((rank, size)) + noise * rng.random((size, size))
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
    "factors": ("Nonnegative factors, 100 × 100, rank 5", partial(_general, partial(factorisation, 0.0))),
    "noisy_factors": ("The same with noise", partial(_general, partial(factorisation, 0.1))),
    "control": ("Bilinear control, 50,000 products", partial(_general, control)),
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


def run(selection: Selection, out: Path) -> str:
    rows, seconds = [], {}
    for name in selection.problems(PROBLEMS, ("trot_1", "long_trot") if selection.quick else None):
        progress(name)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            repeats = selection.repeats if "trot" in name else 1
            status, cost, seconds[name], peak = pool.submit(measure, name, repeats).result()
        rows.append([PROBLEMS[name][0], status, f"{cost:.6g}", figure(seconds[name]), f"{peak:.0f}"])
    header = ["Problem", "Status", "Cost", "Load, build and solve, s", "Peak memory of the process, MB"]
    text = f"## Large problems\n\n{table(header, rows)}"
    if {"trot_1", "long_trot"} <= seconds.keys():
        ratio = seconds["long_trot"] / seconds["trot_1"]
        text += f"\n\nTen times the horizon takes {figure(ratio)} times as long."
    return text
