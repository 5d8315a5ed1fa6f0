"""Slips of the keyboard are read as they were meant, or named in the user's own words."""

import math

import pytest

from centroidal import ScenarioError, Segment, build_scenario, load_scenario, save_scenario
from centroidal.files.reading import parse_scenario

TROT = """\
name: "one, two:three"
robot: solo12
terrain:
  type: stairs
  height: 0.02
motion:
  - gait: trot
    duration: 1
    velocity: 0.25
  - {gait: stand, duration: 0.2}
"""
HOP = """\
dt: 0.1
duration: 3
friction: 1
robot: {mass: 1, inertia: [1, 1, 1], effectors: {leg: {hip: [0, 0, 0], reach: 2}}}
initial: {com: [0, 0, 1]}
contacts:
  - {effector: leg, start: 0, end: 1, position: [0, 0, 0]}
  - {effector: leg, start: 2, end: 3, position: [0, 0, 0]}
"""


def read(text):
    return parse_scenario(text.encode(), "motion.yaml")[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("velocity: ", "velocity:"),
        ("robot: ", "robot:"),
        ("type: ", "type:"),
        ("- gait: ", "- gait:"),
        ("gait: stand, duration: ", "gait:stand,duration:"),
        (": ", ":"),
        ("- {", "-{"),
        ("- {", "-\t{"),
        ("- gait: ", "-gait:"),
        ("motion:", "\t\nmotion:"),
        ("    duration", "  \t \n\t# how long\n    duration"),
        ("0.25\n", "0.25\t\n"),
        (": ", ":\t"),
    ],
)
def test_white_space_is_read_as_it_was_meant(old, new):
    assert read(TROT.replace(old, new)) == read(TROT)


@pytest.mark.parametrize(
    ("old", "new", "key", "line"),
    [
        ("0.25", "fast", "motion[0].velocity", 9),
        ("0.25", "[0.25, fast]", "motion[0].velocity[1]", 9),
        ("velocity: 0.25", "velocity:fast", "motion[0].velocity", 9),
        ("velocity: 0.25", "velocity = 0.25", "", 9),
        ("0.02", "low", "terrain.height", 5),
        ("terrain:\n  type: stairs\n  height: 0.02", "terrain: stair", "terrain", 3),
        ("robot: solo12", "robot: solo12\nweights: {com: -1}", "weights.com", 3),
        ("robot: solo12", "robot: {base: solo12, inertia: [1, x, 1]}", "robot.inertia[1]", 2),
        ("duration: 1\n", "distance: 0.001\n", "motion[0]", 7),
        ("    duration: 1\n", "", "motion[0].duration", 7),
        (TROT[TROT.index("motion") :], "motion:\n  duration: 1\n  gait: trott\n", "motion[0].gait", 8),
    ],
)
def test_an_error_names_the_key_as_it_was_typed(old, new, key, line):
    with pytest.raises(ScenarioError) as caught:
        read(TROT.replace(old, new))
    assert (caught.value.key, caught.value.line) == (key, line)


def test_one_number_for_a_list_has_no_index_in_python_either():
    with pytest.raises(ScenarioError, match=r"^velocity: must be a finite number"):
        Segment(gait="trot", duration=1, velocity="fast")


@pytest.mark.parametrize(
    ("text", "key", "degrees"),
    [
        (TROT + "initial: {orientation: [0, 0, 90]}", "initial.orientation[2]", 90),
        (TROT + "initial: {orientation: [0, -5, 0]}", "initial.orientation[1]", -5),
        (TROT.replace("velocity: 0.25", "turn: 45"), "motion[0].turn", 45),
        (TROT.replace("velocity: 0.25", "pitch: 15"), "motion[0].pitch", 15),
        (HOP.replace("end: 3,", "end: 3, rpy: [0, 22.5, 0],"), "contacts[1].rpy[1]", 22.5),
        (HOP.replace("end: 3,", "end: 3, rpy: [0, 0, 45],"), "contacts[1].rpy[2]", 45),
        (HOP + "reference: [{time: 0, yaw: 30}]", "reference[0].yaw", 30),
        (HOP + "reference: [{time: 3, yaw: 15}, {time: 0, yaw: 0}]", "reference[0].yaw", 15),
        (HOP + "reference: [{time: 1, yaw: 0}, {time: 2, yaw: 90}]", "reference[1].yaw", 90),
    ],
)
def test_an_angle_in_degrees_is_questioned(text, key, degrees):
    with pytest.raises(
        ScenarioError, match=f"{degrees} degrees, write {math.radians(degrees):.4g}"
    ) as caught:
        read(text)
    assert caught.value.key == key


def test_a_large_angle_in_radians_is_accepted(tmp_path):
    read(HOP + "reference: [{time: 1, orientation: [0, 0, 0]}, {time: 2, orientation: [0, 6.283, 7]}]")
    read(TROT + "initial: {orientation: [0, 0, 7.854]}")
    spin = build_scenario(robot="solo12", dt=0.05, motion={"gait": "trot", "duration": 15, "turn_rate": 1})
    save_scenario(spin, tmp_path / "spin.yaml")
    assert load_scenario(tmp_path / "spin.yaml") == spin
