"""Driven runs, and motions on other ground than they were planned for, in the real engines."""

import json
from pathlib import Path

import numpy as np
import pytest

import centroidal
import solo12_sim
from solo12_sim import Push, SimulationError, drive
from solo12_sim.cli import main
from solo12_sim.control.commands import Command
from solo12_sim.experiment.script import after_key

FORWARDS = [{"time": 0, "velocity": 0.4}]


def feet_of(run):
    return run.robot.foot_positions(run.log.q[::10]) - [0, 0, run.robot.foot_radius]


def test_gaits_change_in_stride_from_a_file_and_the_report_is_written(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    orders = "- {time: 0, velocity: [0.6, 0]}\r\n- {time: 0.4, gait: walk}\r\n- {time: 0.8, gait: stand}\r\n"
    Path("<b>.yaml").write_text(orders, encoding="utf-8-sig")
    assert not main(
        [
            "drive",
            "<b>.yaml",
            "--start",
            "1,2,1.5708",
            "--duration=2.9",
            "--engine=mujoco",
            "-o",
            "out",
            "--no-animation",
        ]
    )
    assert "limited at 0.4 s" in capsys.readouterr().out
    assert sorted(path.name for path in Path("out").iterdir()) == ["log.npz", "metrics.json", "report.html"]
    metrics, q = json.loads(Path("out/metrics.json").read_text()), np.load("out/log.npz")["q"]
    assert metrics["standing"] and [each["gait"] for each in metrics["commands"]] == ["trot", "walk", "stand"]
    assert q[-1, 0] == pytest.approx(1, abs=0.02) and q[-1, 1] - 2 == pytest.approx(
        metrics["distance"], abs=0.03
    )
    assert metrics["distance"] > 0.25
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert 'id="commands"' in page and "<b>" not in page


def test_a_fast_trot_slows_down_before_it_walks():
    orders = [{"time": 0, "velocity": 1.0}, {"time": 0.7, "gait": "walk"}]
    run = drive(orders, duration=1.5, engine="mujoco")
    assert run.ok, str(run)
    walking = run.log.stance.sum(axis=1) == 3
    assert walking[-300:].mean() > 0.8 and not walking[700:1000].any()


def test_it_crosses_steps_that_it_was_not_told_of():
    steps = {"type": "stairs", "height": [0.04, -0.06], "depth": 0.3, "start": 0.25}
    run = drive(FORWARDS, true_terrain=steps, duration=2.5, engine="mujoco")
    assert run.ok, str(run)
    assert feet_of(run)[-1, :, 0].min() > 0.55
    assert run.log.com[-1, 2] == pytest.approx(run.robot.com_height - 0.02, abs=0.01)
    jumps = np.linalg.norm(np.diff(run.log.target_feet, axis=0), axis=2)[~run.log.stance[1:]]
    assert 0.001 < jumps.max() < 0.005


def test_it_keeps_off_the_edges_of_a_known_terrain_and_stops_at_a_wall():
    steps = {"type": "stairs", "height": [0.05, 0.3], "depth": 0.35, "start": 0.3}
    run = drive(FORWARDS, terrain=steps, duration=2.1, engine="mujoco")
    assert run.failure.kind == "strayed" and "was told (0.40, 0.00)" in run.failure.cause
    assert (
        "no safe foothold" in run.metrics["setbacks"][0]["status"] and not run.metrics["other_contact_links"]
    )
    planted = feet_of(run)[run.log.feet_down[::10]]
    assert planted[:, 2].max() == pytest.approx(0.05, abs=0.005)
    assert np.abs(planted[:, 0] - 0.3).min() > 0.02


def test_a_robot_that_stands_steps_with_a_push():
    run = drive([{"time": 0, "gait": "stand"}], pushes=[Push(0.1, (0, 30, 0))], duration=1.2, realistic=True)
    assert run.ok, str(run)
    assert feet_of(run)[-1, :, 1].mean() > 0.05 and abs(run.log.momentum[-200:, 1].mean()) < 0.25


def test_a_motion_in_closed_loop_feels_a_slope(between_stands):
    scenario = between_stands({"gait": "trot", "duration": 1.0, "velocity": 0.3})
    slope = {"type": "slope", "angle": -0.15, "start": 0.2}
    run = solo12_sim.track(scenario, mpc=True, true_terrain=slope, engine="mujoco")
    assert run.ok, str(run)
    front = feet_of(run)[-1, :2]
    assert front[:, 2] == pytest.approx(np.tan(-0.15) * (front[:, 0] - 0.2), abs=0.003)
    assert run.metrics["orientation_range"][1][1] > 0.08, "the body tilts with the ground"


def test_a_true_terrain_must_lie_under_the_start(standing_plan):
    with pytest.raises(SimulationError, match=r"FL is 4.0 cm inside the true terrain"):
        solo12_sim.track(standing_plan, true_terrain={"type": "stairs", "start": 0.0, "depth": 1.0})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("- {time: 0, velocty: 0.3}", r"line 1: \[0\].velocty: unknown key; did you mean velocity"),
        ("- time: 1\n- time: 1", r"line 2: \[1\].time: must be later"),
        ("- {gait: walk}", r"\[0\].time: is required"),
        ("- time: 0\n  gait: gallop", r"line 2: \[0\].gait: there is no gait 'gallop'"),
        ("- time: 0\n  velocity: [0,5]\n- time: 1\n  velocity: [0,5, 0]", "line 4.*decimal comma"),
        ("- time: 0\n  turn_rate:", r"line 2: \[0\].turn_rate: is empty"),
        ("time: 0", "must be a list of commands"),
    ],
)
def test_a_bad_file_of_commands_is_refused_at_its_place(tmp_path, text, words):
    (path := tmp_path / "commands.yaml").write_text(text)
    with pytest.raises(centroidal.ScenarioError, match=words):
        drive(path)


def test_keys_change_the_command_in_force():
    command = Command(gait="stand")
    for key in ("up", "up", "d", "left", "w"):
        command = after_key(command, key)
    assert command == Command((0.2, -0.1), 0.2, "walk")
    assert after_key(command, "x") is None


def test_closed_loop_takes_slippery_ground_and_a_contact_that_follows_another_at_once(standing_plan):
    first, *others = standing_plan.scenario.contacts
    contacts = [first.replace(end=0.2), first.replace(start=0.2), *others]
    run = solo12_sim.track(standing_plan.scenario.replace(friction=0.05, contacts=contacts), mpc=True)
    assert run.ok and run.metrics["replanning"]["failed"] == 0, str(run)


def test_a_foot_that_drops_off_a_step_is_braked_within_its_joints_speed():
    step = {"type": "stairs", "steps": 1, "height": -0.06, "start": 0.49}
    run = drive([{"time": 0, "velocity": 0.3}], robot="go2", true_terrain=step, duration=1.4, engine="mujoco")
    assert run.ok, str(run)
    assert feet_of(run)[-1, :, 2].min() == pytest.approx(-0.06, abs=0.005)
