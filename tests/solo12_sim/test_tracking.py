"""The whole pipeline in PyBullet. Errors are worked out again from the log, to check the metrics."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import centroidal
import solo12_sim
from benchmarks import SCENARIOS
from solo12_sim import Push
from solo12_sim.robot import model as robot

KINO_DYNAMIC_TROT = Path(__file__).parents[3] / "shared/kino_dynamic_opt/crocoddyl_ik/cfg_solo12_trot.yaml"


def com_rmse(run):
    plan, log = run.plan, run.log
    wanted = np.column_stack([np.interp(log.time, plan.time, axis) for axis in plan.com.T])
    return np.sqrt(np.mean(np.sum((robot.centre_of_mass(log.q) - wanted) ** 2, axis=1)))


def angles(run):
    return np.degrees(Rotation.from_quat(run.log.q[:, 3:7]).as_euler("xyz"))


def assert_tracked(run):
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] == pytest.approx(com_rmse(run))
    assert run.metrics["com_rmse"] <= 0.010
    assert max(run.metrics["orientation_rmse"]) <= 0.020
    assert np.abs(run.log.torque).max() <= 2.7
    assert (np.abs(run.log.torque).max(axis=1) == 2.7).mean() <= run.metrics["clipped_fraction"] <= 0.03
    assert run.metrics["other_contact_ticks"] == 0
    assert run.metrics["standing"]


@pytest.mark.parametrize(
    ("name", "options", "travel"),
    [
        ("walk", {}, (0.3, 0)),
        ("trot", {}, (0.75, 0)),
        ("stairs_up", {"step_height": 0.35}, (1.35, 3 * 0.35 * 0.215)),
        ("stairs_down", {"step_height": 0.35}, (1.35, -3 * 0.35 * 0.215)),
        ("stones", {}, (1.5, 0)),
        ("jump_forward", {}, (0.2, 0)),
        ("mixed", {}, (1.48, 0)),
    ],
)
def test_a_motion_is_tracked_and_gets_there(plan_of, name, options, travel):
    run = solo12_sim.track(plan_of(name, **options))
    assert_tracked(run)
    assert (run.log.q[-1] - run.log.q[0])[[0, 2]] == pytest.approx(travel, abs=0.02)


@pytest.mark.parametrize(("name", "turn"), [("jump", 0), ("jump_turn", 45.8)])
def test_a_jump_flies_for_a_quarter_of_a_second(plan_of, name, turn):
    run = solo12_sim.track(plan_of(name))
    assert_tracked(run)
    assert (~run.log.feet_down.any(axis=1)).sum() * robot.TICK == pytest.approx(0.25, abs=0.02)
    assert angles(run)[-1, 2] == pytest.approx(turn, abs=0.8)


def test_the_bound_pitches_as_in_the_paper_and_needs_the_planned_forces(plan_of):
    run = solo12_sim.track(plan_of("bound"))
    assert_tracked(run)
    assert (angles(run)[:, 1].min(), angles(run)[:, 1].max()) == pytest.approx((-15, 15), abs=1.5)
    assert run.metrics["orientation_rmse"][1] <= 3.33e-3
    control = solo12_sim.track(plan_of("bound"), weight_only=True)
    assert control.metrics["orientation_rmse"][1] > 5 * run.metrics["orientation_rmse"][1]


def test_a_plan_that_asks_too_much_of_the_motors_is_eased():
    run = solo12_sim.track(SCENARIOS / "jump_forward_4.yaml")
    assert_tracked(run)
    assert run.metrics["eased"]
    assert run.metrics["orientation_rmse"][0] < 2e-3, "a straight jump has no reason to roll"


@pytest.mark.skipif(not KINO_DYNAMIC_TROT.exists(), reason="kino_dynamic_opt's files are not here")
def test_kino_dynamic_opts_trot():
    with pytest.warns(centroidal.ScenarioWarning):
        assert_tracked(solo12_sim.track(KINO_DYNAMIC_TROT))


@pytest.mark.parametrize("options", [{"mass_scale": 0.9}, {"mass_scale": 1.1}, {"delay": 0.002}])
def test_the_shipped_bound_bears_a_wrong_mass_and_a_delay(options):
    run = solo12_sim.track(centroidal.load_scenario("bound"), **options)
    assert run.ok, str(run)


def test_a_heavier_robot_sags_by_its_extra_weight_over_the_stiffness(standing_plan):
    run = solo12_sim.track(standing_plan, mass_scale=1.1)
    assert standing_plan.com[-1, 2] - run.log.com[-1, 2] == pytest.approx(0.1 * 9.81 / 200, rel=0.3)


def test_a_delay_shifts_the_torques_answer_to_a_push(standing_plan):
    def first_answer(delay):
        torque = solo12_sim.track(
            standing_plan, pushes=[Push(0.1, (0, 0, -50), 0.01)], delay=delay
        ).log.torque
        return np.argmax(np.abs(torque[90:] - torque[90]).max(axis=1) > 0.02)

    assert first_answer(0.002) - first_answer(0.0) == 2


def test_closed_loop_steps_with_a_push_that_fells_open_loop(plan_of):
    push = Push(0.75, (0, 42, 0))
    fallen = solo12_sim.track(plan_of("trot"), pushes=[push])
    assert fallen.failure.kind == "fell"
    assert push.time < fallen.failure.time == fallen.log.time[-1]
    run = solo12_sim.track(plan_of("trot"), pushes=[push], mpc=True)
    assert run.ok, str(run)
    assert run.log.com[:, 1].max() > 0.2
    assert run.metrics["replanning"]["count"] >= 20 * run.metrics["duration"]


def test_closed_loop_gives_the_same_run_twice(plan_of):
    first, second = (solo12_sim.track(plan_of("jump_forward"), mpc=True) for _ in range(2))
    assert_tracked(first)
    assert np.array_equal(first.log.q, second.log.q)


def test_a_robot_that_strays_upright_has_failed(standing_plan):
    run = solo12_sim.track(standing_plan, mass_scale=2.2)
    assert run.failure.kind == "strayed"
    assert "centre of mass" in run.failure.cause
    assert np.abs(angles(run)).max() < 5


def test_a_limb_other_than_a_foot_on_the_ground_is_reported(standing_plan):
    run = solo12_sim.track(standing_plan, pushes=[Push(0.1, (0, 0, -400), 0.3)])
    assert not run.ok
    assert run.metrics["other_contact_links"]


def test_limbs_are_matched_by_their_hips_and_not_by_name_or_order():
    hips = {"d": (-1, -1), "a": (1, 1), "c": (-1, 1), "b": (1, -1)}
    limbs = {name: {"hip": (0.19 * x, 0.147 * y, 0), "reach": 0.38} for name, (x, y) in hips.items()}
    motion = [
        {"gait": "stand", "duration": 0.2},
        {"gait": "trot", "duration": 0.5},
        {"gait": "stand", "duration": 0.2},
    ]
    assert_tracked(
        solo12_sim.track(centroidal.build_scenario(robot={"mass": 2.5, "effectors": limbs}, motion=motion))
    )


@pytest.mark.parametrize(
    ("robot_keys", "words"),
    [({"base": "solo12", "mass": 12}, "12 kg with 4 limbs"), (None, "60 kg with 2 limbs")],
)
def test_another_robot_is_refused(robot_keys, words):
    scenario = centroidal.load_scenario("biped")
    if robot_keys:
        scenario = centroidal.build_scenario(robot=robot_keys, motion=[{"gait": "stand", "duration": 0.5}])
    with pytest.raises(solo12_sim.WrongRobotError, match=words):
        solo12_sim.track(scenario)
