"""`solo12-sim track` as a user meets it: files, exit statuses and messages."""

import base64
import io
import json
import re
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image

import centroidal
from solo12_sim.cli import main


@pytest.fixture(autouse=True)
def in_a_folder_with_a_plan(standing_plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    standing_plan.save("stand.npz")


def track(*arguments):
    return command("track", *arguments)


def command(*arguments):
    with redirect_stdout(io.StringIO()) as stdout, redirect_stderr(io.StringIO()) as stderr:
        try:
            status = main(arguments)
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(exit_code=status, stdout=stdout.getvalue(), stderr=stderr.getvalue())


def test_it_writes_the_four_files_and_a_self_contained_report(standing_plan, tmp_path):
    replace(standing_plan, scenario=standing_plan.scenario.replace(name="<b>$a$")).save("stand.npz")
    result = track("stand.npz", "-o", "new/run", "--mpc", "--push", "0.1,0,-5,0,0.2")
    folder = tmp_path / "new" / "run"
    assert result.exit_code == 0
    assert "report.html" in result.stdout
    assert "simulating" in result.stderr
    assert np.array_equal(centroidal.load_plan(folder / "plan.npz").com, standing_plan.com)
    with np.load(folder / "log.npz", allow_pickle=False) as log:
        assert [log[key].shape for key in ("time", "q", "torque")] == [(501,), (501, 19), (501, 12)]
    metrics = json.loads((folder / "metrics.json").read_text())
    assert metrics["ok"]
    assert metrics["pushes"] == [{"time": 0.1, "force": [0, -5, 0], "duration": 0.2, "impulse": 1.0}]

    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;$a$" in page
    assert "Push at 0.1 s" in page
    assert "replans, of which 0 failed" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 8
    assert all(source.startswith("data:image/") for source in sources)
    movie = Image.open(io.BytesIO(base64.b64decode(sources[1].split(",")[1])))
    assert movie.n_frames > 5
    red, _, blue = np.asarray(movie.convert("RGB"), int).T
    assert 0.005 < (blue > red + 60).mean() < 0.2, "the robot's blue body is in the picture"


def test_a_fall_exits_with_1_and_is_still_reported(tmp_path):
    result = track("stand.npz", "-o", "run", "--push", "0.1,0,200,0", "--no-animation")
    assert result.exit_code == 1
    assert re.search(r"fell at 0\.\d\d s: it", result.stderr)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "Failed." in page
    assert "image/webp" not in page


def test_no_feasible_plan_exits_with_1_and_says_why(standing_plan, tmp_path):
    scenario = standing_plan.scenario.replace(min_height=0.5)
    centroidal.save_scenario(scenario, "tall.yaml")
    result = track("tall.yaml", "-o", "run")
    assert result.exit_code == 1
    assert re.search("no feasible plan.*(min_height|reach)", result.stderr)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("trott", "did you mean trot?"),
        ("biped", "Solo12 has 2.5 kg"),
        ("missing.npz", "missing.npz"),
        ("missing.yaml", "missing.yaml"),
        ("trot --step-height 0.2", "only for stairs"),
        ("stand.npz --step-height 0.2", "only for stairs"),
        ("stairs_up --step-height 25", "from 0.125 to 0.35"),
        ("stand.npz --push 1,2", "T,FX,FY,FZ"),
        ("stand.npz --push 0.1,nan,0,0", "force"),
        ("stand.npz --push 9,0,1,0", "after the motion"),
        ("stand.npz --delay 2", "from 0 to 0.1 s"),
        ("stand.npz --mass-scale 0", "mass scale"),
        ("stand.npz --mpc --weight-only", "cannot be combined"),
        ("stand.npz --robot go1", "Go1 has 13.1"),
        ("trot --robot go3", "did you mean go"),
        ("trot --robot missing.urdf", "missing.urdf: there is no such file"),
        ("stand.npz --seed -1", "the seed"),
        ("stand.npz --payload -1", "the payload"),
        ("stand.npz --engine mujoco --gui", "PyBullet's"),
        ("stand.npz -o stand.npz/run", "not a folder"),
    ],
)
def test_bad_input_exits_with_2(arguments, words):
    result = track(*arguments.split())
    assert result.exit_code == 2
    assert words in result.stderr


