"""The legs' kinematics, against Pinocchio's own model of the URDF."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import solo12_sim


@pytest.fixture(params=solo12_sim.ROBOTS)
def robot(request):
    return solo12_sim.load_robot(request.param)


def bent(robot, count):
    return robot.stance[7:].reshape(4, 3) + np.random.default_rng(0).uniform(-0.4, 0.4, (count, 4, 3))


def test_positions_and_jacobians(robot):
    model = pin.buildModelFromUrdf(str(robot.urdf.path), pin.JointModelFreeFlyer())
    data, angles = model.createData(), bent(robot, 1)
    q = np.concatenate([[1, 2, 3, 0.5, -0.5, 0.5, 0.5], angles.ravel()])
    assert_allclose(robot.centre_of_mass(q[None])[0], pin.centerOfMass(model, data, q), atol=1e-9)
    feet = [data.oMi[3 * leg + 4].act(foot.centre) for leg, foot in enumerate(robot.feet)]
    assert_allclose(robot.foot_positions(q[None])[0], feet, atol=1e-9)
    step = np.array([1e-7, -2e-7, 3e-7])
    feet, jacobians = robot.legs.feet_and_jacobians(angles)
    assert_allclose(jacobians @ step, robot.legs.knees_and_feet(angles + step)[1] - feet, atol=1e-12)


def test_the_inverse_finds_the_angles(robot):
    angles = bent(robot, 50)
    found = robot.legs.inverse(robot.legs.knees_and_feet(angles)[1], *robot.standing.postures[0])
    assert_allclose(found, angles, atol=1e-6)


def test_out_of_reach_the_inverse_stays_within_the_limits(robot):
    posture = robot.standing.postures[0]
    goals = robot.standing.feet + robot.standing.length * np.random.default_rng(0).normal(size=(50, 4, 3))
    found = robot.legs.inverse(goals, *posture)
    assert ((found >= posture.lower) & (found <= posture.upper)).all()
    miss, before = (
        np.linalg.norm(feet - goals, axis=2)
        for feet in (robot.legs.knees_and_feet(found)[1], robot.standing.feet)
    )
    assert (miss < before).all()
