"""Receding-horizon planning."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import biconvex as bc
import centroidal
from centroidal import Replanner, Scenario, State
from tests.centroidal.small import (
    HEIGHT,
    MASS,
    biped,
    checked_cost,
    jump,
    solve,
    trot,
    with_robot,
    with_weights,
)

REST = State((0, 0, HEIGHT))
HURLED = State((0, 0, HEIGHT), (0, 0, 30.0))
UPRIGHT = with_weights(with_robot(trot(), inertia=[0.03, 0.05, 0.07]), orientation=300.0)


def state_of(plan, step, **changes):
    return replace(State(plan.com[step], plan.linear_momentum[step], plan.angular_momentum[step]), **changes)


def rough_trot():
    """Every contact has its own slope, friction and region, while the heading turns."""
    raw, random = trot(4), np.random.default_rng(1)
    for contact in raw["contacts"]:
        contact |= {"rpy": random.uniform(-0.25, 0.25, 3).tolist(), "friction": random.uniform(0.4, 0.8)}
        if "region" in contact:
            contact["region"] = contact["region"][: random.integers(3, 5)]
    raw["reference"][0]["yaw"], raw["reference"][1]["yaw"] = 0.0, 0.2
    return raw


def standing_longer():
    raw = biped(duration=2.4)
    return raw | {
        "contacts": [each | {"end": 2.4} if each["end"] == 1.4 else each for each in raw["contacts"]]
    }


@pytest.fixture
def running():
    replanner = Replanner(Scenario(**trot(4)))
    assert replanner.replan(0.0, REST).ok
    return replanner


@pytest.mark.parametrize(
    ("raw", "count"),
    [(trot(4), 10), (rough_trot(), 10), (standing_longer(), 6)],
    ids=["trot", "rough", "biped"],
)
def test_each_replan_equals_a_one_off_solve_of_its_window(raw, count):
    pytest.importorskip("casadi")
    from benchmarks.replanning import closed_loop, window

    scenario = Scenario(**raw)
    for tick in closed_loop(scenario, count):
        alone, plan = window(scenario, tick), tick.replan.plan
        expected = solve(alone)
        assert tick.replan.ok and plan.status == "converged"
        assert checked_cost(alone, plan) == pytest.approx(expected.cost, rel=1e-4)
        assert plan.cost == pytest.approx(expected.cost, rel=1e-4)
        assert_allclose(plan.com, expected.com, atol=2e-4)
        assert_allclose(plan.time, tick.time + expected.time)


OPTIONS = {
    "cones": with_robot(trot(friction_cone="round", friction=0.08), reach_norm=2),
    "stance": with_weights(jump(), stance=300.0),
    "flight": jump(min_height=0.218),
    "force rate": with_weights(trot(), force_rate=1e-5, force_switch=1e-6),
    "orientation": UPRIGHT
    | {"reference": [*UPRIGHT["reference"], {"time": 1.0, "orientation": [0, 0.1, 0.1]}]},
    "via point": trot(via_points=[{"time": 0.5, "com": [0.1, 0.02, 0.18], "weight": 300.0}]),
    "push": trot(external_forces=[{"start": 0.3, "end": 0.5, "force": [0, 5, 0]}]),
    "grasp": jump(
        contacts=[each | {"grasp": each["start"] > 0} for each in jump()["contacts"]], friction=0.05
    ),
}


@pytest.mark.parametrize("option", OPTIONS)
def test_a_window_over_the_whole_scenario_is_the_one_off_plan(option):
    raw = OPTIONS[option]
    expected, plan = solve(raw), Replanner(Scenario(**raw), raw["duration"]).replan(0.0, REST).plan
    assert plan.cost == pytest.approx(expected.cost, rel=1e-4)
    assert_allclose(plan.com, expected.com, atol=2e-4)


@pytest.mark.parametrize("option", OPTIONS)
def test_the_rest_of_an_optimal_plan_stays_optimal(option):
    raw = OPTIONS[option]
    whole = solve(raw)
    replanner = Replanner(whole.scenario, raw["duration"] - 0.2, start=whole)
    plan = replanner.replan(0.2, state_of(whole, 4)).plan
    assert plan is not whole
    assert_allclose(plan.com, whole.com[4:], atol=2e-4)
    assert_allclose(plan.force, whole.force[4:], atol=0.05)


def test_sliding_compiles_nothing(running, monkeypatch):
    def refuse(*args, **kwargs):
        raise AssertionError("a replan built a problem")

    monkeypatch.setattr("cvxpy.Problem.__init__", refuse)
    monkeypatch.setattr(bc.Problem, "__init__", refuse)
    for tick in range(1, 12):
        assert running.replan(0.05 * tick, state_of(running.plan, 1)).ok


def test_a_failure_keeps_the_previous_plan_and_the_next_replan_recovers(running):
    before, footholds = running.plan, running.footholds
    forces = before.force.copy()
    failed = running.replan(0.05, HURLED)
    assert not failed.ok and "no motion from this state meets the limits" in failed.reason
    assert failed.plan is before and running.plan is before
    assert_array_equal(before.force, forces)
    assert_array_equal(running.footholds, footholds)
    recovered = running.replan(0.1, state_of(before, 2))
    assert recovered.ok and recovered.reason == "" and recovered.plan.time[0] == 0.1


@pytest.mark.parametrize(
    "options", [{"method": "bcd"}, {"solver": "CLARABEL"}, {"callback": lambda step: True}]
)
def test_a_replan_follows_one_with_other_options(running, options):
    state = state_of(running.plan, 1)
    running.replan(0.05, state, **options)
    assert running.replan(0.05, state).plan.status == "converged"


def test_a_spent_budget_keeps_the_previous_plan(running):
    before = running.plan
    late = running.replan(0.05, state_of(before, 1), time_limit=1e-6)
    assert (late.ok, late.plan, late.reason) == (False, before, "ran out of its 0.001 ms")
    assert running.replan(0.05, state_of(before, 1), time_limit=60.0).ok


def test_a_failure_does_not_cost_the_next_replan_its_warm_start(running):
    state = state_of(running.plan, 1)
    other = Replanner(running.scenario)
    other.replan(0.0, REST)
    other.replan(0.05, HURLED)
    warm, after_failure = running.replan(0.05, state), other.replan(0.05, state)
    assert after_failure.iterations == warm.iterations <= 2
    assert after_failure.plan.history["step"] == pytest.approx(warm.plan.history["step"], rel=0.05, abs=1e-4)


def test_a_first_failure_leaves_the_start_in_force_or_no_plan():
    whole = solve(trot())
    assert Replanner(whole.scenario, start=whole).replan(0.0, HURLED).plan is whole
    assert Replanner(whole.scenario).replan(0.0, HURLED).plan is None


def test_a_planted_foot_stays_where_it_was_measured(running):
    # FL is down from 0.3 s to 0.6 s. This is outside its region, and above the surface.
    real = [0.36, 0.17, 0.01]
    state = State((0.06, 0, HEIGHT), (0.2 * MASS, 0, 0))
    first = running.replan(0.3, replace(state, feet={"FL": real})).plan
    assert_array_equal(first.position[:6, 0], [real] * 6)
    second = running.replan(0.4, state_of(first, 2)).plan
    assert_array_equal(second.position[:4, 0], [real] * 4)
    assert_array_equal(running.footholds[1], real)
    running.reset()
    assert running.plan is None and tuple(running.footholds[1]) == running.scenario.contacts[1].position


def test_a_foot_in_swing_is_not_taken_as_planted(running):
    state = state_of(running.plan, 3)
    expected = running.replan(0.15, state).plan
    plan = running.replan(0.15, replace(state, feet={"FL": (9.0, 9.0, 9.0)})).plan
    assert_allclose(plan.position, expected.position, atol=1e-4)


def test_the_next_footholds_move_towards_a_push_within_their_regions(running):
    state = state_of(running.plan, 3)
    calm, pushed = (running.replan(0.15, replace(state, linear_momentum=(0.5, y, 0))).plan for y in (0, 2.0))
    landing = 3, [0, 3], 1
    assert pushed.position[landing].mean() > calm.position[landing].mean() + 0.01
    assert (pushed.position[landing] <= np.array([0.19, -0.11]) + 1e-6).all()


def test_a_planted_foot_just_out_of_reach_does_not_stop_the_replan(running):
    assert running.replan(0.0, replace(REST, feet={"FL": (0.37, 0.15, 0.0)})).ok


def test_times_off_the_grid_and_past_the_end():
    replanner = Replanner(Scenario(**trot(dt=0.01)), horizon=0.6, dt=0.04)
    plan = replanner.replan(0.0, REST).plan
    for time in 0.0437 * np.arange(1, 50):
        replan = replanner.replan(time, state_of(plan, 1))
        plan = replan.plan
        assert replan.ok and plan.time[0] == time and len(plan.time) == 16
    assert plan.active.all()
    assert_allclose(plan.com[-1], [0.24, 0, HEIGHT], atol=2e-3)


def test_a_measured_orientation_is_corrected():
    pitched = Rotation.from_euler("y", 0.1).as_matrix()
    plan = (
        Replanner(Scenario(**with_weights(UPRIGHT, orientation=1e4)))
        .replan(0.0, replace(REST, orientation=pitched))
        .plan
    )
    assert_allclose(plan.orientation[0], pitched, atol=1e-6)
    assert Rotation.from_matrix(plan.orientation[-1]).magnitude() < 0.01


def test_a_window_is_not_saved_as_a_plan_of_the_scenario(running, tmp_path):
    with pytest.raises(centroidal.PlanError, match="whole scenario"):
        running.plan.save(tmp_path / "window.npz")


def test_bad_measurements_are_named_and_change_nothing(running):
    faults = {
        "time: must be": (-1.0, REST),
        "state: must be a State": (0.0, (0, 0, HEIGHT)),
        "state.com: must be 3 finite": (0.0, State((0, np.nan, 0))),
        "state.orientation: must be a rotation": (0.0, replace(REST, orientation=2 * np.eye(3))),
        "no limb 'LF'": (0.0, replace(REST, feet={"FL": (0, 0, 0), "LF": (0, 0, 0)})),
        "state.feet: must be a mapping": (0.0, replace(REST, feet=np.zeros((4, 3)))),
        "state.feet.FR: must be 3 finite": (0.0, replace(REST, feet={"FR": (0, 0)})),
    }
    footholds = running.footholds
    for words, arguments in faults.items():
        with pytest.raises(centroidal.ScenarioError, match=words):
            running.replan(*arguments)
    assert_array_equal(running.footholds, footholds)


@pytest.mark.parametrize("options", [{"horizon": 0.01}, {"horizon": 1e9}, {"dt": 0}, {"dt": np.nan}])
def test_a_bad_window_is_refused(options):
    with pytest.raises(bc.OptionError, match=next(iter(options))):
        Replanner(Scenario(**trot()), **options)
