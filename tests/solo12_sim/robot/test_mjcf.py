"""A robot from an MJCF file is the robot that MuJoCo makes of that file."""

import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose

from solo12_sim import RobotError, RobotWarning, load_robot

pytestmark = pytest.mark.filterwarnings("error::solo12_sim.RobotWarning")
LEGS = {"a": (-1, -1), "b": (1, 1), "c": (1, -1), "d": (-1, 1)}
LEG = """
<body name="{0}_hip" pos="{1} {2} 0"><joint name="{0}1" axis="1 0 0" range="-45 45"/><geom size="0.04"/>
  <body name="{0}_thigh" pos="0 {2} -0.1"><joint name="{0}2" pos="0 0 0.1" range="-60 140"/>
    <geom type="capsule" fromto="0 0 0.1 0 0 -0.1" size="0.02"/>
    <body name="{0}_shin" pos="0 0 -0.1" euler="0 -90 0"><joint name="{0}3" class="knee"/>
      <geom type="box" pos="0 0 -0.09" size="0.01 0.01 0.09"/><geom pos="0 0 -0.2" size="0.02"/>
</body></body></body>"""
MOTORS = """<motor joint="{0}1"/><position joint="{0}2" kp="50" ctrlrange="-1 1" forcerange="-12 12"/>
<motor joint="{0}3" class="knee"/>"""
# In degrees, with inertias from its geoms, and with joints that are off their bodies' origins and zeros.
TOY = f"""<mujoco model="toy">
<default><joint axis="0 1 0" damping="0.5" armature="0.01" frictionloss="0.1"/><motor ctrlrange="-10 10"/>
  <default class="knee"><joint range="-155 -30" ref="-90"/><motor gear="2" armature="0.001"/></default>
</default>
<asset></asset>
<worldbody><geom type="plane" size="0 0 1"/>
<body name="ball" pos="2 0 1"><freejoint/><geom size="0.1"/></body>
<body name="trunk" pos="0 0 0.4"><freejoint/><geom type="ellipsoid" size="0.22 0.08 0.05"/>
{"".join(LEG.format(leg, 0.2 * x, 0.065 * y) for leg, (x, y) in LEGS.items())}
</body></worldbody>
<actuator>{"".join(map(MOTORS.format, LEGS))}</actuator>
</mujoco>"""
GONE = ("<asset>", '<asset><mesh file="gone.obj"/><texture name="t" type="2d" file="gone.png"/>')
TRUNK = '<geom type="ellipsoid"'


@pytest.fixture
def load(tmp_path):
    def load(*changes, name="toy.xml"):
        text = TOY
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text)
        return load_robot(tmp_path / name)

    return load


def assert_same_dynamics(robot, model):
    """The torques that MuJoCo's own model needs for a motion, at a speed at which friction is saturated."""
    data, random = mujoco.MjData(model), np.random.default_rng(0)
    model.opt.disableflags |= mujoco.mjtDisableBit.mjDSBL_CONSTRAINT
    q, v, a = robot.stance.copy(), np.zeros(18), np.zeros(18)
    q[7:] += random.uniform(-0.2, 0.2, 12)
    v[6:], a[6:] = random.uniform(1, 2, 12), random.normal(0, 30, 12)
    joints = [data.joint(name) for name in robot.joints]
    for index, joint in enumerate(joints):
        joint.qpos, joint.qvel, joint.qacc = q[7 + index], v[6 + index], a[6 + index]
    mujoco.mj_inverse(model, data)
    wanted = [joint.qfrc_inverse[0] + model.joint(joint.name).frictionloss[0] for joint in joints]
    assert_allclose(robot.inverse_dynamics(q[None], v[None], a[None], 9.81)[0], wanted, atol=1e-6)


def test_classes_degrees_and_motors(load):
    robot = load()
    assert_allclose(
        np.degrees([robot.limits.lower[:3], robot.limits.upper[:3]]), [[-45, -60, -155], [45, 140, -30]]
    )
    assert robot.limits.torque.tolist() == [10, 12, 20] * 4
    assert (robot.name, robot.foot_radius, robot.standing.length) == ("toy", 0.02, pytest.approx(0.4))
    assert_allclose(np.ptp(robot.shapes[0].points, axis=0), [0.44, 0.16, 0.1], rtol=0.03)
    model = mujoco.MjModel.from_xml_string(TOY)
    assert robot.mass == pytest.approx(model.body("trunk").subtreemass[0], rel=1e-4)
    assert_same_dynamics(robot, model)


def test_a_file_of_any_name_with_an_include_and_a_mesh(load, tmp_path):
    (tmp_path / "t.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    (tmp_path / "parts.xml").write_text(
        '<mujoco><asset><mesh file="t.obj" scale=".2 .1 .1"/></asset></mujoco>'
    )
    robot = load(
        ("<asset></asset>", '<include file="parts.xml"/>'),
        (TRUNK, f'<geom type="mesh" mesh="t" pos="0 0 0.05"/>{TRUNK}'),
        name="toy.MJCF",
    )
    assert_allclose(robot.shapes[0].points.max(axis=0), [0.2, 0.1, 0.15], atol=1e-6)


def test_a_body_may_have_two_joints(load):
    hips = [(f'<joint name="{leg}1" axis="1 0 0" range="-45 45"/>', "") for leg in LEGS]
    both = '<joint name="{0}1" pos="0 0 0.1" axis="1 0 0" range="-45 45"/><joint name="{0}2"'
    robot = load(*hips, *((f'<joint name="{leg}2"', both.format(leg)) for leg in LEGS))
    assert robot.mass == pytest.approx(load().mass)
    assert_allclose(np.abs(robot.hips), [[0.2, 0.13]] * 4)


def test_only_a_mesh_that_is_only_drawn_may_be_missing(load):
    def drawn(attributes):
        return GONE, (TRUNK, f'<geom type="mesh" mesh="gone" {attributes}/>{TRUNK}')

    assert load(*drawn('contype="0" conaffinity="0" density="0"')).mass == load().mass
    with pytest.raises(RobotError, match=r"body 'trunk' needs the mesh .*gone.obj' for its mass"):
        load(*drawn('contype="0" conaffinity="0"'))
    with pytest.raises(RobotError, match="for its contacts"):
        load(*drawn('density="0"'))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (('ref="-90"', 'ref="-90" stiffness="1"'), "the springs of a3"),
        (("<actuator>", '<equality><joint joint1="a2" joint2="a3"/></equality><actuator>'), "1 equality"),
    ],
)
def test_what_is_left_out_is_remarked_on(load, change, words):
    with pytest.warns(RobotWarning, match=words):
        load(change)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((' forcerange="-12 12"', ""), "joint 'a2' has no torque limit"),
        (('<motor joint="a1"/>', ""), "joint 'a1' has no torque limit"),
        (("damping", "dampng"), "MuJoCo cannot read it: .*dampng.*line 2"),
    ],
)
def test_a_bad_file_is_refused_for_its_cause(load, capfd, change, words):
    with pytest.raises(RobotError, match=f"toy.xml: {words}"):
        load(change)
    assert capfd.readouterr() == ("", "")


def test_b2_from_its_makers_file_trots(unitree, short_trot):
    robot = load_robot(unitree / "b2_description_mujoco/xml/b2.xml")
    assert robot.limits.torque.tolist() == [200, 200, 300] * 4
    assert set(robot.drives.rotor_inertia) == {0.1}
    run = short_trot(robot)
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] < 0.005
