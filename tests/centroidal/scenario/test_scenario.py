"""Scenarios built in Python: their checks, their canonical form, and their reference."""

import pickle

import numpy as np
import pytest

import centroidal
from benchmarks.check_plan import STATES, on_grid
from centroidal import Scenario
from tests.centroidal.small import SQUARE, biped, foot, stand, trot, with_limbs, with_robot, with_weights

LIMB = {"hip": [0, 0, 0], "reach": 1}
FAULTS = {
    "frction: unknown key; did you mean 'friction'": stand(frction=1),
    "robot.effectors.FL.max_froce: unknown key; did you mean 'max_force'": with_limbs(stand(), max_froce=1),
    "robot.mass: must be positive, not -1": with_robot(stand(), mass=-1),
    "weights.com": with_weights(stand(), com=-1),
    "dt: must be a finite number, not nan": stand(dt=np.nan),
    "dt: must be a finite number, not True": stand(dt=True),
    "dt: '0,05' has a decimal comma": stand(dt="0,05"),
    "dt: must be a number, not the text '0.05'; remove the quotes": stand(dt="0.05"),
    "name: a name must be one line": stand(name="\u200d"),
    "initial.com: has too few entries": stand(initial={"com": [0, 0]}),
    "duration: is shorter than one step": stand(0.01),
    "duration: makes 100,020 steps; the limit is 100,000": stand(5001),
    "has 65 limbs; the limit is 64": with_robot(stand(), effectors=dict.fromkeys(map(str, range(65)), LIMB)),
    "version: format 2 is newer": stand(version=2, new_key=1),
    "friction_cone: 'rund' is unknown; did you mean 'round'": stand(friction_cone="rund"),
    "contacts[0].effector: the robot has no limb 'LF'": stand(
        contacts=[foot("FL", 0, 1) | {"effector": "LF"}]
    ),
    "contacts[0].start: overlaps the contact of FL": stand(contacts=[foot("FL", 0.2, 1), foot("FL", 0, 0.3)]),
    "contacts[0].end: 0.1 s to 0.13 s is shorter than one step": stand(contacts=[foot("FL", 0.1, 0.13)]),
    "contacts[0].end: must be after the start": stand(contacts=[foot("FL", 0.3, 0.1)]),
    "region[4]: the polygon is not convex": stand(contacts=[foot("FL", 0, 1, region=[*SQUARE, [0, 0.01]])]),
    "not in one line": stand(contacts=[foot("FL", 0, 1, region=[[0, 0], [1, 1], [2, 2]])]),
    "robot.inertia: is required": with_weights(stand(), orientation=1),
    "robot.inertia: must be three positive moments": with_robot(stand(), inertia=[1, 0, 1]),
    "sole[0]: must be [least, greatest]": with_limbs(stand(), sole=[[1, -1], [0, 0]]),
    "either max_torque or torque_range": with_limbs(stand(), max_torque=1, torque_range=[0, 1]),
    "via_points[0].time: must be from": stand(via_points=[{"time": 9, "com": [0, 0, 0], "weight": 1}]),
    "reference[1].yaw: another waypoint": stand(reference=[{"time": 0, "yaw": 0}, {"time": 0, "yaw": 1}]),
    "not in one plane": stand(terrain=[{"corners": [[0, 0, 0], [1, 0, 0], [1, 1, 0.3], [0, 1, 0]]}]),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_is_named_with_its_key(words):
    with pytest.raises(centroidal.ScenarioError) as caught:
        Scenario(**FAULTS[words])
    assert words in str(caught.value)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_the_order_of_contacts_waypoints_and_corners_does_not_matter():
    raw = trot()
    crossed = [SQUARE[i] for i in (2, 0, 3, 1, 2)]
    contacts = [each | {"region": crossed} if "region" in each else each for each in raw["contacts"][::-1]]
    assert Scenario(**trot(contacts=contacts, reference=raw["reference"][::-1])) == Scenario(**raw)


@pytest.mark.parametrize("raw", [trot(), biped(), stand(weights={}, name="mi\u200ckhaham")])
def test_a_scenario_comes_back_from_its_dictionary(raw):
    scenario = Scenario(**raw)
    assert Scenario.from_dict(scenario.to_dict()) == scenario


def test_numpy_values_are_taken():
    raw = stand(dt=np.float64(0.05), gravity=np.int64(10), initial={"com": np.array([0, 0, 0.22])})
    assert Scenario(**with_weights(raw, com=np.full(3, 1000))) == Scenario(**stand(gravity=10))


def test_replace_checks_and_leaves_the_original():
    scenario = Scenario(**stand())
    assert scenario.replace(friction=0.3).friction == 0.3 and scenario.friction == 0.6
    with pytest.raises(centroidal.ScenarioError, match="friction: must be zero or more"):
        scenario.replace(friction=-1)


def test_the_reference_is_that_of_the_independent_check():
    ours, expected = centroidal.sample_reference(Scenario(**biped())), on_grid(biped()).reference
    for key in STATES:
        np.testing.assert_allclose(getattr(ours, key), expected[key], atol=1e-12)


def test_a_steady_turn_has_the_angular_momentum_of_a_rigid_body():
    turning = [{"time": 0, "orientation": [0, 0, 0]}, {"time": 0.5, "orientation": [0, 0, 4.0]}]
    scenario = Scenario(**with_robot(stand(reference=turning), inertia=[0.03, 0.05, 0.07]))
    reference = centroidal.sample_reference(scenario)
    np.testing.assert_allclose(reference.angular_momentum[1:], [[0, 0, 0.07 * 8]] * 10, atol=1e-12)
    np.testing.assert_allclose(reference.yaw, 8 * reference.time)


def test_with_reference_replaces_one_curve_and_keeps_the_others():
    scenario, com = Scenario(**biped()), np.random.default_rng(0).normal(size=(15, 3))
    before, after = map(centroidal.sample_reference, (scenario, scenario.with_reference(com=com)))
    np.testing.assert_allclose(after.com, com, atol=1e-12)
    np.testing.assert_array_equal(after.yaw, before.yaw)
    with pytest.raises(centroidal.ScenarioError, match="14 rows for 15 states"):
        scenario.with_reference(com=com[1:])


@pytest.mark.parametrize(("name", "hint"), [("solo", "did you mean 'solo12'"), ("b1.urdf", "run solo12-sim")])
def test_an_unknown_robot_gets_a_way_out(name, hint):
    with pytest.raises(centroidal.ScenarioError, match=hint):
        centroidal.build_scenario(robot=name, motion={"gait": "stand", "duration": 0.1})
