"""Each option of the model, against the same problem written out by hand for IPOPT."""

import numpy as np
import pytest

from tests.centroidal.model.by_hand import ByHand
from tests.centroidal.small import (
    HEIGHT,
    biped,
    jump,
    solve,
    stand,
    trot,
    with_limbs,
    with_robot,
    with_weights,
)


def swerve():
    """A sudden move at an angle, on little friction."""
    goal = [{"time": 0.0, "com": [0.08, 0.03, HEIGHT]}]
    return stand(friction=0.15, reference=goal)


def stretch():
    """A reference out of reach."""
    return stand(reference=[{"time": 0.0, "com": [0.15, 0.1, 0.36]}])


def climb(grasp):
    """A biped that leans away from a hand on a wall."""
    raw = biped(reference=[{"time": 0.0, "com": [-0.2, 0.0, 0.8]}])
    hand = {"hip": [0.0, 0.0, 0.3], "reach": 1.0, "max_force": 30.0}
    wall = {"effector": "hand", "start": 0.0, "end": 1.4, "position": [0.4, 0.0, 1.1], "rpy": [0, -1.5, 0]}
    raw = with_robot(raw, effectors=raw["robot"]["effectors"] | {"hand": hand})
    return raw | {"contacts": [*raw["contacts"], wall | {"grasp": grasp}]}


def rigid(raw):
    return with_robot(raw, inertia=[0.03, 0.05, 0.07])


def rocking():
    angles = {0.0: [0, 0, 0], 0.2: [0.1, 0.3, 0.0], 0.4: [-0.1, -0.2, 0.2]}
    raw = rigid(stand())
    points = [{"time": time, "orientation": rpy, "yaw": rpy[2]} for time, rpy in angles.items()]
    return raw | {"reference": raw["reference"] + points}


TROT, SMOOTH = trot(1), with_weights(trot(1), force_rate=[1e-5, 2e-5, 1e-4])
UPRIGHT = with_weights(rocking(), orientation=[300.0, 500.0, 100.0], final_orientation=50.0)
TALL = with_limbs(biped(), reach=0.88)
# Name -> the scenario without the option, and with it.
OPTIONS = {
    "round cone": (swerve(), swerve() | {"friction_cone": "round"}),
    "turned pyramid": (swerve(), swerve() | {"friction_cone": "turned_pyramid"}),
    "no friction": (jump(), jump(friction=0.0)),
    "Euclidean reach": (stretch(), with_robot(stretch(), reach_norm=2)),
    "reach to the centre of pressure": (TALL, with_robot(TALL, reach_to="cop")),
    "grasp": (climb(False), climb(True)),
    "max_force": (jump(), with_limbs(jump(), "FL", "FR", max_force=10.0)),
    "torque range": (biped(), with_limbs(biped(), max_torque=0.0, torque_range=[1.0, 3.0])),
    "line foot": (biped(), with_limbs(biped(), "R", sole=[[-0.05, 0.1], [0.01, 0.01]])),
    "stance": (TROT, with_weights(TROT, stance=[300.0, 500.0, 10.0])),
    "force rate": (TROT, SMOOTH),
    "force switch": (SMOOTH, with_weights(SMOOTH, force_switch=1e-6)),
    "forces before": (SMOOTH, SMOOTH | {"initial": TROT["initial"] | {"forces": {"FL": [1.0, 0.0, 20.0]}}}),
    "weights of a limb": (TROT, with_limbs(TROT, "FL", weights={"force": 0.05, "foothold": 500.0})),
    "momentum rates": (TROT, with_weights(TROT, linear_momentum_rate=0.1, angular_momentum_rate=[1, 2, 3])),
    "skip_last_state": (stretch(), with_weights(stretch(), skip_last_state=True)),
    "via points": (
        TROT,
        TROT
        | {
            "via_points": [
                {"time": t, "com": [0.05, 0.02, 0.17], "weight": [0, 50, 900]} for t in (0.3, 0.31)
            ]
        },
    ),
    "least height": (jump(), jump(min_height=0.218)),
    "external force": (
        TROT,
        TROT | {"external_forces": [{"start": 0.2, "end": 0.4, "force": [0, 6.0, -3.0]}]},
    ),
    "gravity": (jump(), jump(gravity=1.62)),
    "orientation reference": (stand(), rocking()),
    "orientation weight": (rigid(TROT), with_weights(rigid(TROT), orientation=3000.0)),
    "initial orientation": (
        UPRIGHT,
        UPRIGHT | {"initial": TROT["initial"] | {"orientation": [0.1, -0.1, 0]}},
    ),
}


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option_changes_the_plan_to_ipopts(option):
    without, raw = OPTIONS[option]
    plan, expected = solve(raw), ByHand(raw).solve()
    assert plan.status == "converged"
    assert plan.cost == pytest.approx(expected.cost, rel=2e-5)
    np.testing.assert_allclose(plan.com, expected.com, atol=2e-4)
    assert solve(without).cost != pytest.approx(plan.cost, rel=1e-3)


@pytest.mark.parametrize(
    "option", ["round cone", "Euclidean reach", "grasp", "force rate", "orientation weight"]
)
def test_the_papers_algorithm_takes_the_options_too(option):
    raw = OPTIONS[option][1]
    plan = solve(raw, method="bcd")
    assert plan.feasible
    assert plan.cost >= solve(raw).cost * (1 - 1e-5)


def test_a_grasp_pulls_and_a_touch_does_not():
    normal = np.array([np.sin(-1.5), 0, np.cos(-1.5)])
    assert (solve(climb(True)).force[:, 2] @ normal).min() == pytest.approx(-30.0, abs=1e-3)
    assert (solve(climb(False)).force[:, 2] @ normal).min() >= -1e-6


def test_a_weight_on_orientation_rights_a_tilted_body():
    raw = with_weights(rigid(stand(1.0)), orientation=5000.0, angular_momentum=1.0)
    plan = solve(raw | {"initial": raw["initial"] | {"orientation": [0.0, 0.2, 0.0]}})
    pitch = -np.arcsin(plan.orientation[:, 2, 0])
    np.testing.assert_allclose(pitch[[0, -1]], [0.2, 0.0], atol=1e-4)
    np.testing.assert_allclose(np.diff(pitch), 0.05 * plan.angular_momentum[1:, 1] / 0.05, atol=1e-5)
