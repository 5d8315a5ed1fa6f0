"""What is derived from a URDF, what a YAML file overrides, and what is said of a bad file."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import centroidal
import solo12_sim
from solo12_sim import RobotError, RobotWarning, load_robot
from solo12_sim.robot.paths import locate

TRUNK = '<box size="0.4 0.12 0.08"/>'
TETRAHEDRON = "v 0 0 0\nv 0.1 0 0\nv 0 0.1 0\nv 0 0 0.1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def test_the_description_of_a_robot_that_we_know_by_construction(load):
    robot = load()
    assert robot.leg_names == ("HR", "FL", "FR", "HL")
    assert [foot.shape.link for foot in robot.feet] == ["a_toe", "b_toe", "c_toe", "d_toe"]
    assert (robot.mass, robot.foot_radius, robot.standing.length) == pytest.approx((7.6, 0.02, 0.4))
    assert_allclose(np.abs(robot.hips), [[0.2, 0.13]] * 4)
    assert_allclose(robot.foot_positions(robot.stance[None])[0, :, 2], 0.02, atol=1e-6)
    assert_allclose(robot.centre_of_mass(robot.stance[None])[0, 2], robot.com_height, atol=1e-3)
    assert_allclose(robot.limits.lower, [-0.8, -2.5, 0.5] * 4)
    assert len(robot.standing.postures) == 1, "its knees bend one way only"


def test_solo12_is_centroidals_solo12_with_the_gains_that_it_was_tuned_for(solo):
    for name in ("stairs_up", "jump_turn"):
        assert solo12_sim.scenario(name, robot=solo) == solo12_sim.scenario(name)
    gains = solo.gains
    assert (gains.com, gains.foot, gains.joint, *gains.orientation) == pytest.approx(
        (200, 100, 3, 25, 25, 25), rel=1e-3
    )
    assert_allclose(solo.stance[7:].reshape(4, 3), np.outer([1, 1, -1, -1], [0, 0.8, -1.6]), atol=0.01)


def test_solo12s_urdf_alone_gives_the_measured_figures(solo):
    with pytest.warns(RobotWarning, match="set max_torque"):
        derived = load_robot(solo.urdf.path)
    assert_allclose(derived.inertia, [0.0300, 0.0515, 0.0681], rtol=0.02)
    assert (derived.com_height, derived.foot_radius) == pytest.approx((0.215, 0.016), rel=0.01)


def test_anymals_knees_point_inwards():
    robot = load_robot("anymal_c")
    knees, feet = robot.legs.knees_and_feet(robot.stance[7:].reshape(4, 3))
    assert (np.abs(knees[:, 0]) < np.abs(feet[:, 0]) - 0.1).all()


def test_a_mesh_of_several_materials_is_drawn_whole():
    (thigh,) = [triangles for link, _, triangles in load_robot("go2").visuals if link == "FL_thigh"]
    assert thigh[..., 2].min() < -0.213, "it reaches the knee"


def test_a_yaml_file_overrides_what_it_names(load):
    yaml = "mass: 1e1\ncom_height: 0.25\nhips: [0.22, 0.15]\nmax_torque: [5, 6, 9]"
    robot = load(yaml=yaml + "\nmax_speed: {b3: 7}\ngains: {foot: 50}")
    assert pin.computeTotalMass(robot.model) == pytest.approx(10)
    com, feet = robot.centre_of_mass(robot.stance[None])[0], robot.foot_positions(robot.stance[None])[0]
    assert_allclose(np.abs(feet - com), [[0.22, 0.15, 0.25 - 0.02]] * 4, atol=1e-4)
    assert robot.limits.torque.tolist() == [5, 6, 9] * 4
    assert robot.limits.speed.tolist() == [30] * 5 + [7] + [30] * 6
    assert robot.gains.foot == 50


def test_a_yaml_file_is_read_as_a_scenario_is(load):
    robot = load(yaml="name: 007\nmass:012\nmax_torque: &both [9, 9, 1e1]\nmax_speed: *both")
    assert (robot.name, robot.mass) == ("007", 12)
    assert robot.limits.speed.tolist() == [9, 9, 10] * 4


def test_python_takes_the_keys_of_a_yaml_file():
    robot = load_robot("solo12", mass=3, friction={"FL_KFE": 0.1})
    assert (robot.mass, robot.limits.torque[0], *robot.drives.friction[1:4]) == (3, 2.7, 0, 0.1, 0)
    with pytest.raises(RobotError, match="mas: unknown key; did you mean mass"):
        load_robot("solo12", mas=3)


@pytest.mark.parametrize(
    ("yaml", "words"),
    [
        ("inertia: [1000, 3000, 3000]", "inertia is given as .* far from"),
        ("mass: 760\nmax_torque: 1500", "mass is given as 760.0, far from the 7.6"),
        ("reach: 47", "reach is given"),
        ("max_force: 1", "max_force is given"),
        ("gains: {foot: 1e6}", "gains.foot is given"),
        ("max_speed: 1800", "rpm or degrees"),
        ("max_speed: 0.1", "too low for walking"),
        ("max_torque: 15000", "times its torque limit"),
        ("damping: 20", "damping takes most"),
        ("rotor_inertia: 45", "a rotor has more inertia"),
    ],
)
def test_an_absurd_figure_is_remarked_on(load, yaml, words):
    with pytest.warns(RobotWarning, match=words):
        load(yaml=yaml)


def test_a_variant_of_a_built_in_robot_keeps_its_other_values(tmp_path):
    (path := tmp_path / "weak.yaml").write_bytes(
        "base: solo12\r\nmax_torque:\r\n\tFL_KFE: 1.8 \r\n".encode("utf-16")
    )
    assert load_robot(path).limits.torque.tolist() == [2.7, 2.7, 1.8] + [2.7] * 9


@pytest.mark.parametrize(
    "save",
    [
        lambda text: b"\xef\xbb\xbf\n\n" + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("<link", "<!-- Größe -- alt --><link", 1).encode("cp1252"),
        lambda text: text.replace('name="toy"', 'name="toy" xmlns="http://www.ros.org"').encode(),
    ],
)
def test_a_urdf_as_editors_save_it(toy_urdf, tmp_path, save):
    (path := tmp_path / "my robot.URDF").write_bytes(save(toy_urdf))
    assert load_robot(path).mass == 7.6


@pytest.mark.parametrize(
    "address",
    [
        "../meshes/t.obj",
        "package://dog/meshes/t.obj",
        "package://renamed/meshes/t.obj",
        "package://parts/t.obj",
    ],
)
def test_meshes_are_found_without_ros(toy_urdf, tmp_path, monkeypatch, address):
    for folder in ("dog/urdf", "dog/meshes", "elsewhere/parts"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / ("elsewhere/parts" if "parts" in address else "dog/meshes") / "t.obj").write_text(TETRAHEDRON)
    monkeypatch.setenv("ROS_PACKAGE_PATH", str(tmp_path / "elsewhere"))
    (path := tmp_path / "dog/urdf/dog.urdf").write_text(
        toy_urdf.replace(TRUNK, f'<mesh filename="{address}" scale="2 1 1"/>')
    )
    assert_allclose(load_robot(path).shapes[0].points.max(axis=0), [0.2, 0.1, 0.1], atol=1e-6)


def test_a_leg_with_no_foot_gets_a_sphere_at_its_end(load):
    with pytest.warns(RobotWarning, match="feet have no shape"):
        robot = load(r'<link name="._toe">.*?</link>|<joint name=".4".*?</joint>')
    assert robot.standing.length == pytest.approx(0.4, abs=0.02)
    assert robot.feet[0].shape.radius == robot.foot_radius > 0.01


def test_the_log_has_the_layout_of_pinocchios_model_with_other_and_continuous_joints(load):
    head = '<joint name="b0" type="continuous"><parent link="trunk"/><child link="head"/></joint>'
    head += '<link name="head"/>'
    with pytest.warns(RobotWarning, match="locked at zero.*b0"):
        robot = load(r'(name="c2" type=)"revolute"(.*)</robot>', rf'\1"continuous"\2{head}</robot>')
    robot.urdf.path.write_text(
        robot.urdf.path.read_text().replace("<inertia ", '<inertia ixy="0" ixz="0" iyz="0" ')
    )
    model = pin.buildModelFromUrdf(str(robot.urdf.path), pin.JointModelFreeFlyer())
    q, v, torque = robot.urdf.expand(robot.stance[None], np.ones((1, 18)), np.ones((1, 12)))
    assert (q.shape[1], v.shape[1], torque.shape[1]) == (model.nq, model.nv, 13) == (22, 19, 13)
    assert_allclose(
        pin.centerOfMass(model, model.createData(), q[0]),
        robot.centre_of_mass(robot.stance[None])[0],
        atol=1e-9,
    )


@pytest.mark.parametrize(
    ("pattern", "replacement", "words"),
    [
        (".*", "", "the file is empty"),
        ("</robot>", "", "not valid XML"),
        ("robot", "sdf", "not a URDF"),
        ('<link name="imu"/>', "", "the child 'imu', which is no link"),
        ('<link name="imu"/>', '<link name="imu"/><link name="lost"/>', "exactly one link.*lost"),
        ('<link name="imu"/>', '<link name="imu"/><link name="imu"/>', "2 links are named 'imu'"),
        ('value="4"', 'value="4,5"', "link 'trunk', mass: .* must be a number, not '4,5'"),
        ('value="4"', 'value="nan"', "must be a number"),
        ('value="4"', 'value="-4"', "negative mass"),
        ('value="4"', 'value="40000"', "metres and kilograms"),
        ("<inertial>.*?</inertial>", "", "has no mass.*add an <inertial>"),
        (
            TRUNK,
            '<mesh filename="package://dog/gone.stl"/>',
            "link 'trunk' needs the mesh .*gone.stl.*not found",
        ),
        (TRUNK, '<box size="400 120 80"/>', "link 'trunk' has a shape 400 m long"),
        ("<axis", '<dynamics damping="-1"/><axis', "joint 'a1' has a negative damping"),
        (TRUNK, '<mesh filename="toy.urdf"/>', "not a readable"),
        ('(name="a3" type=)"revolute"', r'\1"fixed"', "not a quadruped.* 2 from 'a1'"),
        ('(name="a3" type=)"revolute"', r'\1"prismatic"', "not a quadruped"),
        ('axis xyz="1 0 0"', 'axis xyz="0 0 0"', "joint 'a1' has an axis of zero length"),
        (' effort="15"', "", "joint 'a1' has no torque limit; add effort"),
        (' lower="0.5" upper="2.7"', "", "joint 'a3' has no room to turn"),
        ('upper="2.7"', 'upper="0.6"', "no angles within the joints' limits"),
        (r'xyz="(-?0.2) (-?0.06) 0"', r'xyz="0 \2 \1"', "x axis points forwards"),
    ],
)
def test_a_bad_urdf_is_refused_for_its_cause(load, capfd, pattern, replacement, words):
    with pytest.raises(RobotError, match=f"toy.urdf: .*{words}"):
        load(pattern, replacement)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("yaml", "words"),
    [
        ("max_torqe: 3", "line 2: max_torqe: unknown key; did you mean max_torque"),
        ("gains: {comm: 3}", "did you mean com"),
        ("max_torque: [1, 2]", "line 2: max_torque: must be a positive number, three"),
        ("max_torque: {a9: 1}", "no leg has a joint 'a9'"),
        ("mass: 2,5", "line 2: mass: should be a valid number"),
        ("mass: true", "should be a number"),
        ("max_torque: [23,7, 35]", "line 2: max_torque: .*decimal comma"),
        ("armature: 0.1", "did you mean rotor_inertia"),
        ("locked: {a9: 0}", "no moving joint 'a9'"),
        ("hands: [imu]", "no meaning for a quadruped"),
        ("mass: 2\nmass: 3", "line 3: mass: .*line 2"),
        ("mass: [", "not valid YAML"),
        ("angles: [-90, 90]", "radians"),
        ("feet: [a_toe, b_toe, c_toe, d_toes]", "did you mean d_toe"),
        ("knees: forward", "with the knees forward"),
        ("com_height: 0.9", "change 'com_height'"),
        ("base: go1", "either 'urdf'"),
    ],
)
def test_a_bad_yaml_file_is_refused_for_its_cause(load, yaml, words):
    with pytest.raises(RobotError, match=f"toy.yaml: .*{words}"):
        load(yaml=yaml)


@pytest.mark.parametrize("path", ["bolt_description/robots/bolt.urdf", "solo_description/robots/solo.urdf"])
def test_real_robots_that_are_no_such_quadruped(path, tmp_path):
    with pytest.raises(RobotError, match="not a quadruped"):
        load_robot(locate(f"package://example-robot-data/robots/{path}", tmp_path))


def test_the_planner_takes_a_robots_keys(load):
    robot = load()
    scenario = centroidal.build_scenario(**robot.scenario_keys(), motion={"gait": "stand", "duration": 0.1})
    assert (scenario.robot.mass, scenario.initial.com[2]) == pytest.approx((7.6, robot.com_height))
