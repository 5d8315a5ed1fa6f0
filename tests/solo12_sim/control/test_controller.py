"""The public controller, in a loop of the user's own around MuJoCo's own reading of a URDF."""

import gc
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import mujoco
import numpy as np
import psutil
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import biconvex as bc
import centroidal
import solo12_sim
from solo12_sim import Controller, SimulationError, from_mujoco

REST = np.zeros(18)


class World:
    """Go1 on a plane, with MuJoCo's default soft contacts, at 500 Hz."""

    def __init__(self, controller, place=(0.0, 0.0), heading=0.0):
        self.controller, self.robot = controller, controller.robot
        spec = mujoco.MjSpec.from_file(str(self.robot.path))
        spec.body("base").add_freejoint()
        spec.body("base").fullinertia[3:] = 0  # the URDF has a token inertia that MuJoCo refuses
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=[0, 0, 1])
        self.model = spec.compile()
        self.data = mujoco.MjData(self.model)
        self.data.qpos[:7] = *place, self.robot.stance[2], np.cos(heading / 2), 0, 0, np.sin(heading / 2)
        for name, angle in zip(self.robot.joints, self.robot.stance[7:], strict=True):
            self.data.joint(name).qpos = angle
        controller.reset(*self.state())

    def state(self):
        return from_mujoco(self.robot, self.model, self.data)

    def run(self, duration, pause=0.0):
        """The mean velocity (18,), and the controller's modes. The clock is like a computer's."""
        velocities, modes = [], set()
        for _ in range(round(duration / self.model.opt.timestep)):
            q, v = self.state()
            torques = self.controller.torque(1.7e9 + self.data.time, q, v)
            for name, torque in zip(self.robot.joints, torques, strict=True):
                self.data.joint(name).qfrc_applied = torque
            mujoco.mj_step(self.model, self.data)
            velocities.append(v)
            modes.add(self.controller.status.mode)
            time.sleep(pause)
        return np.mean(velocities, axis=0), modes


def live_objects():
    """Those of the project's own classes."""
    gc.collect()
    packages = ("biconvex", "centroidal", "solo12_sim")
    return sum(str(type(each).__module__).startswith(packages) for each in gc.get_objects())


@pytest.fixture(scope="module")
def compiled():
    return Controller("go1")


@pytest.fixture
def controller(compiled):
    compiled.reset(compiled.robot.stance, REST)
    return compiled


def test_it_stands_anywhere_until_commanded_and_then_follows_without_compiling_or_growing(
    compiled, monkeypatch
):
    monkeypatch.setattr(bc.Problem, "__init__", None)
    world = World(compiled, (40.0, -7.0), 2.5)
    world.run(0.2)
    assert compiled.stance.all() and world.data.qpos[:2] == pytest.approx((40, -7), abs=0.005)
    compiled.command(velocity=[0.5, -0.2], turn_rate=0.4)
    world.run(0.7)
    objects = live_objects()
    velocity, modes = world.run(0.96)
    assert velocity[[0, 1, 5]] == pytest.approx((0.5, -0.2, 0.4), abs=0.03) and modes == {"running"}
    assert live_objects() - objects < 16, "one for each replan would be as many"


def test_mujocos_state_is_converted(compiled):
    """Against MuJoCo's own centre of mass and its velocity."""
    world, random = World(compiled), np.random.default_rng(0)
    world.data.qpos += random.normal(0, 0.5, 19)
    world.data.qvel = random.normal(0, 1, 18)
    mujoco.mj_normalizeQuat(world.model, world.data.qpos)
    mujoco.mj_forward(world.model, world.data)
    mujoco.mj_subtreeVel(world.model, world.data)
    q, v = (each[None] for each in world.state())
    assert_allclose(world.robot.centre_of_mass(q)[0], world.data.subtree_com[1], atol=1e-5)
    assert_allclose(
        world.robot.momentum(q, v)[0, :3] / world.robot.mass, world.data.subtree_linvel[1], atol=1e-4
    )
    with pytest.raises(SimulationError, match=r"lacks a joint of Solo12.*FL_HAA"):
        from_mujoco(solo12_sim.load_robot("solo12"), world.model, world.data)


