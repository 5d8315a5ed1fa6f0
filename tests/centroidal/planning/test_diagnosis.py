"""A scenario with no plan gets the limit, the limb, the time and the size of the shortfall."""

import numpy as np
import pytest

import centroidal
from tests.centroidal.small import (
    HEIGHT,
    HIPS,
    MASS,
    foot,
    planner,
    solve,
    stand,
    trot,
    with_limbs,
    with_robot,
)

WEIGHT = 9.81 * MASS


def far_step(limb, ahead=0.9):
    """One foot steps far ahead from 0.85 s to 1.05 s, while the others stay."""
    contacts = [foot(other, 0.0, 1.5) for other in HIPS if other != limb]
    return stand(1.5, contacts=[*contacts, foot(limb, 0.0, 0.5), foot(limb, 0.85, 1.05, ahead)])


def on_one_foot(**surface):
    """From 0.5 s to 2.5 s, HR alone carries the robot."""
    contacts = [foot(limb, *span) for limb in HIPS for span in ((0.0, 0.5), (2.5, 3.0))]
    return stand(3.0, dt=0.1, contacts=[*contacts, foot("HR", 0.5, 2.5, **surface)])


def worst(plan):
    assert plan.status == "infeasible" and not plan.feasible
    return plan.shortfalls[0]


@pytest.mark.parametrize("method", ["auto", "bcd", "admm"])
@pytest.mark.parametrize("limb", ["FR", "HL"])
def test_reach(limb, method):
    plan = solve(far_step(limb), method=method)
    # Two feet 0.9 m apart, about their hips, are 0.14 m more than two reaches.
    assert [str(each) for each in plan.shortfalls] == [
        f"{limb} is out of reach from 0.85 s to 1.05 s, by 14 cm"
    ]
    assert worst(plan).amount == pytest.approx(0.9 - 2 * 0.38, abs=1e-4)


def test_a_start_out_of_reach_is_not_taken_for_a_want_of_force():
    found = worst(solve(stand(initial={"com": [0, 0, 1.0]})))
    assert (found.constraint, found.start) == ("reach", 0.0)
    assert found.amount == pytest.approx(1.0 - 9.81 * 0.05**2 - 0.38, abs=1e-4)


def test_euclidean_reach():
    found = worst(solve(with_robot(far_step("HL", 0.8), reach_norm=2)))
    assert (found.constraint, found.effector, found.start, found.end) == ("reach", "HL", 0.85, 1.05)
    assert found.amount == pytest.approx(0.8 - 2 * 0.38, abs=1e-3)


@pytest.mark.parametrize("cone", ["pyramid", "round"])
def test_friction(cone):
    found = worst(solve(on_one_foot(rpy=[0.5, 0, 0], friction=0.1) | {"friction_cone": cone}))
    assert (found.constraint, found.effector, found.unit) == ("friction", "HR", "N")
    assert 0.5 <= found.start <= 1.0 and 2.0 <= found.end <= 2.5
    # Standing still would lack this much, and moving can only help.
    still = WEIGHT * (np.sin(0.5) - 0.1 * np.cos(0.5))
    assert 0.5 * still < found.amount < 1.1 * still


def test_force():
    found = worst(solve(with_limbs(on_one_foot(), "HR", max_force=15.0)))
    assert (found.constraint, found.effector, found.unit) == ("max_force", "HR", "N")
    assert 0.5 <= found.start <= 1.0 and 2.0 <= found.end <= 2.5
    assert 0.5 * (WEIGHT - 15) < found.amount < 1.1 * (WEIGHT - 15)


def test_a_foot_on_the_ceiling_would_have_to_pull():
    found = worst(solve(on_one_foot(rpy=[np.pi, 0, 0])))
    assert (found.constraint, found.effector) == ("pull", "HR")
    assert solve(on_one_foot(rpy=[np.pi, 0, 0], grasp=True)).feasible


def test_least_height():
    plan = solve(stand(contacts=[], min_height=0.0))
    found = worst(plan)
    assert (found.constraint, found.effector, found.start, found.end) == ("min_height", None, 0.15, 0.5)
    assert found.amount == pytest.approx(9.81 * 0.5 * 0.55 / 2 - HEIGHT, abs=1e-4)


def test_an_added_constraint_shows_the_limit_that_it_runs_into():
    found = worst(planner(stand(1.0), lambda model: model.com[-1, 2] >= 0.45).solve())
    assert (found.constraint, found.end) == ("reach", 1.0)
    assert found.amount == pytest.approx(0.45 - 0.38, abs=1e-3)


def test_added_constraints_that_contradict_each_other_are_blamed():
    plan = planner(stand(), lambda model: [model.com[5, 0] >= 0.01, model.com[5, 0] <= -0.01]).solve()
    assert worst(plan).constraint == "user"


def test_the_shortfall_is_what_it_takes():
    raw = trot(speed=1.6)
    lacking = worst(solve(with_limbs(raw, reach=0.2))).amount
    assert solve(with_limbs(raw, reach=0.2 + 1.01 * lacking)).feasible


def test_diagnosis_can_be_left_out_and_is_absent_from_a_good_plan():
    assert solve(far_step("HL"), diagnose=False).shortfalls == ()
    assert solve(far_step("HL", 0.2)).shortfalls == ()


def test_the_shortfalls_are_saved(tmp_path):
    plan = solve(far_step("HL"))
    plan.save(tmp_path / "failed.npz")
    assert worst(centroidal.load_plan(tmp_path / "failed.npz")) == worst(plan)
