"""Plans and robots that several tests share. Without a simulator, nothing in this folder is collected."""

import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pytest

import centroidal
import solo12_sim

if find_spec("pinocchio") is None:
    collect_ignore_glob = ["*test_*.py"]


@pytest.fixture(scope="session")
def plan_of():
    return cache(lambda name, **options: centroidal.Planner(solo12_sim.scenario(name, **options)).solve())


@pytest.fixture(scope="session")
def standing_plan():
    """Half a second on four feet: the quickest thing to simulate."""
    scenario = centroidal.build_scenario(robot="solo12", motion=[{"gait": "stand", "duration": 0.5}])
    return centroidal.Planner(scenario).solve()


@pytest.fixture(scope="session")
def solo():
    return solo12_sim.load_robot("solo12")


@pytest.fixture(scope="session")
def between_stands():
    """A scenario of one segment, with a short stand at either end."""

    def build(segment, robot="solo12", **keys):
        stand = {"gait": "stand", "duration": 0.2}
        own = solo12_sim.load_robot(robot).scenario_keys()
        return centroidal.build_scenario(motion=[stand, segment, stand], **own | keys)

    return build


@pytest.fixture
def load(toy_urdf, tmp_path):
    """The toy robot, with a regular expression replaced in its URDF, and with a YAML file if one is given."""

    def load(pattern="^$", replacement="", yaml=None):
        (path := tmp_path / "toy.urdf").write_text(re.sub(pattern, replacement, toy_urdf, flags=re.S))
        if yaml is not None:
            (path := tmp_path / "toy.yaml").write_text(f"urdf: toy.urdf\n{yaml}")
        return solo12_sim.load_robot(path)

    return load


@pytest.fixture(scope="session")
def unitree():
    """A maker's own files, where a copy lies beside the checkout."""
    if not (folder := Path(__file__).parents[3] / "shared" / "unitree").is_dir():
        pytest.skip("needs Unitree's descriptions")
    return folder


@pytest.fixture(scope="session")
def short_trot(between_stands):
    """The run of a robot that trots for one stride."""

    def run(robot, **options):
        trot = {"gait": "trot", "duration": round(0.5 * robot.tempo, 1), "velocity": 0.3}
        return solo12_sim.track(between_stands(trot, robot), robot=robot, **options)

    return run


@pytest.fixture(scope="session")
def toy_urdf():
    """A quadruped of 7.6 kg with legs of 0.2 + 0.2 m, in an unusual order, and a link with no inertia."""

    def link(name, mass, centre, geometry):
        place = f'<origin xyz="{centre}"/>'
        moments = " ".join(f'i{axes}="{mass * 0.004}"' for axes in ("xx", "yy", "zz"))
        return (
            f'<link name="{name}"><inertial>{place}<mass value="{mass}"/><inertia {moments}/></inertial>\n'
            f"<collision>{place}<geometry>{geometry}</geometry></collision></link>\n"
        )

    def joint(name, parent, child, xyz, axis=None, lower=0, upper=0):
        limit = f'<axis xyz="{axis}"/><limit lower="{lower}" upper="{upper}" effort="15" velocity="30"/>'
        return (
            f'<joint name="{name}" type="{"revolute" if axis else "fixed"}"><parent link="{parent}"/>'
            f'<child link="{child}"/><origin xyz="{xyz}"/>{limit if axis else ""}</joint>\n'
        )

    text = link("trunk", 4, "0 0 0", '<box size="0.4 0.12 0.08"/>')
    text += '<link name="imu"/>\n' + joint("imu_mount", "trunk", "imu", "0 0 0.04")
    for leg, (x, y) in {"a": (-1, -1), "b": (1, 1), "c": (1, -1), "d": (-1, 1)}.items():
        text += link(f"{leg}_hip", 0.3, "0 0 0", '<cylinder radius="0.03" length="0.04"/>')
        text += link(f"{leg}_thigh", 0.4, "0 0 -0.1", '<box size="0.03 0.02 0.2"/>')
        text += link(f"{leg}_shin", 0.15, "0 0 -0.1", '<box size="0.015 0.015 0.2"/>')
        text += link(f"{leg}_toe", 0.05, "0 0 0", '<sphere radius="0.02"/>')
        text += joint(f"{leg}1", "trunk", f"{leg}_hip", f"{0.2 * x} {0.06 * y} 0", "1 0 0", -0.8, 0.8)
        text += joint(f"{leg}2", f"{leg}_hip", f"{leg}_thigh", f"0 {0.07 * y} 0", "0 -1 0", -2.5, 1)
        text += joint(f"{leg}3", f"{leg}_thigh", f"{leg}_shin", "0 0 -0.2", "0 -1 0", 0.5, 2.7)
        text += joint(f"{leg}4", f"{leg}_shin", f"{leg}_toe", "0 0 -0.2")
    return f'<?xml version="1.0"?>\n<robot name="toy">\n{text}</robot>\n'
