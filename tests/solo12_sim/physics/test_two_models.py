"""Pinocchio, PyBullet and the closed-form legs describe the same robot, in a rotated and moving state."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from solo12_sim.physics.bullet import Simulator, bullet
from solo12_sim.robot import legs
from solo12_sim.robot import model as robot
from solo12_sim.world.ground import Ground, Prism

FAR_BELOW = Ground(floor=-10.0, friction=0.6)
STANDING = np.array([0, 0.8, -1.6, 0, 0.8, -1.6, 0, -0.8, 1.6, 0, -0.8, 1.6])


@pytest.fixture(params=range(3))
def state(request):
    rng = np.random.default_rng(request.param)
    quaternion = Rotation.from_rotvec(rng.normal(size=3)).as_quat()
    q = np.concatenate([rng.normal(size=3), quaternion, STANDING + rng.uniform(-0.5, 0.5, 12)])
    return q, rng.normal(size=18)


@pytest.fixture(scope="module")
def simulator():
    with Simulator(FAR_BELOW) as simulator:
        yield simulator


def total_mass(simulator):
    links = simulator.links.values()
    return sum(bullet.getDynamicsInfo(simulator.robot, link, simulator.client)[0] for link in links)


def test_mass(simulator):
    assert total_mass(simulator) == pytest.approx(pin.computeTotalMass(robot.model()), abs=1e-9)
    assert total_mass(simulator) == pytest.approx(robot.MASS, abs=1e-3)
    with Simulator(FAR_BELOW, mass_scale=1.1) as heavy:
        assert total_mass(heavy) == pytest.approx(1.1 * total_mass(simulator))


def test_foot_positions_and_velocities(simulator, state):
    simulator.reset(*state)
    assert_allclose(simulator.state()[1], state[1], atol=1e-6)
    model, data = robot.model(), robot.model().createData()
    pin.forwardKinematics(model, data, *state)
    for name, position in zip(robot.FEET, robot.foot_positions(state[0]), strict=True):
        link = bullet.getLinkState(simulator.robot, simulator.links[name], 1, 1, simulator.client)
        centre, origin, velocity, spin = (np.array(link[index]) for index in (0, 4, 6, 7))
        wanted = pin.getFrameVelocity(model, data, model.getFrameId(name), pin.LOCAL_WORLD_ALIGNED)
        assert_allclose(origin, position, atol=1e-6)
        assert_allclose(velocity + np.cross(spin, origin - centre), wanted.linear, atol=1e-5)
        assert_allclose(spin, wanted.angular, atol=1e-5)


def test_accelerations_under_torque(simulator, state):
    """Fails if a motor still holds a joint, an inertia is not the file's, or anything is damped."""
    torque = np.linspace(-0.3, 0.3, 12)
    simulator.reset(*state)
    simulator.step(torque)
    model = robot.model()
    wanted = pin.aba(model, model.createData(), *state, np.concatenate([np.zeros(6), torque]))
    assert_allclose((simulator.state()[1] - state[1]) / robot.TICK, wanted, atol=0.05, rtol=2e-3)


def test_momentum_in_free_flight_changes_only_by_gravity_and_a_push(simulator, state):
    simulator.reset(*state)
    before = robot.momentum(state[0][None], state[1][None])[0]
    for _ in range(100):
        simulator.push((0.0, 20.0, 0.0), robot.centre_of_mass(simulator.state()[0][None])[0])
        simulator.step(np.zeros(12))
    q, v = simulator.state()
    change = robot.momentum(q[None], v[None])[0] - before
    assert_allclose(change, [0, 2.0, -0.1 * 9.81 * robot.MASS, 0, 0, 0], atol=1e-2)  # Euler steps err by 0.2%


def test_joints_stop_at_the_hardwares_limits():
    with Simulator(FAR_BELOW) as simulator:
        for _ in range(400):
            simulator.step(np.full(12, 0.3))
        assert_allclose(simulator.state()[0][7:], np.tile(robot.JOINT_LIMITS, 4), atol=0.02)


def test_closed_form_legs(state):
    q = state[0].copy()
    q[:7] = 0, 0, 0, 0, 0, 0, 1
    angles, feet = q[7:].reshape(4, 3), robot.foot_positions(q)
    assert_allclose(legs.knees_and_feet(angles)[1], feet, atol=1e-9)
    assert_allclose(legs.joint_angles(feet, robot.FRONT), angles, atol=1e-8)
    step = np.array([1e-7, -2e-7, 3e-7])
    assert_allclose(legs.jacobians(angles) @ step, legs.knees_and_feet(angles + step)[1] - feet, atol=1e-12)


@pytest.mark.parametrize("height", [0.0, 0.1])
def test_a_foot_touches_a_surface_at_its_radius(height):
    top = np.array([[-1, -1, height], [1, -1, height], [1, 1, height], [-1, 1, height]], float)
    ground = Ground(0.0, 0.6, (Prism(top, np.eye(3)[2], 0.1, 0.6),) if height else ())
    q = np.concatenate([[0, 0, 0, 0, 0, 0, 1.0], STANDING])
    resting = height + robot.FOOT_RADIUS - robot.foot_positions(q)[0, 2]
    with Simulator(ground) as simulator:
        for gap, touching in ((1e-3, set()), (-1e-3, set(robot.FEET))):
            q[2] = resting + gap
            simulator.reset(q, np.zeros(18))
            simulator.step(np.zeros(12))
            assert simulator.touching() == touching
