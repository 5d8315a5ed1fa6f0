"""Footstep search on random fields of stones: how many are planned and tracked, and how long it takes.

The fields are those of stone_fields.py on which the nominal footholds fail. The search's time is that of
building the whole scenario. A run counts as tracked if the simulator passes it, within 10 mm RMS.

The peer is a mixed-integer linear program in HiGHS, which assigns each step to a stone with the same limits
on a foot's shift and on the change of the body's offset. It has the easier task, since it cannot turn the
body. Only HiGHS's own time counts. It is asked once for any way at all, and once for a way within 10% of the
cheapest; either run stops at a time limit.
"""

import argparse
import contextlib
import itertools
import time
import warnings
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

import biconvex as bc
import centroidal
import solo12_sim
from benchmarks.report import progress, spread, table
from benchmarks.stone_fields import field
from centroidal.gaits import search

MARGIN, HEIGHT = 0.03, 0.215
PEER_SECONDS = 2.0


def fields_that_need_a_search() -> Iterator[dict[str, Any]]:
    for keys in map(field, itertools.count()):
        try:
            centroidal.build_scenario(**keys, search_time=1e-9)
        except (centroidal.ScenarioError, centroidal.ScenarioWarning):
            yield keys


def by_highs(keys: dict[str, Any], cheapest: bool) -> tuple[bool, float]:
    """Whether the mixed-integer program found a way, and its seconds."""
    steps = [c for c in centroidal.build_scenario(**keys | {"terrain": "flat"}).contacts if c.start > 0]
    nominal = np.array([contact.position[:2] for contact in steps])
    layer = np.unique([contact.start for contact in steps], return_inverse=True)[1] + 1
    corners = np.array([patch["corners"] for patch in keys["terrain"]])[..., :2]
    low, high = corners.min(axis=1) + MARGIN, corners.max(axis=1) - MARGIN
    feet, offsets = cp.Variable(nominal.shape), cp.Variable((layer.max() + 1, 2))
    chosen = cp.Variable((len(steps), len(corners)), boolean=True)
    shift, change = feet - nominal - offsets[layer], cp.diff(offsets)
    # Stones that are more than half a metre from a step's nominal x are ruled out, to keep the program small.
    far = (low[:, 0] > nominal[:, :1] + 0.5) | (high[:, 0] < nominal[:, :1] - 0.5)
    constraints = [cp.sum(chosen, axis=1) == 1, chosen[far] == 0, chosen @ low <= feet, feet <= chosen @ high]
    constraints += [offsets[0] == 0, offsets[-1] == 0, cp.abs(shift) <= search.LARGEST_SHIFT * HEIGHT]
    constraints += [cp.abs(change) <= search.LARGEST_CHANGE[0] * HEIGHT / 2]
    cost = cp.sum(cp.abs(shift)) + cp.sum(cp.abs(change)) if cheapest else 0
    problem = cp.Problem(cp.Minimize(cost), constraints)
    problem.solve("HIGHS", time_limit=PEER_SECONDS, mip_rel_gap=0.1)
    found = chosen.value is not None and np.allclose(chosen.value.sum(axis=1), 1)
    return found, problem.solver_stats.solve_time


def plan_and_track(scenario: centroidal.Scenario) -> tuple[bool, float]:
    """Whether there is a plan, and the RMS error in mm with which it is tracked; infinite if it is not."""
    plan = centroidal.Planner(scenario).solve()
    run = solo12_sim.track(plan) if plan.feasible else None
    return plan.feasible, 1000 * run.metrics["com_rmse"] if run and run.ok else np.inf


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Example: python -m benchmarks.footsteps --count 3"
    )
    parser.add_argument("--count", type=int, default=30, help="the number of fields (default: 30)")
    parser.add_argument("--peer", type=int, default=10, help="how many of them HiGHS gets (default: 10)")
    parser.add_argument("--workers", type=int, help="processes that simulate (default: one for each core)")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="error", category=centroidal.ScenarioWarning):
        fields = list(itertools.islice(fields_that_need_a_search(), arguments.count))
    scenarios, seconds = [], []
    for keys in fields:
        began = time.perf_counter()
        with contextlib.suppress(centroidal.ScenarioError):
            scenarios.append(centroidal.build_scenario(**keys))
        seconds.append(time.perf_counter() - began)
    peers = []
    for label, cheapest in (("HiGHS, any way", False), ("HiGHS, cheapest way", True)):
        with warnings.catch_warnings(action="ignore"):
            found, times = zip(*(by_highs(keys, cheapest) for keys in fields[: arguments.peer]), strict=True)
        peers.append([label, f"{sum(found)} of {len(found)}", spread(times), "", "", ""])
    progress("planning and tracking")
    planned, errors = zip(
        *(r for _, r in bc.run_parallel(plan_and_track, scenarios, arguments.workers)), strict=True
    )
    tracked = [error for error in errors if error <= 10]
    ours = [f"{count} of {len(fields)}" for count in (len(scenarios), sum(planned), len(tracked))]
    rows = [
        ["lattice search, cheapest way", ours[0], spread(seconds), *ours[1:], spread(tracked or [np.nan])],
        *peers,
    ]
    print(table(["Method", "Ways found", "Seconds", "Planned", "Tracked", "CoM RMSE, mm"], rows))


if __name__ == "__main__":
    main()
