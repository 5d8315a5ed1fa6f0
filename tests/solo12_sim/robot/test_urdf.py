"""Each element of a URDF is honoured or remarked on, and limbs that are no legs are locked."""

from itertools import pairwise, product

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import solo12_sim
from solo12_sim import RobotError, RobotWarning, load_robot
from solo12_sim.physics.engine import Plant
from solo12_sim.robot.paths import locate

pytestmark = pytest.mark.filterwarnings("error::solo12_sim.RobotWarning")
TRUNK = '<box size="0.4 0.12 0.08"/>'
TRUNKS_MOMENTS = 'ixx="0.016" iyy="0.016" izz="0.016"'
KNEE = '(<joint name="a3" type="revolute">)'
WHEEL = '<origin rpy="1.5708 0 0"/><geometry><cylinder radius="{}" length="0.04"/></geometry>'


def arm(name="arm", y=0.0, lower=-1, extra=""):
    """Three links of 0.2 kg, 0.1 m apart, upright on the trunk."""
    inertial = '<inertial><mass value="0.2"/><inertia ixx="1e-3" iyy="1e-3" izz="1e-3"/></inertial>'
    return "".join(
        f'<link name="{child}">{inertial}</link><joint name="{child}" type="revolute">'
        f'<parent link="{parent}"/><child link="{child}"/><origin xyz="0 {y * (parent == "trunk")} 0.1"/>'
        f'<axis xyz="0 1 0"/><limit lower="{lower}" upper="2" effort="5"/>'
        f"{extra * child.endswith('2')}</joint>"
        for parent, child in pairwise(["trunk", f"{name}1", f"{name}2", f"{name}3"])
    )


def position_of(robot, link):
    return robot.model.frames[robot.model.getFrameId(link, pin.BODY)].placement.translation


@pytest.mark.parametrize("name", solo12_sim.ROBOTS)
def test_a_built_in_robot_needs_no_remark(name):
    assert load_robot(name, name="variant").mass == load_robot(name).mass


def test_a_collada_mesh_in_millimetres(load, tmp_path):
    points = np.array(list(product((-200, 200), (-60, 60), (-40, 40))))
    numbers, faces = (" ".join(map(str, each.ravel())) for each in (points, ConvexHull(points).simplices))
    axes = "".join(f'<param name="{axis}" type="float"/>' for axis in "XYZ")
    (tmp_path / "box.dae").write_text(
        '<?xml version="1.0"?><COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">'
        '<asset><unit name="millimeter" meter="0.001"/><up_axis>Z_UP</up_axis></asset>'
        '<library_geometries><geometry id="g"><mesh><source id="p">'
        f'<float_array id="a" count="24">{numbers}</float_array>'
        f'<technique_common><accessor source="#a" count="8" stride="3">{axes}</accessor></technique_common>'
        '</source><vertices id="v"><input semantic="POSITION" source="#p"/></vertices>'
        f'<triangles count="12"><input semantic="VERTEX" source="#v" offset="0"/><p>{faces}</p></triangles>'
        '</mesh></geometry></library_geometries><library_visual_scenes><visual_scene id="s"><node id="n">'
        '<instance_geometry url="#g"/></node></visual_scene></library_visual_scenes>'
        '<scene><instance_visual_scene url="#s"/></scene></COLLADA>'
    )
    trunk = load(TRUNK, '<mesh filename="box.dae"/>').shapes[0]
    assert_allclose(np.ptp(trunk.points, axis=0), [0.4, 0.12, 0.08], atol=1e-6)


def test_a_mesh_that_is_only_drawn_may_be_missing(load):
    drawn = '<visual><geometry><mesh filename="gone.dae"/></geometry></visual>'
    robot = load('(<link name="trunk">)', rf"\1{drawn}")
    with pytest.warns(RobotWarning, match="pictures show collision shapes.*gone.dae"):
        (trunk,) = [triangles for link, _, triangles in robot.visuals if link == "trunk"]
    assert_allclose(np.ptp(trunk, axis=(0, 1)), [0.4, 0.12, 0.08])


def test_dynamics_and_soft_limits_are_read(load):
    soft = '<safety_controller k_velocity="1" soft_lower_limit="0.1" soft_upper_limit="2.5"/>'
    robot = load(KNEE, rf'\1<dynamics damping="0.5" friction="0.25" armature="0.01"/>{soft}')
    assert [robot.drives.damping[2], robot.drives.friction[2], robot.drives.rotor_inertia[2]] == [
        0.5,
        0.25,
        0.01,
    ]
    assert (robot.limits.lower[2], robot.limits.upper[2]) == (0.5, 2.5)


def test_an_origin_may_have_a_quaternion(load):
    robot = load(f"/>(<geometry>{TRUNK})", r' quat_xyzw="0 0 1 1"/>\1')
    assert_allclose(np.ptp(robot.shapes[0].points, axis=0), [0.12, 0.4, 0.08])


