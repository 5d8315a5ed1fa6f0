"""The `centroidal` command, as a user meets it."""

import csv
import io
import signal
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from centroidal import Planner, load_plan, load_scenario
from centroidal.cli import main

COMMANDS = ("plan", "convert", "plot", "export", "batch")
MAIN = [sys.executable, "-c", "from centroidal.cli import main; main()"]
SHORT = "robot: solo12\ndt: 0.025\nmotion: {gait: trot, duration: 0.5, velocity: 0.2}\n"
WEAK = SHORT.replace("solo12", "{base: solo12, max_force: 1}")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in {"short": SHORT, "weak": WEAK, "typo": SHORT.replace("velocity", "velocty")}.items():
        Path(f"{name}.yaml").write_text(text)
    Path("old.npz").write_bytes(b"precious")


def run(command):
    """The exit status and the output of a command, run in this process."""
    status, out, err = 0, io.TextIOWrapper(io.BytesIO(), "ascii"), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main(command.split())
        except SystemExit as stop:
            status = stop.code
    return SimpleNamespace(exit_code=status, stdout=out.detach().getvalue().decode(), stderr=err.getvalue())


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_an_example(command):
    result = run(f"{command} --help")
    assert result.exit_code == 0
    assert f"examples:\n  centroidal {command}" in result.stdout


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [MAIN[0], "-X", "importtime", *MAIN[1:], "plan", "-h"], capture_output=True, text=True
    )
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "pydantic", "yaml", "biconvex", "matplotlib", "rich"}


def test_plan_prints_the_verdict_and_the_other_commands_read_its_file():
    result = run("plan short.yaml -o out/short.npz")
    printed, plan = dict(line.split()[:2] for line in result.stdout.splitlines()), load_plan("out/short.npz")
    assert (result.exit_code, printed["status"], plan.status) == (0, "converged", "converged")
    assert float(printed["cost"]) == pytest.approx(plan.cost, rel=1e-6)
    assert float(printed["violation"]) <= 1e-6 < float(printed["time"])
    assert run("plot out/short.npz").exit_code == run("export out/short.npz").exit_code == 0
    assert Path("out/short.png").read_bytes().startswith(b"\x89PNG")
    assert run("plan short.yaml --start out/short.npz -o again.csv").exit_code == 0
    for table in ("out/short.csv", "again.csv"):
        np.testing.assert_allclose(
            np.genfromtxt(table, delimiter=",", names=True)["com_x"], plan.com[:, 0], atol=1e-4
        )


def test_the_method_is_passed_on():
    assert run("plan short.yaml --method bcd -o bcd.npz").exit_code == 0
    assert set(load_plan("bcd.npz").history["block"]) == {"force", "contact"}


