"""A driven robot: random commands, ground that it is not told of, pushes, and the controller's own time.

A command is judged by the mean over a stride, from 2 s after it is given. A jump is the most by which the
target of a foot in the air moved from one millisecond to the next. Times are CPU times of the calling thread,
but for the row that says otherwise. The constants were chosen on none of these seeds.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, product
from typing import Any

import numpy as np

import centroidal
import solo12_sim
from benchmarks.report import machine, progress, table
from solo12_sim.control.gaits import Gaits, swing_height_of
from solo12_sim.physics.engine import Plant
from solo12_sim.physics.mujoco import MuJoCo
from solo12_sim.world.ground import Ground

SETUPS = tuple(product(("solo12", "go2"), ("pybullet", "mujoco")))
DURATION, FIRST_SEED, EXACT_RUNS, REALISTIC_RUNS = 60.0, 2000, 10, 5
# Forwards and sideways, m/s, and the turn rate, rad/s.
FASTEST = np.array([0.8, 0.3, 1.0])
GAITS = {"trot": 0.7, "walk": 0.2, "stand": 0.1}
# Where unknown ground begins, m, the robot's speed, m/s, and how far beyond that place it goes, m.
EDGE, SPEED, BEYOND = 0.4, 0.3, 0.45
PHASES, PUSH_DURATION = 8, 0.1


def random_run(robot: str, engine: str, seed: int, realistic: bool) -> solo12_sim.Run:
    """From a random pose, with a new command every 2.5 to 5 s. A fifth are at the range's corners."""
    random, commands, now = np.random.default_rng([seed, *map(ord, robot + engine)]), [], 0.2
    while now < DURATION - 2.5:
        shares = random.uniform(-1, 1, 3)
        *velocity, turn = (FASTEST * (np.sign(shares) if random.random() < 0.2 else shares)).tolist()
        gait = str(random.choice(list(GAITS), p=list(GAITS.values())))
        commands.append({"time": now, "velocity": velocity, "turn_rate": turn, "gait": gait})
        now += random.uniform(2.5, 5.0)
    start = random.uniform(-1, 1, 3) * [20, 20, math.pi]
    return solo12_sim.drive(
        commands, robot=robot, engine=engine, duration=DURATION, start=start, realistic=realistic, seed=seed
    )


def largest_jump(run: solo12_sim.Run) -> float:
    """Of a foot's target from one tick to the next, from its lift-off for as long as it is in the air, m."""
    steps = np.linalg.norm(np.diff(run.log.target_feet, axis=0), axis=2)
    return float(steps[~run.log.stance[1:]].max(initial=0.0))


def commands() -> str:
    runs: dict[tuple, list[dict[str, Any]]] = {}
    for index, (robot, engine), realistic in product(range(EXACT_RUNS), SETUPS, (False, True)):
        if not (realistic and index >= REALISTIC_RUNS):
            run = random_run(robot, engine, FIRST_SEED + index + EXACT_RUNS * realistic, realistic)
            runs.setdefault((robot, engine, realistic), []).append(run.metrics | {"jump": largest_jump(run)})
            progress(f"{index} {engine} realistic={realistic} jump={1e3 * largest_jump(run):.2f} mm: {run}")
    rows = [
        (
            f"{robot}, {engine}" + ", realistic" * realistic,
            f"{sum(run['ok'] for run in own)} of {len(own)}",
            ", ".join(run["failure"]["kind"] for run in own if run["failure"]) or "none",
            sum(bool(run["other_contact_links"]) for run in own),
            *(f"{max(run[key] or 0 for run in own):.3f}" for key in ("velocity_error", "turn_rate_error")),
            f"{1e3 * max(run['jump'] for run in own):.1f}",
        )
        for (robot, engine, realistic), own in sorted(runs.items())
    ]
    return table(("Runs of 60 s", "Passed", "Failures", "Grazed", "m/s", "rad/s", "Jump, mm"), rows)


def crosses(robot: str, engine: str, terrain: dict[str, Any], offset: float = 0.0) -> bool:
    """Whether the robot passes the verdict, and takes all four feet well beyond where the terrain begins."""
    edge = EDGE + offset
    orders = [{"time": 0.0, "velocity": SPEED}]
    options = {"robot": robot, "engine": engine, "duration": (edge + BEYOND) / SPEED + 0.7}
    run = solo12_sim.drive(orders, true_terrain=terrain | {"start": edge}, **options)
    progress(f"{engine} {terrain} at {edge:g} m: {run}")
    return run.ok and run.robot.foot_positions(run.log.q[-1:])[0, :, 0].min() > edge + BEYOND / 3


def largest(succeeds: Callable[[float], bool], sizes: Iterator[float]) -> float:
    """The last size before the first failure, or zero."""
    best = 0.0
    while succeeds(size := next(sizes)):
        best = size
    return best


