"""Closed loop against open loop: long runs, and the hardest sideways push that a trotting Solo12 survives.

A push lasts 0.1 s. To survive it is not to fall, to keep the legs from passing through each other, and to end
at rest on four feet; a shin may touch the ground on the way. Near the limit the outcome is sensitive to
rounding, so another machine may differ by a few tenths.
"""

from functools import partial

import numpy as np

import centroidal
import solo12_sim
from benchmarks.report import table
from benchmarks.tracking import HEADER, measure, on_two_cores, plan_of, row

# The trot's cycle, and the start of its second, s. Half a cycle later it is its own mirror image, so
# pushes to the left over a whole cycle stand for pushes to the right as well.
CYCLE, FIRST_PUSH, PHASES = 0.5, 0.75, 4
PUSH_DURATION = 0.1
# The impulse rises by each of these in turn, from the last success until the robot fails, N·s.
RUNGS = (1.0, 0.25)


def survives(plan: centroidal.Plan, time: float, impulse: float, mpc: bool) -> bool:
    """Whether the robot does not fall, and ends at rest on its four feet, wherever that is."""
    push = solo12_sim.Push(time, (0.0, impulse / PUSH_DURATION, 0.0), PUSH_DURATION)
    run = solo12_sim.track(plan, mpc=mpc, pushes=[push])
    return run.metrics["standing"] and (run.failure is None or run.failure.kind != "self-collision")


def largest_impulse(plan: centroidal.Plan, time: float, mpc: bool) -> float:
    """The last impulse before the first failure, N·s. Surviving a harder push does not count."""
    attempt, impulse, failed = partial(survives, plan, time, mpc=mpc), 0.0, np.inf
    for rung in RUNGS:
        while impulse + rung < failed - 1e-9 and attempt(impulse + rung):
            impulse += rung
        failed = min(failed, impulse + rung)
    return impulse


def push_table() -> str:
    plan, phases = plan_of("trot"), np.arange(PHASES) / PHASES
    jobs = [(plan, FIRST_PUSH + CYCLE * phase, mpc) for phase in phases for mpc in (False, True)]
    limits = np.reshape(on_two_cores(largest_impulse, jobs), (-1, 2))
    labels = [*(f"{phase:g}" for phase in phases), "mean", "worst"]
    pairs = [*limits, np.mean(limits, axis=0), np.min(limits, axis=0)]
    rows = [
        (label, f"{open_loop:.2f}", f"{closed_loop:.2f}", f"{closed_loop / open_loop:.2f}")
        for label, (open_loop, closed_loop) in zip(labels, pairs, strict=True)
    ]
    return table(("Phase", "Open loop, N·s", "Closed loop, N·s", "Ratio"), rows)


def closed_loop_table() -> str:
    stand = centroidal.Segment(gait="stand", duration=0.25)
    trot = centroidal.Segment(gait="trot", duration=30.0, velocity=0.3)
    long_trot = centroidal.build_scenario(robot="solo12", motion=[stand, trot, stand])
    plans = {"trot for 30 s": centroidal.Planner(long_trot).solve()}
    plans |= {name: plan_of(name) for name in ("bound", "stairs_up", "stones", "jump_turn", "mixed")}
    runs = on_two_cores(measure, [(plan, {"mpc": True}) for plan in plans.values()])
    rows = [
        [*row(label, run), "{failed} of {count}".format(**run["replanning"])]
        for label, run in zip(plans, runs, strict=True)
    ]
    return table((*HEADER, "Failed replans"), rows)


if __name__ == "__main__":
    print(f"## Closed loop\n\n{closed_loop_table()}\n", flush=True)
    print(f"## Pushes\n\n{push_table()}")