def test_an_infeasible_run_gives_the_cause_and_writes_nothing():
    for output in ("old.npz", "new.npz"):
        result = run(f"plan weak.yaml -o {output}")
        assert result.exit_code == 1
        assert "infeasible" in result.stdout
        assert "needs more than its max_force from" in result.stderr
    assert Path("old.npz").read_bytes() == b"precious"
    assert not Path("new.npz").exists()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("plan typo.yaml -o old.npz", "typo.yaml, line 3: motion[0].velocty: unknown key; did you mean"),
        ("plan absent.yaml -o old.npz", "absent.yaml: there is no such file"),
        ("plan short.yaml --method bdc -o old.npz", "bcd"),
        ("plan short.yaml --solver nothing -o old.npz", "nothing"),
        ("plan short.yaml --time-limit -1 -o old.npz", "time_limit"),
        ("plan short.yaml --start old.npz", "old.npz: is not a plan file"),
        ("plan short.yaml -o short.yaml", "this is the input"),
        ("plan short.yaml -o weak.yaml", "writes .npz or .csv files"),
        ("convert short.yaml -o old.npz", "writes .yaml or .yml files"),
        ("plan short.yaml -o .", "this is a folder"),
        ("plan short.yaml -o old.npz/plan.npz", "is not a folder"),
        ("convert short.yaml -o short.yaml", "this is the input"),
        ("plot short.yaml -o old.npz", "short.yaml: this is a scenario"),
        ("export absent.npz", "absent.npz: cannot be read"),
        ("batch short.yaml -o old.npz", "is not a folder"),
        ("batch short.yaml -o plans --method bdc", "bcd"),
        ("batch short.yaml -o plans -j 0", "workers"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_changes_nothing(command, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(command)
    assert result.exit_code == 2
    # A busy machine may be slow enough to show progress first.
    (line,) = (line for line in result.stderr.splitlines() if not line.startswith("["))
    assert words.lower() in line.lower()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_truncated_plan_is_refused():
    Planner(load_scenario("short.yaml")).solve().save("whole.npz")
    Path("cut.npz").write_bytes(Path("whole.npz").read_bytes()[:-100])
    result = run("plot cut.npz")
    assert result.exit_code == 2
    assert "truncated" in result.stderr


@pytest.mark.filterwarnings("always::centroidal.ScenarioWarning")
def test_convert_writes_the_explicit_form_and_notes_what_it_left_out():
    assert run("convert short.yaml -o explicit.yaml").exit_code == 0
    assert load_scenario("explicit.yaml") == load_scenario("short.yaml")
    assert run("convert short.yaml").stdout == Path("explicit.yaml").read_text()
    Path("cfg.yaml").write_bytes((Path(__file__).parents[1] / "files" / "cfg_step.yaml").read_bytes())
    (note,) = run("convert cfg.yaml").stderr.splitlines()
    assert note.startswith("note: cfg.yaml: read as a kino_dynamic_opt file; not used:")


def test_batch_exits_with_its_worst_result():
    assert run("batch short.yaml -o plans -j 1").exit_code == 0
    assert run("batch short.yaml weak.yaml -o plans -j 1").exit_code == 1
    result = run("batch . -o plans -j 1")
    assert result.exit_code == 2
    assert "reused     2 of 3" in result.stdout
    assert "typo: invalid:" in result.stderr
    rows = csv.DictReader(Path("plans/summary.csv").read_text().splitlines())
    assert [row["status"] for row in rows] == ["converged", "invalid", "infeasible"]


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_long_solve_shows_progress_and_ctrl_c_leaves_the_output_as_it_was():
    Path("long.yaml").write_text(SHORT.replace("0.5", "300"))
    with subprocess.Popen(
        [*MAIN, "plan", "long.yaml", "--solver", "paper", "-o", "old.npz"],
        stderr=subprocess.PIPE,
        text=True,
        # A shell ignores the signal in its background jobs, and children inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        assert " s] " in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130
    assert rest.endswith("interrupted\n")
    assert "Traceback" not in rest
    assert Path("old.npz").read_bytes() == b"precious"


@pytest.mark.parametrize("command", ["plot trot", "export short.yaml", "plan trot --start short.yaml"])
def test_a_scenario_in_place_of_a_plan_gets_the_command_that_plans_it(command):
    result = run(command)
    assert result.exit_code == 2
    assert f"first run: centroidal plan {command.split()[-1]} -o " in result.stderr


def test_a_plan_that_is_not_saved_says_so():
    result = run("plan short.yaml")
    assert result.exit_code == 0
    assert "not saved; give -o" in result.stderr


@pytest.mark.filterwarnings("always::centroidal.ScenarioWarning")
def test_a_file_that_asks_for_time_optimisation_gets_it_with_the_flag_and_is_told_of_it_without():
    text = (Path(__file__).parents[1] / "files" / "cfg_step.yaml").read_text()
    limits = "TimeOptimization\n  time_range: [0.1, 0.25]\n  is_time_horizon_fixed: False"
    Path("cfg.yaml").write_text(text.replace("TrustRegion", limits))
    assert "--free-timing" in run("plan cfg.yaml -o fixed.npz").stderr
    result = run("plan cfg.yaml --free-timing -o free.npz")
    assert "--free-timing" not in result.stderr and "timing     contacts moved" in result.stdout
    fixed, free = load_plan("fixed.npz"), load_plan("free.npz")
    assert free.cost < fixed.cost and free.scenario.timing.stretch == (0.8, 2)


def test_a_batch_with_free_timing_does_not_reuse_plans_at_fixed_times():
    Path("hop.yaml").write_text("robot: solo12\ndt: 0.025\nmotion: {gait: jump, flight: 0.4}\n")
    costs = []
    for flag in ("", "--free-timing"):
        assert "reused     0 of 1" in run(f"batch hop.yaml -o plans -j 1 {flag}").stdout
        costs.append(load_plan("plans/hop.npz").cost)
    assert costs[1] < 0.9 * costs[0]
