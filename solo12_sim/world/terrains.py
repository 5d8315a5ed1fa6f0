"""A terrain as the user gives it, apart from any scenario."""

import os
from pathlib import Path
from typing import Any

import numpy as np

import centroidal
from solo12_sim.robot.description import Robot

# A terrain by name reaches this far from the origin, unless less is needed, m.
EXTENT = 1000.0


def landscape_of(terrain: Any, robot: Robot, around: np.ndarray | None = None) -> centroidal.Landscape:
    """From what a scenario's `terrain` may be, or the path of a YAML file of that.

    It covers the points `around` (n, 2), or else all that a robot can reach.
    """
    points = np.array([[-EXTENT] * 2, [EXTENT] * 2]) if around is None else around
    area = np.column_stack([np.floor(points.min(axis=0)), np.ceil(points.max(axis=0))]).tolist()

    def build(value: Any, folder: Path = Path()) -> centroidal.Landscape:
        return centroidal.Landscape(value, **robot.scenario_keys(), area=area, folder=folder)

    def from_file(value: Any) -> centroidal.Landscape:
        """The file may have the key `terrain`, as a scenario does, or only what stands under it."""
        keyed = isinstance(value, dict) and value.keys() == {"terrain"}
        try:
            return build(value["terrain"] if keyed else value, Path(terrain).parent)
        except centroidal.ScenarioError as error:
            raise centroidal.ScenarioError(error.problem, error.path[0 if keyed else 1 :]) from None

    is_name = isinstance(terrain, str) and terrain.isidentifier() and not os.path.isfile(terrain)
    if isinstance(terrain, str | os.PathLike) and not is_name:
        return centroidal.load_yaml(terrain, from_file)
    return build(terrain)