def test_a_motion_begins_where_the_robot_stands(between_stands):
    scenario = between_stands({"gait": "trot", "duration": 0.6, "distance": 0.15}, "go1")
    world = World(following := Controller(motion=scenario), (2.0, 1.0), np.pi / 2)
    assert world.run(1.2)[1] == {"running"}
    q = world.state()[0]
    assert q[:2] == pytest.approx((2.0, 1.15), abs=0.015)
    assert Rotation.from_quat(q[3:7]).as_euler("xyz") == pytest.approx((0, 0, np.pi / 2), abs=0.02)
    assert_allclose(following.feet, world.robot.foot_positions(q[None])[0], atol=0.005)
    with pytest.raises(SimulationError, match="follows a motion"):
        following.command(velocity=0.1)


def test_a_command_keeps_what_it_leaves_out_and_shows_a_limit(controller):
    assert controller.status.command.gait == "stand"
    assert controller.command(velocity=[0.8, 0.3]) == solo12_sim.Command((0.8, 0.3), 0.0, "trot", False)
    assert controller.command(turn_rate=0.5).velocity == (0.8, 0.3)
    walk = controller.command(gait="walk")
    assert walk.limited and "limited" in str(controller.status)
    assert walk.velocity[0] < 0.8
    assert np.divide(walk.velocity, walk.turn_rate) == pytest.approx((1.6, 0.6))
    assert controller.command(gait="stand").velocity == (0, 0)
    assert controller.command(gait="trot") == solo12_sim.Command((0.8, 0.3), 0.5, "trot", False)
    assert 0.8 < controller.command([1e308, 0], 0).velocity[0] < 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"velocity": [np.nan, 0]}, "velocity must be two finite numbers"),
        ({"velocity": [0.1, 0, 0]}, "velocity must be two"),
        ({"velocity": 0.2, "turn_rate": "fast"}, "turn_rate must be a finite number"),
        ({"velocity": 0.2, "gait": "trott"}, "did you mean trot"),
    ],
)
def test_a_bad_command_changes_nothing(compiled, keys, words):
    before = compiled.command(velocity=0.1, gait="trot")
    with pytest.raises(SimulationError, match=words):
        compiled.command(**keys)
    assert compiled.command() == before


def test_a_bad_measurement_is_damped_and_the_next_good_one_is_used(controller):
    q, v, limit = controller.robot.stance, np.full(18, 0.01), controller.robot.limits.torque
    standing = controller.torque(0.0, q, v)
    for name, index, value in (
        ("q", 4, np.nan),
        ("q", 0, 1e300),
        ("v", 7, np.inf),
        ("q", 6, 0.0),
        ("t", 0, np.nan),
    ):
        given = {"t": np.array([0.001]), "q": q.copy(), "v": v.copy()}
        given[name][index] = value
        torque = controller.torque(given["t"][0], given["q"], given["v"])
        assert controller.status.mode == "damping"
        assert (f"{name}[{index}]" if value else "quaternion") in controller.status.reason or name == "t"
        assert (torque <= 0).all() and torque.any() and (torque > -0.01 * limit).all()
    assert_allclose(controller.torque(0.002, q, v), standing, atol=0.1)
    assert controller.status.ok


@pytest.mark.parametrize(
    ("later", "roll", "words"), [(5, 0, "jumped by [+]5 s"), (-1, 0, "-1 s"), (1e-3, 2, "fallen")]
)
def test_a_jump_in_time_or_a_fall_is_damped_until_a_reset(controller, later, roll, words):
    q, v = controller.robot.stance, np.full(18, 1e3)
    controller.torque(10.0, q, REST)
    rolled = np.concatenate([q[:3], Rotation.from_euler("x", roll).as_quat(), q[7:]])
    for pose, now in ((rolled, 10 + later), (q, 10.001 + later)):
        assert_allclose(controller.torque(now, pose, v), -controller.robot.limits.torque)
        assert not controller.status.ok
    assert re.search(f"damping: .*{words}.*call reset", str(controller.status))
    controller.reset(q, REST)
    controller.torque(-3.0, q, REST)
    assert controller.status.ok


