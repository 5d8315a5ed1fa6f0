"""How often `check` agrees with the simulator, and how long it takes.

The sweep draws short motions for the four built-in robots, from ordinary to far beyond what they can do:
trots that are fast, sideways, turning, low or high; walks; bounds; jumps; stairs; and a post in the way.
Those with no feasible plan are left out. The simulator passes a motion if the run is `ok` and only the feet
touched the ground. The times are for Solo12's named motions.
"""

import argparse
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import centroidal
import solo12_sim
from benchmarks.report import machine, progress, table
from benchmarks.tracking import command_seconds, on_two_cores, plan_of

COUNT = 72
KINDS = ("fast", "sideways", "turning", "height", "walk", "bound", "jump", "stairs", "post")


def draw(kind: str, robot: solo12_sim.Robot, random: np.random.Generator) -> dict[str, Any]:
    """The keys of a scenario. Its lengths and times are scaled to the robot."""
    size, tempo, between = robot.size, robot.tempo, random.uniform
    trot = {
        "gait": "trot",
        "duration": 1.5 * tempo,
        "period": 0.5 * tempo,
        "duty": 0.6,
        "velocity": 0.3 * tempo,
    }
    segment = {
        "fast": trot | {"velocity": between(0.2, 1.3) * tempo},
        "sideways": trot | {"velocity": (0.0, between(0.1, 0.9) * tempo)},
        "turning": trot | {"turn_rate": between(0.3, 4.0) / tempo},
        "height": trot | {"com_height": between(0.09, 0.3) * size},
        "walk": trot
        | {"gait": "walk", "period": 0.8 * tempo, "duty": 0.8, "velocity": between(0.05, 0.5) * tempo},
        "bound": trot | {"gait": "bound", "duty": 0.5, "pitch": between(0.1, 0.3), "spread": (0.7, 1)},
        "jump": {
            "gait": "jump",
            "flight": between(0.1, 0.4) * tempo,
            "distance": between(0, 0.4) * size,
            "turn": between(0, 2),
        },
    }.get(kind, trot | {"duration": 2.5 * tempo})
    keys: dict[str, Any] = {}
    if kind == "stairs":
        keys["terrain"] = {"type": "stairs", "steps": 2, "height": between(-0.13, 0.13) * size}
    if kind == "post":
        slabs = (((-1, 3), (-1, 1), 0.0), ((0.5, 0.54), (-0.02, 0.02), between(0.08, 0.3)))
        keys["terrain"] = [
            {"corners": [(size * x, size * y, size * z) for x in xs for y in ys], "thickness": 0.3 * size}
            for xs, ys, z in slabs
        ]
    stand = {"gait": "stand", "duration": 0.3 * tempo}
    return {"motion": [stand, segment, stand], **keys, **robot.scenario_keys()}


def compare(index: int, seed: int) -> tuple[str, str, str, str] | None:
    """One motion's robot and kind, then the check's first finding and the simulator's failure, or ""."""
    name, kind = solo12_sim.ROBOTS[index % len(solo12_sim.ROBOTS)], KINDS[index % len(KINDS)]
    keys = draw(kind, solo12_sim.load_robot(name), np.random.default_rng([seed, index]))
    try:
        # A run carries the findings of `check`, which are made before it starts.
        run = solo12_sim.track(centroidal.build_scenario(**keys))
    except (solo12_sim.NoPlanError, centroidal.ScenarioError):
        return None
    found = run.findings[0].kind if run.findings else ""
    failed = run.failure.kind if run.failure else "touched" if run.metrics["other_contact_ticks"] else ""
    progress(f"{index}, {name}, {kind}: {found or 'passed'}, {failed or 'tracked'}")
    return name, kind, found, failed


def agreement(count: int, seed: int) -> str:
    results = list(filter(None, on_two_cores(compare, [(index, seed) for index in range(count)])))
    cells = Counter((bool(found), bool(failed)) for _, _, found, failed in results)
    rows = [
        (label, cells[found, False], cells[found, True])
        for found, label in ((False, "passes"), (True, "refuses"))
    ]
    agreed = cells[False, False] + cells[True, True]
    refused = Counter(found for _, _, found, failed in results if found and not failed)
    missed = Counter(f"{kind} ({failed})" for _, kind, found, failed in results if failed and not found)

    def listed(counts: Counter) -> str:
        return ", ".join(f"{count} × {name}" for name, count in counts.most_common()) or "none"

    return (
        f"{table(('The check', 'The simulator passes', 'The simulator fails'), rows)}\n\n"
        f"They agree on {agreed} of {len(results)} motions ({agreed / len(results):.0%}); "
        f"{count - len(results)} more had no plan. "
        f"Refused but tracked: {listed(refused)}. Passed but not tracked: {listed(missed)}."
    )


def times() -> str:
    rows = []
    solo12_sim.check("jump")
    with tempfile.TemporaryDirectory() as folder:
        for name in solo12_sim.MOTIONS:
            plan, path = plan_of(name), str(Path(folder, "plan.npz"))
            plan.save(path)
            stamps = [time.perf_counter()]
            for motion in (plan, name):
                ok = solo12_sim.check(motion).ok
                stamps.append(time.perf_counter())
            seconds = (plan.time[-1], *np.diff(stamps), command_seconds("check", path))
            rows.append((name, "passes" if ok else "refused", *(f"{each:.2f}" for each in seconds)))
    header = (
        "Motion",
        "Check",
        "Lasts, s",
        "Of a plan, s",
        "With planning, s",
        "The command on a plan file, s",
    )
    return f"{table(header, rows)}\n\n{machine()}"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.feasibility", description=__doc__)
    parser.add_argument("--count", type=int, default=COUNT, help="motions in the sweep")
    parser.add_argument("--seed", type=int, default=0, help="of the sweep")
    arguments = parser.parse_args()
    print(f"## The check against the simulator\n\n{agreement(arguments.count, arguments.seed)}\n", flush=True)
    print(f"## The time of a check\n\n{times()}")


if __name__ == "__main__":
    main()
