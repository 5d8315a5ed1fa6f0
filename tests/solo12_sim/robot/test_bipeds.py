"""A biped is planned for from its description."""

from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
import yaml
from numpy.testing import assert_allclose

import centroidal
import centroidal.cli
import solo12_sim
from benchmarks.check_plan import TOLERANCE, evaluate, on_grid
from solo12_sim import RobotError, load_robot
from solo12_sim.cli import main
from solo12_sim.robot.paths import locate

pytestmark = pytest.mark.filterwarnings("ignore::solo12_sim.RobotWarning")
ROBOTS = "package://example-robot-data/robots"
TALOS = {
    "file": f"{ROBOTS}/talos_data/robots/talos_reduced.urdf",
    "feet": ["left_sole_link", "right_sole_link"],
    "hands": ["gripper_left_base_link", "gripper_right_base_link"],
}
BOLT = {
    "file": f"{ROBOTS}/bolt_description/robots/bolt.urdf",
    "feet": ["FL_FOOT", "FR_FOOT"],
    "max_torque": 2.7,
}
STAND = {"gait": "stand", "duration": 0.4}


def load(file, **keys):
    return load_robot(locate(file, Path()), **keys)


def test_talos_is_like_its_makers_standing_pose():
    robot, urdf = load(**TALOS), locate(TALOS["file"], Path())
    model = pin.buildModelFromUrdf(str(urdf), pin.JointModelFreeFlyer())
    pin.loadReferenceConfigurations(model, str(urdf.parents[1] / "srdf" / "talos.srdf"))
    pin.ccrba(
        model, data := model.createData(), model.referenceConfigurations["half_sitting"], np.zeros(model.nv)
    )
    assert robot.mass == pytest.approx(data.Ig.mass, rel=1e-4)
    assert robot.com_height == pytest.approx(data.com[0][2], rel=0.03)
    assert_allclose(robot.inertia, np.diag(data.Ig.inertia), rtol=0.25)
    left = robot.feet["left_sole_link"]
    assert left.hip[:2] == (0, 0.085)
    # The maker's model with boxes for feet gives them 0.21 m by 0.13 m.
    assert_allclose(np.ptp(left.sole, axis=1), [0.21, 0.13], atol=0.015)
    assert robot.scenario_keys()["legs"] == TALOS["feet"]
    assert 0.6 < robot.hands["gripper_left_base_link"].reach < 0.9


@pytest.mark.parametrize(("robot", "distance"), [(TALOS, 1.0), (BOLT, 0.4)])
def test_a_scenario_that_names_a_biped_gets_a_walking_plan(tmp_path, monkeypatch, robot, distance):
    monkeypatch.chdir(tmp_path)
    motion = [STAND, {"gait": "walk", "duration": 3, "distance": distance}, STAND]
    Path("walk.yaml").write_text(yaml.safe_dump({"robot": robot, "dt": 0.025, "motion": motion}))
    assert not main(["plan", "walk.yaml", "-o", "walk.npz"])
    plan = centroidal.load_plan("walk.npz")
    assert max(evaluate(on_grid(plan.scenario.to_dict()), np.load("walk.npz"))[1].values()) < TOLERANCE
    assert plan.com[-1, 0] == pytest.approx(distance, abs=0.05)
    assert np.ptp(plan.com[:, 2]) < 0.1 * plan.com[0, 2]
    assert set(plan.active.sum(axis=1)) == {1, 2}


@pytest.mark.parametrize("robot", ["bolt.urdf", BOLT])
def test_centroidal_says_which_command_reads_a_description(robot):
    with pytest.raises(centroidal.ScenarioError, match="run solo12-sim plan"):
        centroidal.build_scenario(robot=robot, motion=STAND)


def test_a_biped_is_not_tracked():
    with pytest.raises(RobotError, match=r"bolt is a biped.*solo12-sim plan"):
        solo12_sim.track("walk", robot=load(**BOLT))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"feet": ["FL_FOOT", "FR_FOT"]}, "did you mean FR_FOOT"),
        ({"feet": ["FL_FOOT", "FL_LOWER_LEG"]}, "a limb of its own"),
        ({"hands": ["base_link"]}, "'base_link' is not at the end of a limb"),
        ({"com_height": 0.9}, "change 'com_height'"),
        ({"knees": "forward"}, "no meaning for a biped"),
        ({"feet": None}, "name its two 'feet'"),
    ],
)
def test_bad_keys_are_refused_for_their_cause(keys, words):
    with pytest.raises(RobotError, match=words):
        load(**BOLT | keys)