@pytest.mark.parametrize("name", ["track", "check"])
def test_a_malformed_urdf_exits_with_2(name, toy_urdf, tmp_path):
    (tmp_path / "cut.urdf").write_text(toy_urdf[:900])
    result = command(name, "trot", "--robot", "cut.urdf")
    assert result.exit_code == 2
    assert re.search(r"cut.urdf: this is not valid XML: .*line \d", result.stderr)


def test_check_exits_with_0_or_with_1_and_advice(tmp_path):
    assert command("check", "stand.npz").exit_code == 0
    (tmp_path / "low.yaml").write_text(
        "robot: solo12\nmotion: {gait: stand, duration: 0.3, com_height: 0.05}"
    )
    result = command("check", "low.yaml")
    assert result.exit_code == 1
    assert re.search(
        r"at 0\.00 s, FL_KFE would have to turn to -2\.9\d rad, .* past its limit of -2.80", result.stderr
    )
    assert "Bring com_height" in result.stderr


@pytest.mark.parametrize(
    ("line", "arguments", "words"),
    [
        ("robot: go1", [], "Go1 can"),
        ("robot: toy.urdf", [], "toy can"),
        ("robot: {file: toy.urdf, name: Rex}", [], "Rex can"),
        ("robot: {base: solo12, damping: 0.01}", [], "solo12_variant can"),
        ("", ["--robot", "go2"], "Go2 can"),
        ("robot: solo12", ["--robot", "go2"], "written for solo12, and planned for Go2"),
    ],
)
def test_a_scenario_file_gets_its_robot_from_a_name_a_urdf_or_the_flag(
    line, arguments, words, toy_urdf, tmp_path
):
    (folder := tmp_path / "mine").mkdir()
    (folder / "toy.urdf").write_text(toy_urdf)
    (folder / "stand.yaml").write_text(f"{line}\nmotion: {{gait: stand, duration: 0.2}}")
    result = command("check", "mine/stand.yaml", *arguments)
    assert result.exit_code == 0
    assert words in result.stdout + result.stderr


def test_export_writes_the_columns_asked_for(tmp_path):
    assert command("export", "stand.npz", "-o", "out/stand.csv", "--rate", "20", "--contacts").exit_code == 0
    table = np.genfromtxt(tmp_path / "out" / "stand.csv", delimiter=",", names=True)
    assert table["time"] == pytest.approx(np.arange(11) / 20)
    assert table["HR_contact"].all()
    assert "FL_HAA_torque" not in table.dtype.names
    assert "this is the input" in command("export", "stand.npz", "-o", "stand.npz").stderr
    assert "from 1 to 1000 Hz" in command("export", "stand.npz", "-o", "x.csv", "--rate", "0").stderr


def test_the_input_is_not_overwritten(standing_plan):
    standing_plan.save("log.npz")
    assert "this is the input" in track("log.npz", "-o", ".").stderr
    assert centroidal.load_plan("log.npz").feasible


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_the_viewer_needs_a_display(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    result = track("stand.npz", "--gui")
    assert result.exit_code == 2
    assert "needs a display" in result.stderr


def without(modules, *arguments):
    """The command in a new process that cannot import these modules."""
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({modules})); from solo12_sim.cli import main; main()"
    )
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("arguments", [["--help"], ["track", "--help"]])
def test_help_has_an_example_and_imports_nothing_heavy(arguments):
    result = without(["numpy", "pydantic", "rich", "cvxpy", "pybullet", "pinocchio"], *arguments)
    assert result.returncode == 0
    assert "solo12-sim track trot -o" in result.stdout


def test_without_mujoco_it_says_what_to_install():
    assert 'pip install ".[mujoco]"' in without(["mujoco"], "track", "trot", "--engine", "mujoco").stderr


def test_without_pybullet_mujoco_tracks_and_the_report_is_drawn(tmp_path):
    result = without(["pybullet"], "track", "stand.npz", "-o", "run")
    assert "tracked the plan" in result.stdout, result.stderr
    assert json.loads((tmp_path / "run/metrics.json").read_text())["engine"] == "mujoco"
    assert "data:image/webp" in (tmp_path / "run/report.html").read_text(encoding="utf-8")


def test_solo12s_scenarios_need_no_simulator():
    code = "import sys; sys.modules['pinocchio'] = None; import solo12_sim; solo12_sim.scenario('jump')"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_without_the_extra_it_says_what_to_install():
    result = without(["pybullet", "pinocchio"], "track", "trot")
    assert result.returncode == 2
    assert 'pip install ".[sim]"' in result.stderr
    assert "Traceback" not in result.stderr
