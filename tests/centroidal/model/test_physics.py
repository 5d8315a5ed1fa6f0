"""What any plan must do, with no reference to compare it with."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from tests.centroidal.small import HEIGHT, MASS, biped, jump, solve, stand, trot, with_limbs, with_weights

METHODS = pytest.mark.parametrize("method", ["auto", "bcd"])


def moved(raw, offset, yaw=0.0):
    """The scenario turned about the vertical, and then shifted."""

    def place(point):
        return (Rotation.from_euler("z", yaw).apply(point) + offset).tolist()

    reference = [point | {"com": place(point["com"])} for point in raw["reference"]]
    if yaw:
        reference = [point | {"yaw": yaw} for point in reference]
    contacts = [
        contact | {"position": place(contact["position"]), "rpy": np.add(contact.get("rpy", 0), [0, 0, yaw])}
        for contact in raw["contacts"]
    ]
    return raw | {
        "initial": {"com": place(raw["initial"]["com"])},
        "reference": reference,
        "contacts": contacts,
    }


@METHODS
def test_in_flight_only_gravity_acts(method):
    raw = jump()
    spin = [{"time": 0.0, "angular_momentum": [0.02, 0.05, 0.03]}]
    plan = solve(raw | {"reference": raw["reference"] + spin}, method=method)
    flight = np.flatnonzero(~plan.active.any(axis=1))
    assert flight.tolist() == [6, 7, 8, 9]
    assert not plan.force[flight].any()
    assert abs(plan.angular_momentum[6]).min() > 0.01
    assert_allclose(np.diff(plan.angular_momentum, axis=0)[flight], 0, atol=1e-6)
    assert_allclose(
        np.diff(plan.linear_momentum, axis=0)[flight], [[0, 0, -0.05 * MASS * 9.81]] * 4, atol=1e-6
    )


@METHODS
def test_with_no_contact_the_body_falls(method):
    plan = solve(
        stand(contacts=[], initial={"com": [0, 0, 5], "linear_momentum": [MASS, 0, 0]}), method=method
    )
    t = plan.time
    assert plan.status == "converged"
    assert_allclose(plan.com, np.column_stack([t, 0 * t, 5 - 9.81 * t * (t + 0.05) / 2]), atol=1e-6)


@METHODS
def test_standing_still_shares_the_weight(method):
    plan = solve(with_weights(stand(), force=1e-7), method=method)
    assert plan.feasible
    assert_allclose(plan.com, [[0, 0, HEIGHT]] * 11, atol=1e-5)
    assert_allclose(plan.angular_momentum, 0, atol=1e-5)
    assert_allclose(plan.force, np.broadcast_to([0, 0, MASS * 9.81 / 4], (10, 4, 3)), atol=0.01)


@METHODS
@pytest.mark.parametrize("offset", [(1.0, -2.0, 0.5), (3000.0, 500.0, -40.0)], ids=["near", "far"])
@pytest.mark.parametrize("raw", [trot(), biped()], ids=["trot", "biped"])
def test_a_plan_moves_with_its_scenario(raw, offset, method):
    plan, shifted = solve(raw, method=method), solve(moved(raw, offset), method=method)
    assert plan.feasible and shifted.status == plan.status
    assert shifted.cost == pytest.approx(plan.cost, rel=1e-4)
    assert_allclose(shifted.com - offset, plan.com, atol=1e-4)
    assert_allclose(shifted.position[plan.active] - offset, plan.position[plan.active], atol=1e-4)
    assert_allclose(shifted.force, plan.force, atol=1e-3 * plan.force.max())


def test_a_plan_turns_with_its_scenario():
    # The 1-norm of the reach limit is along the world's axes, so only quarter turns keep it.
    raw = with_limbs(trot(), reach=0.27)
    plan, turned = solve(raw), solve(moved(raw, (0, 0, 0), np.pi / 2))
    back = Rotation.from_euler("z", -np.pi / 2)
    assert_allclose(back.apply(turned.com), plan.com, atol=1e-4)
    assert_allclose(back.apply(turned.angular_momentum), plan.angular_momentum, atol=1e-4)


@pytest.mark.parametrize("scale", [0.01, 400.0])
def test_a_heavier_robot_moves_alike_with_larger_forces(scale):
    def scaled(factor):
        raw = with_limbs(jump(), max_force=40 * factor)
        del raw["weights"]
        return solve(raw | {"robot": raw["robot"] | {"mass": MASS * factor}})

    plan, heavy = scaled(1.0), scaled(scale)
    assert heavy.status == "converged"
    assert_allclose(heavy.com, plan.com, atol=1e-4)
    assert_allclose(heavy.force / scale, plan.force, atol=0.02)
