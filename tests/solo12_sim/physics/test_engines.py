"""Both engines and Pinocchio describe the same robot, in a rotated and moving state."""

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import solo12_sim
from solo12_sim.base.options import ENGINES, TICK
from solo12_sim.physics.bullet import Bullet, bullet
from solo12_sim.physics.engine import Plant
from solo12_sim.physics.scenery import decorate
from solo12_sim.world.ground import Ground, Prism

FAR_BELOW = Ground(floor=-10.0, friction=0.6)


@pytest.fixture(params=ENGINES)
def start(request):
    if request.param == "pybullet":
        return Bullet
    from solo12_sim.physics.mujoco import MuJoCo

    return MuJoCo


@pytest.fixture(params=["solo12", "go2", "anymal_c"])
def robot(request):
    return solo12_sim.load_robot(request.param)


def moving(robot):
    rng = np.random.default_rng(0)
    quaternion = Rotation.from_rotvec(rng.normal(size=3)).as_quat()
    angles = robot.stance[7:] + rng.uniform(-0.3, 0.3, 12)
    return np.concatenate([rng.normal(size=3), quaternion, angles]), rng.normal(size=18)


def momentum(robot, engine):
    return robot.momentum(*(part[None] for part in engine.state()))[0]


def test_accelerations_under_torque(start, robot):
    """Fails if a motor still holds a joint, an inertia is not the file's, or anything is damped."""
    state, torque = moving(robot), np.linspace(-0.1, 0.1, 12) * robot.limits.torque
    model = pin.buildModelFromUrdf(str(robot.urdf.path), pin.JointModelFreeFlyer())
    wanted = pin.aba(model, model.createData(), *state, np.concatenate([np.zeros(6), torque]))
    with start(Plant(robot), FAR_BELOW) as engine:
        engine.reset(*state)
        assert_allclose(engine.state()[1], state[1], atol=1e-6)
        engine.step(torque)
        assert_allclose((engine.state()[1] - state[1]) / TICK, wanted, atol=0.1, rtol=2e-3)


def test_accelerations_with_rotors_damping_and_friction(start):
    """Both engines take the damping at the end of the tick."""
    rotors, damping = np.tile([0.01, 0.02, 0.1], 4), np.tile([2.0, 0.0, 1.0], 4)
    robot = solo12_sim.load_robot("go1", rotor_inertia=rotors[:3].tolist(), damping=damping[:3].tolist())
    (q, v), torque = moving(robot), np.linspace(-0.3, 0.3, 12) * robot.limits.torque
    v[6:] += np.sign(v[6:])
    model = pin.buildModelFromUrdf(str(robot.urdf.path), pin.JointModelFreeFlyer())
    data, left = model.createData(), torque - damping * v[6:] - 0.2 * np.sign(v[6:])
    inertia = pin.crba(model, data, q) + np.diag(np.pad(rotors + TICK * damping, (6, 0)))
    wanted = np.linalg.solve(inertia, np.pad(left, (6, 0)) - pin.nonLinearEffects(model, data, q, v))
    with start(Plant(robot), FAR_BELOW) as engine:
        engine.reset(q, v)
        engine.step(torque)
        assert_allclose((engine.state()[1] - v) / TICK, wanted, atol=0.1, rtol=2e-3)


def test_heavy_damping_on_a_light_leg_gives_its_steady_speed(start):
    with pytest.warns(solo12_sim.RobotWarning, match="damping"):
        robot = solo12_sim.load_robot("solo12", damping=5)
    with start(Plant(robot, gravity=0.0), FAR_BELOW) as engine:
        for _ in range(100):
            engine.step(np.ones(12))
        assert_allclose(engine.state()[1][6:], 0.2, rtol=0.02)


def test_momentum_in_free_flight_changes_only_by_gravity_and_a_push(start, solo):
    with start(Plant(solo), FAR_BELOW) as engine:
        engine.reset(*moving(solo))
        before = momentum(solo, engine)
        for _ in range(100):
            engine.push((0.0, 20.0, 0.0), solo.centre_of_mass(engine.state()[0][None])[0])
            engine.step(np.zeros(12))
        change = momentum(solo, engine) - before
    assert_allclose(change, [0, 2.0, -0.1 * 9.81 * 2.5, 0, 0, 0], atol=1e-2)  # Euler steps err by 0.2%


@pytest.mark.parametrize("height", [0.0, 0.1])
def test_the_feets_forces_account_for_the_change_of_momentum(start, robot, height):
    with start(Plant(robot), level(height)) as engine:
        engine.reset(robot.stance + height * np.eye(19)[2], np.array([0.2, -0.1, -0.2, *np.zeros(15)]))
        before, change = momentum(robot, engine), np.zeros(3)
        for _ in range(80):
            q, v = engine.state()
            engine.step(robot.gains.joint * (7 * (robot.stance - q)[7:] - 0.07 * v[6:]))
            change += TICK * (np.sum(engine.contacts()[0], axis=0) / robot.mass - [0, 0, 9.81])
        assert np.abs(change[:2]).min() > 0.02
        assert_allclose(change, (momentum(robot, engine) - before)[:3] / robot.mass, atol=0.004)


def test_joints_stop_at_the_hardwares_limits(start, solo):
    with start(Plant(solo), FAR_BELOW) as engine:
        for _ in range(600):
            engine.step(0.3 - 0.02 * engine.state()[1][6:])
        assert_allclose(engine.state()[0][7:], np.tile([0.9, 1.45, 2.8], 4), atol=0.02)


@pytest.mark.parametrize(("torque", "moves"), [(0.04, False), (0.06, True)])
def test_dry_friction_holds_a_joint_up_to_its_torque(start, solo, torque, moves):
    with start(Plant(solo, gravity=0.0, friction=np.full(12, 0.05)), FAR_BELOW) as engine:
        for _ in range(30):
            engine.step(torque * np.eye(12)[2])
        assert (engine.state()[1][8] > 0.2) == moves


def level(height):
    top = np.array([[-1, -1, height], [1, -1, height], [1, 1, height], [-1, 1, height]], float)
    return Ground(0.0, 0.6, (Prism(top, np.eye(3)[2], 0.1, 0.6),) if height else ())


@pytest.mark.parametrize("height", [0.0, 0.1])
def test_a_foot_touches_a_surface_at_its_radius(start, robot, height):
    with start(Plant(robot), level(height)) as engine:
        for gap, touching in ((1e-3, False), (-1e-3, True)):
            engine.reset(robot.stance + (height + gap) * np.eye(19)[2], np.zeros(18))
            engine.step(np.zeros(12))
            forces, others = engine.contacts()
            assert np.any(forces, axis=1).tolist() == [touching] * 4
            assert not others


def test_the_live_viewers_scene_has_the_robot_in_its_colours(solo, monkeypatch):
    monkeypatch.setattr("solo12_sim.physics.bullet._connect", lambda *_: bullet.connect(bullet.DIRECT))
    with Bullet(Plant(solo), level(0.0), gui=True) as engine:
        decorate(engine, solo, level(0.0), np.zeros((1, 3)))
        engine.reset(solo.stance, np.zeros(18))
        view = bullet.computeViewMatrix((0.6, -0.6, 0.6), (0, 0, 0.1), (0, 0, 1))
        lens = bullet.computeProjectionMatrixFOV(40, 1, 0.1, 5)
        pixels = bullet.getCameraImage(100, 100, view, lens, physicsClientId=engine.client)[2]
    red, _, blue, _ = np.reshape(pixels, (-1, 4)).astype(int).T
    assert 0.02 < (blue > red + 60).mean() < 0.3
