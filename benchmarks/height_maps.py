"""Solo12 plans on a noisy height map, and is simulated on the true ground, of which it is not told.

Each map has 500 × 500 cells of 2 cm, with 5 mm of white noise and 10% of the cells unknown. The seed also
places the stairs between the cells. A run succeeds if `track` would say so and only the feet touch.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

import centroidal
import solo12_sim
from benchmarks.report import machine, progress, spread, table
from solo12_sim.experiment import verdict
from solo12_sim.experiment.conditions import Conditions
from solo12_sim.experiment.metrics import com_error
from solo12_sim.experiment.rollout import Rollout
from solo12_sim.reference.whole_body import build_reference
from solo12_sim.world.ground import Ground, Prism

RESOLUTION = 0.02
NOISE = 0.005
HOLES = 0.1
FRICTION = 0.6
MOTION = [
    {"gait": "stand", "duration": 0.2},
    {"gait": "trot", "distance": 1.5, "velocity": 0.25},
    {"gait": "stand", "duration": 0.3},
]


@dataclass(frozen=True)
class Field:
    """True ground: its `height` at arrays of x and y, and the same as solids."""

    height: Callable[[np.ndarray, np.ndarray], np.ndarray]
    ground: Ground

    def measured(self, seed: int, cells: int = 500) -> centroidal.HeightMap:
        """A noisy map with holes, which reaches as far behind the start as ahead of x = 1."""
        random = np.random.default_rng(seed)
        origin = np.array([0.5, 0.0]) - RESOLUTION * cells / 2
        x, y = origin[:, None, None] + RESOLUTION * np.indices((cells, cells))
        heights = self.height(x, y) + NOISE * random.standard_normal(x.shape)
        heights[random.random(x.shape) < HOLES] = np.nan
        return centroidal.HeightMap(heights=heights, resolution=RESOLUTION, origin=origin.tolist())


def stairs(seed: int, rise: float = 0.05) -> Field:
    """Three steps, 0.3 m deep."""
    risers = 0.4 + RESOLUTION * np.random.default_rng([seed, 1]).random() + 0.3 * np.arange(3)
    tops = [
        [[x, -3, z], [4, -3, z], [4, 3, z], [x, 3, z]]
        for x, z in zip(risers, rise * np.arange(1, 4), strict=True)
    ]
    blocks = tuple(Prism(np.array(top), np.eye(3)[2], rise, FRICTION) for top in tops)
    return Field(lambda x, y: rise * np.searchsorted(risers, x), Ground(0.0, FRICTION, blocks))


def rolling(seed: int, cell: float = 0.05) -> Field:
    """Hills of ±3 cm, 1.5 m and 2.1 m apart. The solids are triangles within 0.3 mm of them."""
    phases = np.random.default_rng([seed, 1]).uniform(0, 2 * np.pi, 2)

    def height(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return 0.03 * np.sin(4.2 * x + phases[0]) * np.cos(3 * y + phases[1])

    halves = cell * np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    blocks = []
    for x, y, half in product(np.arange(-0.35, 1.85, cell), np.arange(-0.3, 0.29, cell), halves):
        top = np.column_stack([half + np.array([x, y]), height(half[:, 0] + x, half[:, 1] + y)])
        normal = np.cross(top[1] - top[0], top[2] - top[0])
        blocks.append(Prism(top, normal / np.linalg.norm(normal), 0.05, FRICTION))
    return Field(height, Ground(-0.1, FRICTION, tuple(blocks)))


def cross(field: Field, terrain: centroidal.HeightMap, engine: str) -> tuple[str, float]:
    """What went wrong, if anything, and the RMS error of the centre of mass, m."""
    robot = solo12_sim.load_robot("solo12")
    plan = centroidal.Planner(
        centroidal.build_scenario(robot="solo12", terrain=terrain, motion=MOTION)
    ).solve()
    reference = build_reference(robot, plan)
    conditions = Conditions(engine, 1.0, None, None, False, 0, False)
    with conditions.start(conditions.plant(robot, plan.scenario.gravity), field.ground) as physics:
        rollout = Rollout(physics, solo12_sim.Controller(motion=reference, mpc=False))
        log = rollout.run(reference.initial_state(), reference.end, lambda done: None)
    failure = verdict.judge(reference, log, rollout.fall, verdict.standing(robot, log), (), True)
    touched = ", ".join(sorted(set(log.other_contact) - {""}))
    error = np.sqrt(np.mean(np.sum(com_error(log, plan) ** 2, axis=1)))
    return str(failure or touched), float(error)


def crossings() -> str:
    rows = []
    for (make, seeds), engine in product(((stairs, 20), (rolling, 5)), ("pybullet", "mujoco")):
        runs = []
        for seed in range(seeds):
            field = make(seed)
            runs.append(cross(field, field.measured(seed), engine))
            progress(f"{make.__name__} {seed} in {engine}: {runs[-1]}")
        crossed = sum(not problem for problem, _ in runs)
        rows.append((make.__name__, engine, f"{crossed} of {seeds}", f"{1e3 * max(e for _, e in runs):.1f}"))
    return table(("Ground", "Engine", "Crossed", "Worst CoM RMSE, mm"), rows)


def reading() -> str:
    """From the file to the scenario, footholds included, in seconds of CPU time."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for make, suffix in product((stairs, rolling), (".npy", ".csv")):
            terrain = make(0).measured(0)
            path = Path(folder, "map").with_suffix(suffix)
            if suffix == ".npy":
                np.save(path, terrain.heights)
            else:
                np.savetxt(path, terrain.heights, "%.5f", ",")
            keys = {"type": "height_map", "file": path, "resolution": RESOLUTION, "origin": terrain.origin}
            times = []
            for _ in range(4):
                began = time.process_time()
                scenario = centroidal.build_scenario(robot="solo12", terrain=keys, motion=MOTION)
                times.append(time.process_time() - began)
            rows.append((make.__name__, suffix, str(len(scenario.terrain)), spread(times[1:])))
    return f"{table(('Ground', 'File', 'Patches', 'Seconds'), rows)}\n\n{machine()}"


def main() -> None:
    sections = {section.__name__: section for section in (reading, crossings)}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.height_maps", description=__doc__)
    parser.add_argument("--only", choices=sections, help="run one section")
    only = parser.parse_args().only
    for name in [only] if only else sections:
        print(f"## {name.capitalize()}\n\n{sections[name]()}\n", flush=True)


if __name__ == "__main__":
    main()
