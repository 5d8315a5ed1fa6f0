"""A xacro file is read with no ROS."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from solo12_sim import RobotError, load_robot
from solo12_sim.cli import main

ROBOT = '<robot name="toy" xmlns:xacro="http://www.ros.org/wiki/xacro">'
HEAD = (
    '<xacro:arg name="load" default="0"/><xacro:include filename="$(find dog_description)/urdf/sizes.xacro"/>'
)


@pytest.fixture
def write(toy_urdf, tmp_path):
    """The toy robot in a package whose folder has another name. Its trunk weighs 2² kg plus an argument."""
    (folder := tmp_path / "dog-main" / "urdf").mkdir(parents=True)
    (folder.parent / "package.xml").write_text("<package><name>dog_description</name></package>")
    sizes = f'\n<?xml version="1.0"?><!-- Größe -->{ROBOT}<xacro:property name="side" value="2"/></robot>'
    (folder / "sizes.xacro").write_bytes(sizes.encode("cp1252"))

    def write(more=""):
        text = toy_urdf.replace('<robot name="toy">', ROBOT + HEAD + more)
        (folder / "toy.urdf.xacro").write_text(text.replace('value="4"', 'value="${side**2 + $(arg load)}"'))
        return folder / "toy.urdf.xacro"

    return write


def test_includes_expressions_and_arguments(write):
    path = write("<gazebo>$(find not_installed)/gains.yaml</gazebo>")
    assert load_robot(path).mass == 7.6
    assert load_robot(path, arguments={"load": 1.5}).mass == 9.1
    path.with_name("toy.yaml").write_text("file: toy.urdf.xacro\narguments: {load: 2}")
    assert load_robot(path.with_name("toy.yaml")).mass == 9.6


def test_the_command_line_gives_arguments(write, tmp_path):
    (source := tmp_path / "stand.yaml").write_text("motion: {gait: stand, duration: 0.1}")
    output = tmp_path / "explicit.yaml"
    assert not main(["convert", str(source), "--robot", str(write()), "--arg", "load:=3", "-o", str(output)])
    assert "mass: 10.6" in output.read_text()


def test_a_package_is_found_in_a_workspace(write, tmp_path, monkeypatch):
    (package := tmp_path / "src" / "repository" / "parts").mkdir(parents=True)
    (package / "heavy.xacro").write_text(f'{ROBOT}<xacro:property name="side" value="3"/></robot>')
    path = write('<xacro:include filename="$(find parts)/heavy.xacro"/>')
    with pytest.raises(RobotError, match=r"includes 'parts/heavy.xacro', which was not found.*ROS_PACKAGE"):
        load_robot(path)
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "src"))
    assert load_robot(path).mass == 12.6


@pytest.mark.parametrize(
    ("more", "arguments", "words"),
    [
        ("", {"laod": 1}, "takes no argument 'laod'; it takes load"),
        ("<a>$(arg arm)</a>", {}, "arm.*give it under 'arguments'"),
        ('<xacro:macro name="m"><a>${nothing}</a></xacro:macro><xacro:m/>', {}, "in macro 'm'.*nothing"),
        ("<xacro:leg/>", {}, "unknown macro name: xacro:leg"),
        ('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>', {}, "without end"),
    ],
)
def test_a_bad_file_is_refused_for_its_cause(write, capfd, more, arguments, words):
    with pytest.raises(RobotError, match=f"toy.urdf.xacro: .*{words}"):
        load_robot(write(more), arguments=arguments)
    assert capfd.readouterr() == ("", "")


def test_go1_from_its_makers_file_is_the_built_in_one(unitree, short_trot):
    own, built_in = load_robot(unitree / "go1_description/xacro/robot.xacro"), load_robot("go1")
    assert own.scenario_keys() == built_in.scenario_keys()
    assert own.joints == built_in.joints
    for key in ("lower", "upper", "speed", "torque"):
        assert_allclose(getattr(own.limits, key), getattr(built_in.limits, key), atol=1e-9)
    inertias = [np.array([each.matrix() for each in robot.model.inertias]) for robot in (own, built_in)]
    # The built-in file gives its root link a token mass of a milligram.
    assert_allclose(*inertias, atol=1.1e-6)
    assert short_trot(own).metrics["com_rmse"] < 0.005