@pytest.mark.parametrize(
    ("pattern", "replacement", "words"),
    [
        (KNEE, r'\1<mimic joint="a2" multiplier="-2"/>', "<mimic> of a3 on a2 is left out"),
        (KNEE, r'\1<dynamics friction="20"/>', r"dry friction takes most .*\(in a3\)"),
        (KNEE, r'\1<dynamic friction="1"/>', "'dynamic' means nothing in <joint>.*did you mean dynamics"),
        (KNEE, r'\1<dynamics dampng="1"/>', "did you mean damping"),
        (KNEE, r'\1<origin xyz="0 0 -0.2"/>', "more than one <origin>"),
        ('velocity="30"', 'velocity="30" jerk="9"', "'jerk' is left out.*a1, a2, a3 and 9 more"),
        ('<link name="imu"/>', '<link name="imu"><contact_coefficients mu="1"/></link>', "the scenario's"),
        ('xyz="0 0 0.04"', 'xyz="0 0 0.04" rpy="0 0 90"', "looks like degrees"),
        ('xyz="0 0 0.04"', 'xyz="0 0 0.04" ryp="0 0 1"', "did you mean rpy"),
        ('lower="-0.8" upper="0.8"', 'lower="-45" upper="45"', "look like degrees"),
        ('(imu_mount" type=)"fixed"', r'\1"planar"', "locked at zero.*imu_mount"),
        ('(imu_mount" type=)"fixed"', r'\1"floating"', "locked at zero.*imu_mount"),
        ("</robot>", '<transmission><joint name="a2"/><joint name="a3"/></transmission></robot>', "several"),
        (TRUNKS_MOMENTS, 'ixx="160" iyy="160" izz="160"', "larger than the whole robot"),
    ],
)
def test_what_is_left_out_or_looks_wrong_is_remarked_on(load, pattern, replacement, words):
    with pytest.warns(RobotWarning, match=words):
        load(pattern, replacement)


def test_an_impossible_inertia_is_mended_for_both_engines(load):
    with pytest.warns(RobotWarning, match=r"an inertia is impossible.*\(in base\)"):
        robot = load(TRUNKS_MOMENTS, 'ixx="0.01" iyy="0.06" izz="0.075"')
    moments = Plant(robot).inertias()[0][2]
    assert_allclose(moments, [0.0125, 0.0625, 0.075], rtol=1e-3)
    assert moments[0] + moments[1] > moments[2]


@pytest.mark.parametrize(("arms", "mass"), [(arm(), 8.2), (arm("l", 0.05) + arm("r", -0.05), 8.8)])
def test_a_three_joint_arm_is_no_leg(load, arms, mass):
    with pytest.warns(RobotWarning, match="locked at zero"):
        robot = load("</robot>", f"{arms}</robot>")
    assert robot.mass == pytest.approx(mass)
    assert robot.joints == tuple(f"{leg}{joint}" for leg in "abcd" for joint in "123")


def test_other_joints_are_locked_within_their_limits(load, tmp_path):
    with pytest.warns(RobotWarning, match="arm1 at 1.25"):
        robot = load("</robot>", f"{arm(lower=0.5)}</robot>")
    assert_allclose(position_of(robot, "arm2"), [0.1 * np.sin(1.25), 0, 0.1 + 0.1 * np.cos(1.25)])
    kinova = "package://example-robot-data/robots/anymal_b_simple_description/robots/anymal-kinova.urdf"
    with pytest.warns(RobotWarning, match="j2s6s200_joint_2 at 3.14"):
        load_robot(locate(kinova, tmp_path))


def test_the_user_locks_a_joint_and_its_mimic_follows(load):
    mimic = arm(extra='<mimic joint="arm1" multiplier="-1" offset="0.1"/>')
    with pytest.warns(RobotWarning, match="no leg: arm2 at -0.4;"):
        robot = load("</robot>", f"{mimic}</robot>", yaml="locked: {arm1: 0.5, arm3: 0}")
    assert position_of(robot, "arm3")[0] == pytest.approx(0.1 * np.sin(0.5) + 0.1 * np.sin(0.1))
    q = robot.urdf.expand(robot.stance[None], np.zeros((1, 18)), np.zeros((1, 12)))[0][0]
    assert q[7 + robot.urdf.movable.index("arm1")] == 0.5
    with pytest.raises(RobotError, match="arm1 moves from -1 to 2 rad, not to 90"):
        load("</robot>", f"{mimic}</robot>", yaml="locked: {arm1: 90}")


def test_a_locked_wheel_is_the_foot(toy_urdf, tmp_path, short_trot):
    wheel = "</collision><collision>".join(WHEEL.format(radius) for radius in (0.04, 0.08))
    text = toy_urdf.replace('<origin xyz="0 0 0"/><geometry><sphere radius="0.02"/></geometry>', wheel)
    (path := tmp_path / "wheeled.urdf").write_text(text.replace('4" type="fixed"', '4" type="continuous"'))
    with pytest.warns(RobotWarning, match="locked at zero, being in no leg: a4, b4, c4, d4"):
        robot = load_robot(path)
    assert robot.foot_radius == pytest.approx(0.08, abs=0.002)
    run = short_trot(robot)
    assert run.ok, str(run)


@pytest.mark.parametrize("engine", ["pybullet", "mujoco"])
def test_the_controller_makes_up_for_damping_friction_and_rotors(load, short_trot, engine):
    """Without that, the error is several times as large."""
    run = short_trot(load(yaml="damping: 1\nfriction: 0.2\nrotor_inertia: 0.01"), engine=engine)
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] < 0.002
