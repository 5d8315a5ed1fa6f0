"""The whole pipeline in the real engines. Errors are worked out again from the log, to check the metrics."""

from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest
from scipy.spatial.transform import Rotation

import centroidal
import solo12_sim
from benchmarks import SCENARIOS
from solo12_sim import Push

KINO_DYNAMIC_TROT = Path(__file__).parents[3] / "shared/kino_dynamic_opt/crocoddyl_ik/cfg_solo12_trot.yaml"


def com_rmse(run):
    plan, log = run.plan, run.log
    wanted = np.column_stack([np.interp(log.time, plan.time, axis) for axis in plan.com.T])
    model, data = run.robot.model, run.robot.model.createData()
    com = np.array([pin.centerOfMass(model, data, q, False).copy() for q in log.q])
    return np.sqrt(np.mean(np.sum((com - wanted) ** 2, axis=1)))


def angles(run):
    return np.degrees(Rotation.from_quat(run.log.q[:, 3:7]).as_euler("xyz"))


def assert_tracked(run):
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] == pytest.approx(com_rmse(run))
    assert run.metrics["com_rmse"] <= 0.010
    assert max(run.metrics["orientation_rmse"]) <= 0.020
    log, limits = run.log, run.robot.limits
    assert (np.abs(log.torque) <= limits.torque).all()
    assert (np.abs(log.v[:, 6:]) <= limits.speed).all()
    assert (np.abs(log.torque) == limits.torque).any(axis=1).mean() <= run.metrics["clipped_fraction"] <= 0.03
    assert not run.findings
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
    assert (~run.log.feet_down.any(axis=1)).sum() * 1e-3 == pytest.approx(0.25, abs=0.02)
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


@pytest.mark.parametrize("options", [{"mass_scale": 0.9}, {"payload": 0.4, "delay": 0.002}])
def test_the_shipped_bound_bears_a_wrong_mass_and_a_delay(options):
    run = solo12_sim.track(centroidal.load_scenario("bound"), **options)
    assert run.ok, str(run)


@pytest.mark.parametrize("load", [{"mass_scale": 1.16}, {"payload": 0.4}])
def test_an_unknown_load_is_estimated_and_carried(standing_plan, load):
    run = solo12_sim.track(standing_plan, **load)
    # Mass that is added low in the legs loads the motors less than mass on the back.
    assert run.metrics["estimated_load"] == pytest.approx(0.4, rel=0.1 if "payload" in load else 0.2)
    sag_without_the_estimate = 0.16 * 9.81 / 200
    assert abs(standing_plan.com[-1, 2] - run.log.com[-1, 2]) < 0.4 * sag_without_the_estimate


def test_the_trot_stands_a_delay_of_10_ms(plan_of):
    assert_tracked(solo12_sim.track(plan_of("trot"), delay=0.01))


def test_a_delay_too_long_to_predict_over_is_a_failure_and_no_error(plan_of):
    assert not solo12_sim.track(plan_of("jump"), delay=0.1, realistic=True).ok


def test_a_realistic_run_follows_from_its_seed(standing_plan):
    first, again, other = (solo12_sim.track(standing_plan, realistic=True, seed=seed) for seed in (1, 1, 2))
    assert np.array_equal(first.log.torque, again.log.torque)
    assert not np.allclose(first.log.torque, other.log.torque, atol=0.01)
    assert (first.metrics["delay"], first.metrics["payload"]) == pytest.approx((0.002, 0.2))
    assert first.log.foot_force[200:, :, 2].sum(axis=1).mean() == pytest.approx(2.7 * 9.81, rel=0.01)


@pytest.mark.parametrize(
    ("robot", "name", "options"),
    [
        ("solo12", "jump_turn", {"engine": "mujoco", "realistic": True}),
        ("go1", "jump_forward", {}),
        ("go2", "trot", {"engine": "mujoco"}),
        ("anymal_c", "jump_forward", {}),
    ],
)
def test_other_robots_and_engines(plan_of, robot, name, options):
    if options:
        pytest.importorskip("mujoco")
    run = solo12_sim.track(plan_of(name, robot=robot), **options)
    assert run.robot.name == robot, "a plan names its robot"
    assert_tracked(run)


def test_a_quadruped_needs_only_its_urdf(toy_urdf, between_stands, tmp_path):
    (path := tmp_path / "toy.urdf").write_text(toy_urdf)
    run = solo12_sim.track(
        between_stands({"gait": "trot", "duration": 1.2, "distance": 0.3}, path), robot=path, mpc=True
    )
    assert_tracked(run)
    assert run.log.q[-1, 0] - run.log.q[0, 0] == pytest.approx(0.3, abs=0.02)


def test_a_run_that_keeps_to_the_plan_fails_if_a_joint_is_too_fast(standing_plan, tmp_path):
    (path := tmp_path / "slow.yaml").write_text("base: solo12\nmax_speed: {HL_KFE: 0.5}")
    run = solo12_sim.track(standing_plan, robot=path, pushes=[Push(0.1, (0, 0, -30), 0.02)])
    assert run.failure.kind == "too fast"
    assert "HL_KFE" in run.failure.cause


def test_a_motor_does_not_drive_a_joint_past_its_speed(between_stands, tmp_path):
    (path := tmp_path / "slow.yaml").write_text("base: solo12\nmax_speed: [80, 4, 80]")
    run = solo12_sim.track(between_stands({"gait": "trot", "duration": 1.0, "velocity": 0.5}), robot=path)
    too_fast = np.abs(run.log.v[:, 6:]) > np.tile([80, 4, 80], 4)
    assert too_fast.any()
    assert (run.log.torque * run.log.v[:, 6:])[too_fast].max() <= 0
    assert not run.ok
    assert "speed" in {finding.kind for finding in run.findings}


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
    run = solo12_sim.track(standing_plan, mass_scale=2.5)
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


def test_go1_stays_up_on_the_bound(plan_of):
    run = solo12_sim.track(plan_of("bound", robot="go1"), engine="mujoco")
    assert run.ok, str(run)
    assert run.metrics["com_rmse"] < 0.003


@pytest.mark.parametrize("robot", ["go2", "anymal_c"])
def test_the_mixed_motion_is_scaled_to_slow_legs(plan_of, robot):
    plan = plan_of("mixed", robot=robot)
    assert not plan.active.any(axis=1).all(), "it still jumps"
    result = solo12_sim.check(plan)
    assert result.ok, str(result)
