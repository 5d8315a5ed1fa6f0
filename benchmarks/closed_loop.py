"""Receding-horizon control of three problems of the gallery, against warm-started Fatrop.

Usage: python -m benchmarks.closed_loop [--steps 200] [NAME ...]

Each controller runs its own loop on the same plant, which SciPy integrates under the first step's control,
with the same seeded disturbances. Both solve the same discretised problem to 1e-6, from their last solution
shifted by a step. Our time is `shift`, setting the parameter and `solve` together. Fatrop's is its solver's
call alone, at the fastest first barrier parameter of those with which it always converges. The first, cold
solve and all set-up are left out. The closed-loop cost is the running cost along the plant's path.
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.integrate import solve_ivp

import gallery
from benchmarks.peers.stages import PLANTS, Controller, Plant
from benchmarks.report import figure, table

BARRIERS = (1e-2, 1e-4, 1e-6)
NOISE = 0.01  # the standard deviation of the disturbance of each state in each step

# From a measured state: the control at both ends of the first step, the seconds, the iterations, and success.
Policy = Callable[[np.ndarray], tuple[np.ndarray, float, int, bool]]


@dataclass(frozen=True)
class Loop:
    seconds: np.ndarray
    iterations: float
    converged: int
    cost: float


def close_loop(plant: Plant, policy: Policy, first: np.ndarray, dt: float, steps: int) -> Loop:
    """`first` is the control of the cold solve."""
    state, control, cost, records = np.array(plant.start), first, 0.0, []

    def rate(t: float, x: np.ndarray, control: np.ndarray) -> list[float]:
        u = np.interp(t, [0, dt], control)
        return [*plant.rate(x, u), plant.cost(x, u)]

    for push in np.random.default_rng(0).normal(0, NOISE, (steps, 2)):
        end = solve_ivp(rate, (0, dt), [*state, 0], args=(control,), rtol=1e-9, atol=1e-12).y[:, -1]
        state, cost = end[:2] + push, cost + end[2]
        control, *record = policy(state)
        records.append(record)
    seconds, iterations, converged = np.array(records).T
    return Loop(seconds, iterations.mean(), int(converged.sum()), cost)


def ours(name: str, steps: int, **options: Any) -> tuple[Loop, np.ndarray, float]:
    """The loop, and for the peer the rows of the cold solution and the step's length."""
    measured = cp.Parameter(2, value=np.array(PLANTS[name].start))
    h, problem = gallery.builder(name)(start=measured)
    problem.solve()
    [state], [control], dt = h.states, h.controls, h.time[1]
    rows = np.column_stack([state.value, control.value])

    def policy(state: np.ndarray) -> tuple[np.ndarray, float, int, bool]:
        began = time.perf_counter()
        h.shift()
        measured.value = state
        result = problem.solve(**options)
        seconds = time.perf_counter() - began
        return control.value[:2], seconds, len(result.history), result.status == "converged"

    return close_loop(PLANTS[name], policy, rows[:2, 2], dt, steps), rows, dt


def fatrop(name: str, steps: int, rows: np.ndarray, dt: float, barrier: float) -> Loop:
    controller = Controller(PLANTS[name], rows, dt, barrier)
    controller.solve(np.array(PLANTS[name].start))

    def policy(state: np.ndarray) -> tuple[np.ndarray, float, int, bool]:
        controller.shift()
        record = controller.solve(state)
        return controller.rows[:2, 2], *record

    return close_loop(PLANTS[name], policy, controller.rows[:2, 2], dt, steps)


def compare(name: str, steps: int) -> list[list[str]]:
    warm, rows, dt = ours(name, steps)
    peers = {barrier: fatrop(name, steps, rows, dt, barrier) for barrier in BARRIERS}
    barrier = min(peers, key=lambda each: (-peers[each].converged, np.median(peers[each].seconds)))
    loops = {
        "Warm solve": warm,
        "Real-time iteration": ours(name, steps, max_iterations=1)[0],
        f"Fatrop, μ₀ = {barrier:g}": peers[barrier],
    }
    return [
        [
            name,
            label,
            *map(figure, 1e3 * np.percentile(loop.seconds, [50, 99])),
            f"{np.median(loop.seconds) / np.median(peers[barrier].seconds):.2f}",
            f"{loop.iterations:.1f}",
            f"{loop.converged} of {steps}",
            f"{loop.cost:.6g}",
        ]
        for label, loop in loops.items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(PLANTS)}")
    parser.add_argument("--steps", type=int, default=200, help="how long each loop runs")
    arguments = parser.parse_args()
    header = ["Problem", "Method", "Median, ms", "99th percentile, ms", "÷ Fatrop", "Iterations", "Converged"]
    rows = [row for name in arguments.names or PLANTS for row in compare(name, arguments.steps)]
    print(table([*header, "Closed-loop cost"], rows))


if __name__ == "__main__":
    main()
