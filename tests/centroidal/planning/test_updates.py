"""A replanner that is given new contacts and references."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import biconvex as bc
import centroidal
from centroidal import Replanner, Scenario, ScenarioError, State
from tests.centroidal.small import (
    HEIGHT,
    HIPS,
    SQUARE,
    foot,
    jump,
    solve,
    stand,
    trot,
    with_robot,
    with_weights,
)

REST = State((0, 0, HEIGHT))
DURATION = 0.7


def upright(raw):
    return with_weights(with_robot(raw, inertia=[0.03, 0.05, 0.07]), orientation=300.0, stance=10.0)


def parts(raw):
    return {key: raw[key] for key in ("contacts", "reference", "external_forces") if key in raw}


def rough():
    """Nothing in it is as in a stand: slopes, frictions, heights, regions, a turn and a push."""
    raw, random = trot(1, min_com_height=0.215), np.random.default_rng(1)
    for contact in raw["contacts"]:
        contact |= {"rpy": random.uniform(-0.25, 0.25, 3).tolist(), "friction": random.uniform(0.4, 0.8)}
        contact["position"][2] = random.uniform(0.01, 0.02)
        if "region" in contact:
            angles = np.linspace(0, 2 * np.pi, random.integers(3, 13), endpoint=False)
            contact["region"] = (0.005 * np.column_stack([np.cos(angles), np.sin(angles)])).tolist()
    raw["reference"][0]["orientation"], raw["reference"][1]["orientation"] = [0, 0, 0], [0, 0.1, 0.2]
    return raw | {"external_forces": [{"start": 0.2, "end": 0.4, "force": [0, 3, 0]}]}


@pytest.fixture(scope="module")
def compiled():
    return Replanner(Scenario(**upright(stand(1.0, min_com_height=0.215))), DURATION, landings=1)


@pytest.fixture
def replanner(compiled):
    compiled.reset()
    return compiled


def test_each_update_plans_as_its_own_scenario_would_and_compiles_nothing(replanner, monkeypatch):
    motions = [
        rough(),
        trot(1, speed=-0.2, min_com_height=0.215),
        jump(duration=DURATION, min_com_height=0.215),
    ]
    expected = [solve(upright(raw)) for raw in motions]
    monkeypatch.setattr(bc.Problem, "__init__", None)
    monkeypatch.setattr("cvxpy.Problem.__init__", None)
    # Far more steps than a scenario may have lie before these times.
    for time, raw, alone in zip((1e5, 1e5 + 0.1, 2e5), motions, expected, strict=True):
        replanner.update(time, **parts(raw))
        replan = replanner.replan(time, State(REST.com, orientation=np.eye(3)))
        assert replan.ok and replan.plan.cost == pytest.approx(alone.cost, rel=1e-4)
        assert_allclose(replan.plan.com, alone.com, atol=2e-4)
        assert_allclose(replan.plan.position, alone.position, atol=2e-4)
        assert_allclose(replan.plan.time, time + alone.time)


def test_a_foot_that_lands_after_an_update_stays_where_it_was_last_planned(replanner):
    raw = trot(1, speed=0.0) | {"reference": [{"time": 0, "com": [0.05, 0, HEIGHT]}]}
    replanner.update(0.0, **parts(raw))
    plan = replanner.replan(0.0, REST).plan
    landed = plan.position[6, 0]
    assert abs(landed[0] - HIPS["FL"][0]) > 1e-3
    contacts = [foot("FL", 0, 1, region=SQUARE), *(foot(limb, 0, 1) for limb in ("FR", "HL", "HR"))]
    replanner.update(0.3, contacts=contacts, reference=raw["reference"])
    assert_allclose(replanner.replan(0.3, State(plan.com[6])).plan.position[0, 0], landed)


def test_a_contact_is_not_held_past_its_end(replanner):
    replanner.update(0.0, **parts(stand(0.6)))
    assert replanner.replan(0.0, REST).plan.active.all(axis=1).tolist() == [True] * 12 + [False] * 2


CIRCLE = [[np.cos(angle) / 10, np.sin(angle) / 10] for angle in np.arange(13) * 0.48]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"contacts": trot(2)["contacts"]}, "lands 2 times.*landings=2"),
        ({"contacts": [foot("FL", 0.1, 1, region=CIRCLE)]}, "13 corners; the limit is 12"),
        ({"contacts": [foot("FR", 0, 1, grasp=True)]}, "FR grasps"),
        ({"contacts": [foot("HL", 0, 1, friction=0.01)]}, "HL has a friction below"),
        ({"contacts": [foot("FL", 0, 1) | {"effector": "LF"}]}, r"contacts\[0\].effector"),
        ({"reference": [{"time": 0, "com": [0, 0, np.nan]}]}, r"reference\[0\].com"),
        ({"reference": []}, "needs a waypoint that gives com"),
    ],
)
def test_what_does_not_fit_is_refused_and_changes_nothing(replanner, changes, words):
    before = replanner.scenario
    with pytest.raises(ScenarioError, match=words):
        replanner.update(5.0, **parts(stand(1.0)) | changes)
    assert replanner.scenario is before
    assert replanner.replan(0.0, REST).plan.active.all()


def test_time_does_not_go_back_past_an_update_until_a_reset(replanner):
    first = replanner.scenario
    replanner.update(5.0, **parts(trot(1)))
    with pytest.raises(ScenarioError, match="5 s, the time of the last update"):
        replanner.replan(4.0, REST)
    replanner.reset()
    assert replanner.scenario is first and replanner.replan(0.0, REST).plan.active.all()


def test_an_update_needs_landings():
    with pytest.raises(bc.OptionError, match="landings"):
        Replanner(Scenario(**stand()), 0.2).update(0.0, **parts(stand()))


def test_a_landscape_keeps_a_foot_off_edges_and_refuses_a_wall():
    landscape = centroidal.Landscape({"type": "stairs", "height": [0.05, 0.4], "start": 1.0, "depth": 0.5})
    above, below = (landscape.contact("FL", 0, 1, [x, 0, 0], leeway=0.05) for x in (1.01, 0.96))
    # The margin is 3 cm, and below a step 1.2 times its rise besides.
    assert above.position == pytest.approx((1.03, 0, 0.05))
    assert below.position == pytest.approx((1 - 0.03 - 1.2 * 0.05, 0, 0))
    assert np.ptp(above.region, axis=0) == pytest.approx((0.05, 0.1))
    assert landscape.contact("FL", 0, 1, [1.7, 0, 0.05]) is None
