"""Gaits suit the speed that is asked for, feet keep apart, and the body stays above the ground."""

import re

import numpy as np
import pytest

from centroidal import Planner, ScenarioError, Stairs, build_scenario, sample_reference
from tests.centroidal.gaits.test_footstep_search import BIPED

STAND = {"gait": "stand", "duration": 0.3}


def solo(segment, **keys):
    return build_scenario(robot="solo12", motion=[STAND, {"gait": "trot"} | segment, STAND], **keys)


def beat(scenario):
    """The period and the stance of the first leg, in the middle of the motion."""
    first, second = [c for c in scenario.contacts if c.effector == "FL"][2:4]
    return round(second.start - first.start, 6), round(first.end - first.start, 6)


def speeds(scenario):
    return np.diff(sample_reference(scenario).com[:, 0]) / scenario.dt


@pytest.mark.parametrize("velocity", [0.3, 1.0, (0, 0.6)])
def test_a_moderate_speed_has_the_usual_gait(velocity):
    usual = solo({"duration": 2, "velocity": velocity})
    assert usual == solo({"duration": 2, "velocity": velocity, "period": 0.5, "duty": 0.6})


def test_a_fast_trot_has_short_stances_and_a_ramp():
    scenario = solo({"duration": 2, "velocity": 1.5})
    assert beat(scenario) == (0.3, 0.12)
    assert np.median(speeds(scenario)[90:170]) == pytest.approx(1.5, abs=0.01)
    assert speeds(scenario)[40] < 0.5 and speeds(scenario)[220] < 0.5
    assert Planner(scenario).solve().status == "converged"


def test_a_period_or_a_duty_that_is_given_is_kept():
    assert beat(solo({"duration": 3, "velocity": 1.5, "period": 0.4}))[0] == 0.4
    period, stance = beat(solo({"duration": 3, "velocity": 1.5, "duty": 0.5}))
    assert period < 0.3 and stance == period / 2


@pytest.mark.parametrize(("given", "duration"), [({"duration": 2}, 2.6), ({"velocity": 1.5}, 3.1)])
def test_a_ramp_keeps_the_distance(given, duration):
    scenario = solo({"distance": 3} | given)
    assert scenario.duration == pytest.approx(duration)
    assert sample_reference(scenario).com[-1, 0] == pytest.approx(3, abs=1e-3)


def test_a_robot_that_is_under_way_needs_no_ramp():
    run = {"gait": "trot", "duration": 1, "velocity": 1.5}
    scenario = build_scenario(robot="solo12", motion=run, initial={"linear_momentum": (2.5 * 1.5, 0, 0)})
    assert sample_reference(scenario).com[-1, 0] == pytest.approx(1.5, abs=0.02)


def narrowest(scenario, left, right):
    """The least distance in y between two feet of the plan."""
    plan = Planner(scenario).solve()
    assert plan.status == "converged"
    both = plan.active[:, left] & plan.active[:, right]
    return (plan.position[both, left, 1] - plan.position[both, right, 1]).min()


@pytest.mark.parametrize("velocity", [(0, 0.3), (0, -0.3), (0.4, 0)])
def test_soles_do_not_overlap(velocity):
    walk = {"gait": "walk", "duration": 4.8, "velocity": velocity, "period": 1.2}
    assert narrowest(build_scenario(dt=0.04, robot=BIPED, motion=walk), 0, 1) >= 0.08 - 1e-5


def test_a_side_step_that_is_too_fast_is_refused_with_a_speed_that_works():
    gait = {"duration": 1.5, "period": 0.5, "duty": 0.6}
    with pytest.raises(ScenarioError, match="HR would have to cross HL") as caught:
        solo(gait | {"velocity": (0, 1.2)})
    speed = float(re.search(r"slow down to (\S+) m/s", str(caught.value))[1])
    assert speed > 0.6 and narrowest(solo(gait | {"velocity": (0, speed)}), 2, 3) >= 0.03


def test_a_jump_does_not_crouch_through_the_floor():
    jump = {"gait": "jump", "flight": 1.0}
    assert Planner(solo(jump, dt=0.02, min_com_height=None)).solve().com[:, 2].min() < 0
    plan = Planner(solo(jump, dt=0.02)).solve()
    assert not plan.feasible or plan.com[:, 2].min() > 0.05


@pytest.mark.parametrize("rise", [0.05, -0.05])
def test_the_least_height_follows_the_ground(rise):
    low = [{"time": 0, "com": (0, 0, -1)}, {"time": 2.8, "com": (0.8, 0, -1)}]
    keys = {"terrain": Stairs(steps=1, height=rise), "reference": low, "min_com_height": 0.15, "dt": 0.05}
    plan = Planner(solo({"duration": 2.5, "distance": 0.8}, **keys)).solve()
    floor = np.where(plan.active, plan.position[..., 2], np.inf).min(axis=1)
    assert (plan.com[1:, 2] - floor).min() == pytest.approx(0.15, abs=1e-5)
    assert plan.com[-1, 2] == pytest.approx(0.15 + rise, abs=1e-3)
