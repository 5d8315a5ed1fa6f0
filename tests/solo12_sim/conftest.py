"""Plans that several tests share. Without the sim extra, nothing in this folder is collected."""

from functools import cache
from importlib.util import find_spec

import pytest

import centroidal
import solo12_sim

if find_spec("pybullet") is None:
    collect_ignore_glob = ["test_*.py"]


@pytest.fixture(scope="session")
def plan_of():
    return cache(lambda name, **options: centroidal.Planner(solo12_sim.scenario(name, **options)).solve())


@pytest.fixture(scope="session")
def standing_plan():
    """Half a second on four feet: the quickest thing to simulate."""
    scenario = centroidal.build_scenario(robot="solo12", motion=[{"gait": "stand", "duration": 0.5}])
    return centroidal.Planner(scenario).solve()
