"""A warm replan, against a cold build and solve of the same window and against warm-started Fatrop.

Usage: python -m benchmarks.replanning [--seconds 30] [--every 23]

Solo12 trots, with a horizon of 1 s at dt = 0.025 s, and replans at 20 Hz. Each measured state is the
last plan's plus seeded noise. Our times are whole calls. Fatrop's is its solver's call alone, from the
last plan shifted in time, at whichever first barrier parameter is fastest; its set-up is not counted.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import centroidal
from benchmarks.check_plan import STATES, TOLERANCE, evaluate, interpolate, on_grid
from benchmarks.peers.nlp import fatrop
from benchmarks.peers.stances import Arrays, Stances
from benchmarks.report import table

HORIZON, DT, STEPS_BETWEEN = 1.0, 0.025, 2
# Standard deviations of the measured com (m), linear momentum (kg·m/s) and angular momentum (kg·m²/s).
NOISE = np.array([[0.002], [0.05], [0.005]])
BARRIERS = (1e-2, 1e-4, 1e-6)
WEIGHTS = ("force", "foothold", *STATES, *(f"final_{key}" for key in STATES))


@dataclass(frozen=True)
class Tick:
    """One replan, with the plan that was in force before it and the footholds after it."""

    time: float
    state: centroidal.State
    before: centroidal.Plan
    replan: centroidal.Replan
    footholds: np.ndarray


def trot(seconds: float) -> centroidal.Scenario:
    """A trot with the plain model's weights, which the peers know."""
    segment = centroidal.Segment(gait="trot", duration=seconds, velocity=0.3)
    scenario = centroidal.build_scenario(robot="solo12", motion=[segment], dt=DT)
    return scenario.replace(weights={key: getattr(scenario.weights, key) for key in WEIGHTS})


def closed_loop(scenario: centroidal.Scenario, count: int) -> Iterator[Tick]:
    replanner, random = centroidal.Replanner(scenario, HORIZON), np.random.default_rng(0)
    plan = replanner.replan(0.0, centroidal.State(scenario.initial.com)).plan
    for tick in range(1, count + 1):
        now = tick * STEPS_BETWEEN * scenario.dt
        expected = [getattr(plan, key)[abs(plan.time - now).argmin()] for key in STATES]
        state = centroidal.State(*(expected + NOISE * random.normal(size=(3, 3))))
        replan = replanner.replan(now, state)
        yield Tick(now, state, plan, replan, replanner.footholds)
        plan = replan.plan


def window(scenario: centroidal.Scenario, tick: Tick) -> dict[str, Any]:
    """The problem of one replan as a scenario of its own, in the explicit form."""
    raw, contacts = scenario.to_dict(), []
    for contact, foothold in zip(raw["contacts"], tick.footholds, strict=True):
        first, last = (round((contact[key] - tick.time) / scenario.dt) for key in ("start", "end"))
        if first <= 0:
            contact = {key: contact[key] for key in contact.keys() - {"region"}} | {
                "position": list(foothold)
            }
        if last > 0 and first < round(HORIZON / scenario.dt):
            contacts.append(contact | {"start": max(first, 0) * scenario.dt, "end": last * scenario.dt})
    times = np.arange(0, HORIZON + scenario.dt / 2, scenario.dt)
    reference = [{"time": each} for each in times]
    for key in (*STATES, "yaw"):
        if (curve := interpolate(raw["reference"], key, tick.time + times)) is not None:
            for point, value in zip(reference, curve, strict=True):
                point[key] = value.squeeze().tolist()
    initial = {key: list(getattr(tick.state, key)) for key in STATES}
    return raw | {"duration": HORIZON, "initial": initial, "reference": reference, "contacts": contacts}


def shifted(tick: Tick, stances: Stances) -> Arrays:
    """The plan in force, moved on to this window, with its last step repeated."""
    guess, plan, steps = stances.guess(), tick.before, stances.scenario.steps
    later = np.arange(steps + 1) + abs(plan.time - tick.time).argmin()
    for key in STATES:
        guess[key] = np.vstack([getattr(tick.state, key), getattr(plan, key)[later[1:].clip(max=steps)]])
    source = later[:-1].clip(max=steps - 1)
    for key in ("force", "position"):
        guess[key] = np.where(plan.active[source, :, None], getattr(plan, key)[source], guess[key])
    return guess


def rivals(scenario: centroidal.Scenario, tick: Tick) -> dict[Any, tuple[float, float]]:
    """Each rival's seconds on a window, and its cost over the replan's; NaN if it is not feasible."""
    raw = window(scenario, tick)
    own, grid = centroidal.Scenario.from_dict(raw), on_grid(raw)
    began = time.perf_counter()
    cold = centroidal.Planner(own).solve()
    runs: dict[Any, Any] = {"cold": (time.perf_counter() - began, vars(cold))}
    for barrier in BARRIERS:
        peer = fatrop(grid, warm=True, mu_init=barrier)
        guess = shifted(tick, peer.program.stances)
        peer.solve(guess)  # the first call sets up memory
        outcome = peer.solve(guess)
        runs[barrier] = outcome.seconds, outcome.plan

    def cost(arrays: Arrays) -> float:
        value, worst = evaluate(grid, arrays)
        return value if max(worst.values()) <= TOLERANCE else np.nan

    ours = cost(vars(tick.replan.plan))
    return {name: (seconds, cost(arrays) / ours) for name, (seconds, arrays) in runs.items()}


def report(ticks: list[Tick], compared: list[Tick], others: list[dict[Any, tuple[float, float]]]) -> str:
    runs = {name: np.array([each[name] for each in others]).T for name in others[0]}
    barrier = min(BARRIERS, key=lambda name: np.median(runs[name][0]))
    ours = np.array([tick.replan.elapsed for tick in compared])

    def row(label: str, seconds: Any, *more: str) -> list[str]:
        return [
            label,
            str(len(seconds)),
            *(f"{1000 * each:.1f}" for each in np.percentile(seconds, [50, 99])),
            *more,
        ]

    rows = [row("Warm replan", [tick.replan.elapsed for tick in ticks], "", "")]
    for label, name in (("Cold build and solve", "cold"), (f"Fatrop, warm, μ₀ = {barrier:g}", barrier)):
        seconds, costs = runs[name]
        rows.append(row(label, seconds, f"{np.median(ours / seconds):.2f}", f"{abs(costs - 1).max():.0e}"))
    header = ["Method", "Windows", "Median, ms", "99th percentile, ms", "Replan ÷ this", "Worst cost gap"]
    good = sum(tick.replan.ok and tick.replan.plan.status == "converged" for tick in ticks)
    steps = np.mean([tick.replan.iterations for tick in ticks])
    return (
        f"{table(header, rows)}\n\n{good} of {len(ticks)} replans converged, in {steps:.1f} steps on average."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=30.0, help="how long the robot trots")
    parser.add_argument("--every", type=int, default=23, help="give the rivals one window in this many")
    arguments = parser.parse_args()
    scenario = trot(arguments.seconds + 2 * HORIZON)
    ticks = list(closed_loop(scenario, round(arguments.seconds / (STEPS_BETWEEN * DT))))
    compared = ticks[:: arguments.every]
    print(report(ticks, compared, [rivals(scenario, tick) for tick in compared]))


if __name__ == "__main__":
    main()
