"""The exported motion, replayed through Pinocchio; and saves that fail."""

import os

import numpy as np
import pinocchio as pin
import pytest
from numpy.testing import assert_allclose

import solo12_sim


def read(path):
    table = np.genfromtxt(path, delimiter=",", names=True)
    return lambda *names: np.column_stack([table[name] for name in names])


@pytest.mark.parametrize(
    ("robot", "name", "feet", "centre", "radius"),
    [
        ("solo12", "trot", ("FL_FOOT", "FR_FOOT", "HL_FOOT", "HR_FOOT"), 0.0, 0.016),
        ("anymal_c", "jump_forward", ("LF_FOOT", "RF_FOOT", "LH_FOOT", "RH_FOOT"), 0.0225, 0.03),
    ],
)
def test_an_export_has_the_plans_centre_of_mass_and_footholds(
    plan_of, tmp_path, robot, name, feet, centre, radius
):
    plan = plan_of(name, robot=robot)
    everything = dict.fromkeys(("velocities", "accelerations", "torques", "contacts", "feet"), True)
    assert solo12_sim.export(plan, tmp_path / "motion.csv", **everything).ok
    columns, legs = read(tmp_path / "motion.csv"), ("FL", "FR", "HL", "HR")
    model = pin.buildModelFromUrdf(str(solo12_sim.load_robot(robot).urdf.path), pin.JointModelFreeFlyer())
    data, joints = model.createData(), list(model.names[2:])
    q = columns(*(f"base_{key}" for key in ("x", "y", "z", "qx", "qy", "qz", "qw")), *joints)
    v = columns(*(f"base_{key}{axis}" for key in "vw" for axis in "xyz"), *(f"{j}_velocity" for j in joints))
    assert_allclose(columns("time")[:, 0], plan.time, atol=1e-9)
    assert np.array_equal(columns(*(f"{leg}_contact" for leg in legs))[:-1], plan.active)
    for step, active in enumerate(plan.active):
        pin.framesForwardKinematics(model, data, q[step])
        soles = np.array(
            [data.oMf[model.getFrameId(foot)].act(np.array([0, 0, centre])) for foot in feet]
        ) - [0, 0, radius]
        centres = columns(*(f"{leg}_{axis}" for leg in legs for axis in "xyz"))[step].reshape(4, 3)
        assert_allclose(centres - [0, 0, radius], soles, atol=1e-4)
        # A round foot rolls through its foothold.
        assert_allclose(soles[active, :2], plan.position[step, active, :2], atol=radius / 2)
        assert_allclose(soles[active, 2], plan.position[step, active, 2], atol=1e-4)
        assert_allclose(pin.centerOfMass(model, data, q[step]), plan.com[step], atol=5e-4)
    steps = np.array([pin.difference(model, a, b) for a, b in zip(q[:-2], q[2:], strict=True)]) / 0.02
    assert np.abs(steps - v[1:-1]).mean() < 0.02 * np.abs(v).mean() + 0.01
    rates = [f"base_d{key}{axis}" for key in "vw" for axis in "xyz"] + [f"{j}_acceleration" for j in joints]
    gained = (columns(*rates)[1:] + columns(*rates)[:-1]) * 0.005
    assert np.abs(gained - np.diff(v, axis=0)).mean() < 0.2 * np.abs(gained).mean()
    # At the start it is at rest, so the torques and the forces hold it against gravity.
    needed = pin.computeGeneralizedGravity(model, data, q[0]).copy()
    for leg, foot in zip(legs, feet, strict=True):
        jacobian = pin.computeFrameJacobian(
            model, data, q[0], model.getFrameId(foot), pin.LOCAL_WORLD_ALIGNED
        )
        needed -= jacobian[:3].T @ columns(*(f"{leg}_f{axis}" for axis in "xyz"))[0]
    assert_allclose(
        columns(*(f"{j}_torque" for j in joints))[0], needed[6:], atol=0.15 * np.abs(needed).max()
    )


@pytest.fixture(scope="module")
def run(standing_plan):
    return solo12_sim.track(standing_plan)


def test_a_run_exports_what_was_simulated(run, tmp_path):
    columns = read(run.export(tmp_path / "run.csv", rate=50, torques=True, accelerations=True))
    assert_allclose(columns("HR_KFE_acceleration")[1], 1e3 * np.diff(run.log.v[20:22, 17]), atol=1e-8)
    assert_allclose(columns("base_z", "HR_KFE"), run.log.q[::20][:, [2, 18]], atol=1e-8)
    assert_allclose(columns("FL_HFE_torque")[:, 0], run.log.torque[::20, 1], atol=1e-8)


@pytest.mark.parametrize(
    ("call", "error"), [("fsync", OSError(28, "No space left")), ("replace", KeyboardInterrupt())]
)
def test_a_save_that_fails_leaves_the_earlier_run_whole(run, tmp_path, monkeypatch, call, error):
    earlier = {name: name.encode() for name in ("plan.npz", "log.npz", "report.html")}
    for name, data in earlier.items():
        (tmp_path / name).write_bytes(data)
    monkeypatch.setattr("solo12_sim.report.page.render", lambda *_: "the page")
    real = getattr(os, call)
    for failing in range(1, 6):
        calls = iter(range(1, 100))

        def flaky(*arguments, calls=calls, failing=failing):
            if next(calls) == failing:
                raise error
            return real(*arguments)

        monkeypatch.setattr(os, call, flaky)
        with pytest.raises(type(error)):
            run.save(tmp_path, animation=False)
        assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == earlier
    monkeypatch.setattr(os, call, real)
    assert run.save(tmp_path, animation=False).read_text() == "the page"
    assert len(list(tmp_path.iterdir())) == 4