def ground() -> str:
    """A step must be crossed at three places within a stride. Steps grow by 2 cm, and slopes by 5°."""

    def step(setup: tuple[str, str], sign: int, centimetres: float) -> bool:
        terrain = {"type": "stairs", "steps": 1, "height": sign * centimetres / 100}
        return all(crosses(*setup, terrain, offset) for offset in (0.0, 0.045, 0.09))

    def slope(setup: tuple[str, str], sign: int, degrees: float) -> bool:
        return degrees < 45 and crosses(*setup, {"type": "slope", "angle": sign * math.radians(degrees)})

    searches = ((step, 1, 4, 2), (step, -1, 6, 2), (slope, 1, 5, 5), (slope, -1, 5, 5))
    rows = [
        (
            ", ".join(setup),
            *(largest(partial(kind, setup, sign), count(*sizes)) for kind, sign, *sizes in searches),
        )
        for setup in SETUPS
    ]
    return table(("Largest crossed", "Step up, cm", "Step down, cm", "Slope up, °", "Slope down, °"), rows)


def survives(run: solo12_sim.Run) -> bool:
    """It stayed up, and its legs did not pass through each other."""
    progress(f"{run.metrics['engine']} {run.metrics['pushes'][0]}: {run}")
    return run.failure is None or run.failure.kind not in ("fell", "self-collision")


def pushes() -> str:
    """Solo12 trots at 0.3 m/s. The impulse grows by 0.5 N·s from 3, and all eight phases must survive it."""
    robot = solo12_sim.load_robot("solo12")
    stand, trot = {"gait": "stand", "duration": 0.25}, {"gait": "trot", "duration": 3.0, "velocity": SPEED}
    plan = centroidal.Planner(centroidal.build_scenario(robot="solo12", motion=[stand, trot, stand])).solve()

    def driven(engine: str, push: solo12_sim.Push) -> solo12_sim.Run:
        orders = [{"time": 0.0, "velocity": SPEED}]
        return solo12_sim.drive(orders, engine=engine, pushes=[push], duration=push.time + 2.0)

    def tracked(engine: str, push: solo12_sim.Push) -> solo12_sim.Run:
        return solo12_sim.track(plan, engine=engine, pushes=[push], mpc=True)

    def at_all_phases(run: Callable, period: float, impulse: float) -> bool:
        times, force = 0.83 + period * np.arange(PHASES) / PHASES, (0.0, impulse / PUSH_DURATION, 0.0)
        return all(survives(run(solo12_sim.Push(when, force, PUSH_DURATION))) for when in times)

    period, rows = Gaits(robot, swing_height_of(robot, None))["trot"].period, []
    for (run, stride), engine in product(((driven, period), (tracked, 0.5)), ("pybullet", "mujoco")):
        rows.append(
            (
                run.__name__,
                engine,
                largest(partial(at_all_phases, partial(run, engine), stride), count(3, 0.5)),
            )
        )
    return table(("Solo12's trot", "Engine", "Largest at all eight phases, N·s"), rows)


def call_times(robot: str, background: bool, duration: float = 10.0) -> tuple[np.ndarray, np.ndarray, int]:
    """The CPU and wall-clock time of each call, s, and how many left the controller not running.

    With planning in the background, the loop keeps to real time.
    """
    with solo12_sim.Controller(robot, background=background) as controller:
        physics, times, stopped = MuJoCo(Plant(controller.robot), Ground(0.0, 0.6)), [], 0
        physics.reset(controller.robot.stance, np.zeros(18))
        controller.reset(*physics.state())
        began = time.perf_counter()
        for tick in range(round(1e3 * duration)):
            if tick % 2500 == 500:
                sign = (-1) ** (tick // 2500)
                controller.command([0.5 * sign, 0.2], 0.6 * sign)
            state, before = physics.state(), (time.thread_time(), time.perf_counter())
            torque = controller.torque(tick / 1e3, *state)
            times.append((time.thread_time() - before[0], time.perf_counter() - before[1]))
            stopped += not controller.status.ok
            physics.step(torque)
            if background:
                time.sleep(max(began + tick / 1e3 - time.perf_counter(), 0.0))
    return *np.transpose(times), stopped


def speed() -> str:
    rows = []
    for robot, background in product(("solo12", "go2"), (False, True)):
        cpu, wall, stopped = call_times(robot, background)
        for label, times in (("background", cpu), ("background, wall clock", wall))[: 1 + background]:
            figures = 1e3 * np.array([times.mean(), *np.percentile(times, [50, 99]), times.max()])
            rows.append(
                (robot, label if background else "inline", *(f"{each:.2f}" for each in figures), stopped)
            )
    header = (
        "Robot",
        "Planning",
        "Mean (share of real time)",
        "Median",
        "99%",
        "Longest, ms",
        "Ticks not running",
    )
    return f"{table(header, rows)}\n\n{machine()}"


def main() -> None:
    sections = {section.__name__: section for section in (speed, ground, pushes, commands)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.driving", description=__doc__)
    parser.add_argument(
        "--only", choices=sections, help="run one section; commands takes an hour, and runs only so"
    )
    only = parser.parse_args().only
    for name in [only] if only else ["speed", "ground", "pushes"]:
        print(f"## {name.capitalize()}\n\n{sections[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
