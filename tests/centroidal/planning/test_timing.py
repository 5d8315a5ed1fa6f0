"""Free timing finds the optimum of its model, keeps its limits, and returns an ordinary scenario."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose

import centroidal
from benchmarks.check_plan import on_grid
from centroidal import Planner, Scenario, ScenarioWarning, build_scenario, optimise_timing, sample_reference
from centroidal.planning.timing import TimingProblem
from centroidal.scenario.retiming import retimed
from tests.centroidal.small import biped, checked_cost, jump, stand, trot, with_limbs

STAND = {"gait": "stand", "duration": 0.3}


def leap(flight=0.1, **keys):
    motion = [STAND, {"gait": "jump", "flight": flight, "distance": 0.7}, STAND]
    return build_scenario(robot="solo12", dt=0.02, motion=motion, **keys)


def order(scenario):
    """The rank of each touchdown and lift-off among them all."""
    times = [scenario.step_at(time) for contact in scenario.contacts for time in (contact.start, contact.end)]
    return np.unique(times, return_inverse=True)[1].tolist()


def swings(scenario):
    return [b.start - a.end for a, b in pairwise(scenario.contacts) if a.effector == b.effector]


@pytest.mark.parametrize("raw", [jump(dt=0.025), trot(dt=0.025), biped()], ids=["jump", "trot", "biped"])
def test_the_optimum_is_ipopts(raw):
    from benchmarks.timing import by_ipopt

    timing = TimingProblem(Scenario.from_dict(raw))
    result = timing.problem.solve()
    assert result.status == "converged"
    assert result.value == pytest.approx(by_ipopt(on_grid(raw), timing.phases, ("monotone",))[0], rel=1e-4)


@pytest.mark.parametrize(
    ("raw", "saving"), [(jump(dt=0.01), 0.2), (trot(dt=0.01), 0.03)], ids=["jump", "trot"]
)
def test_the_plan_is_cheaper_with_the_same_order_places_and_duration(raw, saving, tmp_path):
    before = Scenario.from_dict(raw)
    after = optimise_timing(before)
    assert (order(after), after.duration, after.weights) == (order(before), before.duration, before.weights)
    assert [c.position for c in after.contacts] == [c.position for c in before.contacts]
    assert min(swings(after)) >= 0.15 - 1e-9
    plan = Planner(after).solve()
    assert checked_cost(after.to_dict(), plan) < (1 - saving) * Planner(before).solve().cost
    plan.save(tmp_path / "plan.npz")
    assert centroidal.load_plan(tmp_path / "plan.npz").scenario == after


def test_the_stretched_model_costs_what_the_retimed_scenario_does():
    """Every kind of term, on a fine grid, with the flight held at one and a half times its length."""
    weights = {"defaults": True, "force_rate": 1e-7, "linear_momentum_rate": 1e-3, "stance": 5}
    motion = {"gait": "jump", "duration": 0.6, "flight": 0.12, "distance": 0.1, "turn": 0.3}
    scenario = build_scenario(robot="solo12", dt=0.005, motion=motion, weights=weights)
    timing = TimingProblem(scenario.replace(timing={"swing_weight": 0, "free_duration": True}))
    held = [*timing.problem.constraints, timing.stretch == [1.25, 1.5, 0.75]]
    result = type(timing.problem)(timing.problem.objective, held).solve()
    assert result.value == pytest.approx(Planner(timing.rounded()).solve().cost, rel=0.02)


def test_a_long_stride_gets_a_longer_flight_whose_reference_still_falls_freely():
    after = optimise_timing(leap())
    assert min(swings(after)) > 0.2
    lift, land = after.step_at(after.contacts[0].end), after.step_at(after.contacts[1].start)
    z = sample_reference(after).com[lift : land + 1, 2]
    assert z.max() - z[0] == pytest.approx(9.81 * swings(after)[0] ** 2 / 8, rel=0.1)


def test_a_motion_with_no_plan_gets_one():
    before = Scenario.from_dict(with_limbs(jump(dt=0.025), max_force=6.9))
    before = before.replace(min_height=0.2, timing={"min_swing": 0.05})
    assert not Planner(before).solve(diagnose=False).feasible
    assert Planner(optimise_timing(before)).solve().feasible


def test_the_limits_are_the_users():
    before = Scenario.from_dict(jump(dt=0.025))
    assert swings(optimise_timing(before.replace(timing={"min_swing": 0.175}))) == pytest.approx([0.175] * 4)
    assert optimise_timing(before.replace(timing={"stretch": (1, 1)})).contacts == before.contacts
    assert optimise_timing(before, free_duration=True).duration < before.duration
    with pytest.raises(centroidal.ScenarioError, match=r"timing.stretch: .* 1 between"):
        before.replace(timing={"stretch": (2, 3)})


def test_a_push_keeps_its_length_and_a_stand_its_times():
    push = {"start": 0.1, "end": 0.2, "force": (0, 5, 0)}
    (after,) = optimise_timing(Scenario.from_dict(jump(dt=0.025, external_forces=[push]))).external_forces
    assert after.end - after.start == pytest.approx(0.1)
    still = Scenario.from_dict(stand())
    assert optimise_timing(still) == still


def test_with_no_feasible_timing_the_times_stay_and_the_user_is_told():
    weak = Scenario.from_dict(with_limbs(jump(), max_force=0.1) | {"min_height": 0.2})
    with pytest.warns(ScenarioWarning, match="left as they are"):
        assert optimise_timing(weak) == weak
    with pytest.warns(ScenarioWarning, match="the time limit was reached"):
        optimise_timing(leap(), time_limit=1e-9)


def test_retiming_moves_the_reference_and_the_via_points_with_the_contacts():
    before = Scenario.from_dict(trot(via_points=[{"time": 0.6, "com": (0, 0, 0), "weight": 1}]))
    old, new = np.array([0, 6, 12, 24]), np.array([0, 12, 18, 42])
    after = retimed(before, old, new)
    assert_allclose(sample_reference(after).com[new], sample_reference(before).com[old], atol=1e-12)
    assert (after.steps, after.via_points[0].time) == (42, 0.9)


def hasty_jump(flight, distance):
    stand = {"gait": "stand", "duration": 0.4}
    motion = [stand, {"gait": "jump", "flight": flight, "distance": distance}, stand]
    return build_scenario(robot="solo12", motion=motion)


def test_old_times_that_break_the_limits_are_not_kept_for_being_cheaper():
    """A foot that covers 0.5 m at 9 g needs 0.18 s."""
    first, second = optimise_timing(hasty_jump(0.08, 0.5)).contacts[:2]
    assert second.start - first.end > 0.175


@pytest.mark.parametrize(("flight", "distance"), [(0.1, 0.6), (0.06, 0.8)])
def test_a_flight_that_is_far_too_short_takes_few_steps_to_mend(flight, distance):
    steps = []
    optimise_timing(hasty_jump(flight, distance), callback=steps.append)
    assert 0 < len(steps) <= 12