def test_wild_states_give_finite_torques_within_the_limits(controller):
    random, robot = np.random.default_rng(0), controller.robot
    controller.command(velocity=0.5)
    for tick in range(40):
        q, size = robot.stance.copy(), 10.0 ** random.uniform(-2, 3)
        q[:3] += random.normal(0, size, 3)
        q[7:] = random.choice([0.0, 1.0]) * random.normal(0, size, 12)
        torque = controller.torque(0.005 * tick, q, random.normal(0, size, 18))
        assert (np.abs(torque) <= robot.limits.torque).all()


def test_sensed_contacts_land_a_foot_early(controller):
    world = World(controller)
    controller.command(gait="trot")
    while controller.stance.all() or not controller.stance.any():
        world.run(0.002)
    world.run(0.14)
    flying, (q, v) = ~controller.stance, world.state()
    assert flying.sum() == 2
    contacts = ~flying
    contacts[flying.argmax()] = True
    controller.torque(1.7e9 + world.data.time + 0.005, q, v, contacts=contacts)
    assert controller.stance.tolist() == contacts.tolist()


@contextmanager
def suspended(process):
    os.kill(process.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        os.kill(process.pid, signal.SIGCONT)


def run_until(world, mode):
    """Slowly, so that even a loaded machine's planner keeps up."""
    assert any(mode in world.run(0.01, pause=0.01)[1] for _ in range(500)), str(world.controller.status)


def test_torque_does_not_wait_for_a_planner_that_hangs_or_dies():
    with Controller("go1", background=True) as controller:
        world = World(controller)
        planner = psutil.Process(controller._runner._process.pid)
        controller.command(velocity=0.6)
        assert world.run(0.6, pause=0.003)[1] == {"running"}
        with suspended(planner):
            assert world.run(1.3)[1] == {"running", "halting"}
            assert np.abs(world.run(0.1)[0][:6]).max() < 0.05 and controller.stance.all()
            assert world.data.qpos[0] > 0.3 and world.data.qpos[2] > 0.28
        run_until(world, "running")
        planner.kill()
        run_until(world, "halting")
        assert "process has ended" in controller.status.reason
        controller.reset(*world.state())
        planner = psutil.Process(controller._runner._process.pid)
        assert controller.status.ok
    assert not planner.is_running()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"swing_height": 0.5}, "Solo12's swing height must be from 0.005 to 0.107 m"),
        ({"mpc": False}, "needs a motion"),
        ({"motion": "trot", "terrain": "stairs"}, "its own terrain"),
        ({"motion": "trot", "mpc": False, "background": True}, "need mpc"),
        ({"delay": -1}, "the delay"),
    ],
)
def test_bad_settings_are_refused(keys, words):
    with pytest.raises(SimulationError, match=words):
        Controller("solo12", **keys)


def test_a_wrong_shape_or_start_is_an_error(compiled):
    q = compiled.robot.stance
    with pytest.raises(SimulationError, match="v must be 18 numbers"):
        compiled.reset(q, np.zeros(12))
    with pytest.raises(SimulationError, match=r"not upright; q\[3:7\] is x, y, z, w"):
        compiled.reset(np.concatenate([q[:3], [1, 0, 0, 0], q[7:]]), REST)


def test_it_imports_no_simulator():
    script = """
import sys, solo12_sim
controller = solo12_sim.Controller("solo12")
controller.reset(controller.robot.stance, [0] * 18)
assert controller.torque(0, controller.robot.stance, [0] * 18).any()
assert not {"mujoco", "pybullet"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_motion_whose_replans_all_fail_goes_on_as_planned(between_stands, monkeypatch):
    controller = Controller(motion=between_stands({"gait": "trot", "duration": 0.6, "distance": 0.15}, "go1"))
    failed = centroidal.Replan(False, None, "no luck", 0.0, 0)
    monkeypatch.setattr(centroidal.Replanner, "replan", lambda *_, **__: failed)
    world = World(controller)
    assert world.run(1.3)[1] == {"running", "halting"} and "no luck" in controller.status.reason
    assert world.data.qpos[0] == pytest.approx(0.15, abs=0.03) and controller.stance.all()
