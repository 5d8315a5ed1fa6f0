"""The planner's own features: added terms, starts, limits on a solve, and bad arguments."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import biconvex as bc
import centroidal
from tests.centroidal.small import (
    HEIGHT,
    biped,
    checked_cost,
    jump,
    planner,
    solve,
    stand,
    trot,
    with_limbs,
    with_robot,
    with_weights,
)


def test_the_scenario_of_a_planner_cannot_be_replaced():
    scenario = centroidal.build_scenario(robot="solo12", motion={"gait": "stand", "duration": 0.1})
    for each in (centroidal.Planner(scenario), centroidal.Replanner(scenario, horizon=0.05)):
        with pytest.raises(AttributeError, match="make a new"):
            each.scenario = scenario.replace(friction=0.1)
        assert each.scenario is scenario


def test_an_added_cost_equals_the_option_that_means_the_same():
    via = {"time": 0.5, "com": [0.1, 0.02, 0.18], "weight": 300.0}
    plan = planner(trot(), lambda model: 300 * cp.sum_squares(model.com[10] - via["com"])).solve()
    expected = solve(trot(via_points=[via]))
    assert plan.cost == pytest.approx(expected.cost, rel=1e-5)
    assert_allclose(plan.com, expected.com, atol=1e-4)


def test_an_added_constraint_equals_the_option_that_means_the_same():
    plan = planner(trot(), lambda model: model.force[model.rows("FL"), 2] <= 9).solve()
    assert solve(trot()).force[:, 0, 2].max() > 10
    assert plan.cost == pytest.approx(solve(with_limbs(trot(), "FL", max_force=9.0)).cost, rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "bcd"])
def test_constraints_on_footholds_soles_and_torques(method):
    def extend(model):
        landed = model.rows("L", start=0.9)
        return [model.cop[landed, 0] <= 0.0, cp.abs(model.torque) <= 0.01, model.position[landed, 0] <= 0.26]

    plan = planner(biped(), extend).solve(method)
    assert plan.feasible and checked_cost(biped(), plan) > solve(biped()).cost
    assert plan.cop[9:, 0, 0].max() <= 1e-6 and abs(plan.torque).max() <= 0.01 + 1e-6
    assert plan.position[9:, 0, 0].max() <= 0.26 + 1e-6


def test_a_constraint_on_a_product():
    def moments(plan):
        return np.cross(plan.position - plan.com[1:, None], plan.force)[..., 1]

    limit = 0.9 * abs(moments(solve(jump()))).max()
    plan = planner(jump(), lambda model: cp.abs(bc.cross(model.lever, model.force)[:, 1]) <= limit).solve()
    assert plan.status == "converged"
    assert abs(moments(plan)).max() == pytest.approx(limit, abs=1e-5)


def test_a_parameter_changes_between_solves():
    ceiling = cp.Parameter(value=1.0)
    ours = planner(jump(), lambda model: model.com[1:, 2] <= ceiling)
    assert ours.solve().com[:, 2].max() > 0.235
    ceiling.value = 0.23
    assert ours.solve().com[:, 2].max() == pytest.approx(0.23, abs=1e-5)


@pytest.mark.parametrize("method", ["auto", "bcd"])
def test_equal_calls_give_equal_plans_even_with_a_variable_of_the_users(method):
    peak = cp.Variable()
    ours = planner(jump(), lambda model: [model.force[:, 2] <= peak, 0.1 * peak])
    first = ours.solve(method)
    assert peak.value == pytest.approx(first.force.max(), abs=1e-3)
    ours.solve("admm", max_iterations=2)
    assert_array_equal(ours.solve(method).force, first.force)


def test_rows_are_those_of_a_limb_in_contact_within_a_span():
    model = planner(trot(1)).model
    assert model.step[model.rows("FL")].tolist() == [0, 1, *range(6, 14)]
    assert model.step[model.rows(start=0.05, end=0.15)].tolist() == [1, 1, 1, 1, 2, 2]
    with pytest.raises(centroidal.ScenarioError, match="no limb 'fl'; did you mean 'FL'"):
        model.rows("fl")


@pytest.mark.parametrize("extend", [lambda model: None, lambda model: model.com, lambda model: [True], 3])
def test_extend_must_give_constraints_and_scalar_costs(extend):
    with pytest.raises(bc.OptionError, match="extend must"):
        planner(stand(), extend)


def test_a_nonconvex_term_is_refused_when_it_is_added():
    with pytest.raises(bc.NotBiconvexError):
        planner(stand(), lambda model: cp.norm(model.com[5]) >= 1)


def test_bad_arguments_are_named():
    with pytest.raises(centroidal.ScenarioError, match="load_scenario"):
        centroidal.Planner("trot.yaml")
    with pytest.raises(bc.OptionError, match="time_limit"):
        solve(stand(), timelimit=1.0)


def test_a_start_from_the_answer_needs_fewer_steps():
    ours = planner(biped())
    cold = ours.solve()
    warm = ours.solve(start=cold)
    assert warm.status == "converged" and warm.cost == pytest.approx(cold.cost, rel=1e-5)
    assert len(warm.history["block"]) < len(cold.history["block"])


@pytest.mark.parametrize(
    "other",
    [
        trot(speed=0.25),
        trot(3, dt=0.025),
        trot(1),
        stand(contacts=[]),
        with_robot(trot(), mass=3.0, effectors=dict(reversed(trot()["robot"]["effectors"].items()))),
    ],
    ids=["faster", "longer and finer", "shorter", "no contacts", "heavier with limbs reordered"],
)
def test_a_start_from_a_similar_scenario_leads_to_the_same_plan(other):
    raw = with_weights(with_robot(trot(), inertia=[0.03, 0.05, 0.07]), orientation=100.0)
    plan = solve(raw, start=solve(other))
    assert plan.status == "converged"
    assert plan.cost == pytest.approx(solve(raw).cost, rel=1e-5)


def test_an_unfit_start_is_refused():
    plan = solve(stand())
    unfit = {
        "limbs L, R": solve(biped()),
        "not finite": replace(plan, com=plan.com * np.nan),
        "load_plan": "a.npz",
    }
    for words, start in unfit.items():
        with pytest.raises(centroidal.PlanError, match=words):
            solve(stand(), start=start)


@pytest.mark.parametrize(
    ("options", "stopped"),
    [
        ({"time_limit": 1e-9}, "time_limit"),
        ({"max_iterations": 1}, "iteration_limit"),
        ({"callback": lambda step: True}, "callback"),
    ],
)
def test_a_solve_that_is_cut_short_says_so_and_blames_no_limit(options, stopped):
    plan = solve(biped(), **options)
    assert plan.stopped == stopped and plan.status != "converged"
    assert plan.feasible == (plan.violation <= 1e-6)
    assert {shortfall.constraint for shortfall in plan.shortfalls} <= {"dynamics"}


@pytest.mark.parametrize(
    "raw", [stand(0.05), stand(weights={}), trot(weights={})], ids=["one step", "", "no cost"]
)
def test_the_smallest_problems(raw):
    plan = solve(raw)
    assert plan.status == "converged"
    assert checked_cost(raw, plan) == pytest.approx(plan.cost, abs=1e-9)
    assert_allclose(plan.com[0], [0, 0, HEIGHT], atol=1e-6)


def test_every_public_name_loads():
    assert all(getattr(centroidal, name).__name__ == name for name in centroidal.__all__)
    assert not hasattr(centroidal, "Grid")
