"""Batches give the same plans wherever they run, and lose none when something dies."""

import csv
import multiprocessing
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from centroidal import Planner, ScenarioError, build_scenario, load_plan, save_scenario, solve_batch

COUNT = 8


def trot(velocity, robot="solo12", **keys):
    motion = {"gait": "trot", "duration": 0.5, "velocity": velocity}
    return build_scenario(robot=robot, dt=0.025, motion=motion, **keys)


def write_trots(folder, count):
    for index in range(count):
        save_scenario(trot(0.3 * index / count), folder / f"trot_{index:02}.yaml")
    return folder


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return write_trots(tmp_path_factory.mktemp("library"), COUNT)


@pytest.fixture(scope="module")
def serial(library, tmp_path_factory):
    return solve_batch(library, tmp_path_factory.mktemp("serial"), workers=1)


def summary(folder):
    with (folder / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def assert_same_plans(entries, serial):
    assert [(entry.name, entry.status) for entry in entries] == [(e.name, "converged") for e in serial]
    for entry, expected in zip(entries, serial, strict=True):
        found, wanted = load_plan(entry.path), load_plan(expected.path)
        assert found.scenario == wanted.scenario
        np.testing.assert_array_equal(found.force, wanted.force)
        np.testing.assert_array_equal(found.com, wanted.com)


def test_a_batch_gives_the_plans_of_single_solves_and_lists_them(serial):
    rows = summary(serial[0].path.parent)
    assert [row["plan"] for row in rows] == [f"trot_{index:02}.npz" for index in range(COUNT)]
    alone = Planner(trot(0.3 * 3 / COUNT)).solve()
    assert float(rows[3]["cost"]) == serial[3].cost == alone.cost
    np.testing.assert_array_equal(load_plan(serial[3].path).force, alone.force)


def test_local_processes_give_the_same_plans_though_one_is_killed(library, serial, tmp_path):
    others, killed = set(multiprocessing.active_children()), []

    def kill_a_worker(entry, done, total):
        assert load_plan(entry.path).feasible
        if done == 1:
            killed.append(next(iter(set(multiprocessing.active_children()) - others)))
            killed[0].terminate()

    assert_same_plans(solve_batch(library, tmp_path, workers=2, progress=kill_a_worker), serial)
    assert killed[0].exitcode == -signal.SIGTERM


def test_a_dask_cluster_gives_the_same_plans_though_a_worker_is_killed(library, serial, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        dashboard_address=None,
        local_directory=str(tmp_path / "dask"),
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        pids = set(client.run(os.getpid).values())
        assert len(pids - {os.getpid()}) == 2
        assert_same_plans(solve_batch(library, tmp_path / "client", workers=client), serial)

        def kill_a_worker(entry, done, total):
            if done == 1:
                os.kill(min(pids), signal.SIGTERM)

        address = cluster.scheduler_address
        assert_same_plans(
            solve_batch(library, tmp_path / "address", workers=address, progress=kill_a_worker), serial
        )


def test_a_scenario_that_always_kills_its_worker_is_reported(tmp_path):
    parent = os.getpid()
    (entry,) = solve_batch(
        trot(0.1), tmp_path, workers=2, callback=lambda step: os.getpid() != parent and os._exit(1)
    )
    assert (entry.status, entry.path) == ("error", None)
    assert "worker died" in summary(tmp_path)[0]["message"]


def test_ctrl_c_keeps_what_is_done_and_the_next_run_does_the_rest(library, serial, tmp_path):
    def interrupt(entry, done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve_batch(library, tmp_path, workers=1, progress=interrupt)
    assert [row["status"] for row in summary(tmp_path)] == ["converged"] * 3 + ["pending"] * (COUNT - 3)
    entries = solve_batch(library, tmp_path, workers=1)
    assert [entry.reused for entry in entries] == [True] * 3 + [False] * (COUNT - 3)
    assert_same_plans(entries, serial)


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_batch_that_is_killed_while_writing_leaves_no_half_plan_and_resumes(library, serial, tmp_path):
    script = """if True:
        import os, signal, sys, numpy, centroidal

        def dying_save(stream, **arrays):
            stream.write(b"PK half a plan")
            stream.flush()
            os.kill(os.getpid(), signal.SIGKILL)

        def progress(entry, done, total):
            if done == 3:
                numpy.savez_compressed = dying_save

        centroidal.solve_batch(sys.argv[1], sys.argv[2], workers=1, progress=progress)
    """
    assert subprocess.run([sys.executable, "-c", script, library, tmp_path]).returncode == -signal.SIGKILL
    assert [load_plan(path).feasible for path in tmp_path.glob("*.npz")] == [True] * 3
    with (tmp_path / ".journal.jsonl").open("a") as journal:
        journal.write('\n{"entry": {"name": "trot_0')
    entries = solve_batch(library, tmp_path, workers=1)
    assert [entry.reused for entry in entries] == [True] * 3 + [False] * (COUNT - 3)
    assert_same_plans(entries, serial)
    assert all(entry.reused for entry in solve_batch(library, tmp_path, workers=1))


def test_only_what_is_missing_damaged_or_changed_is_solved_again(tmp_path):
    library, plans = write_trots(tmp_path, 4), tmp_path / "plans"
    first = solve_batch(library, plans, workers=1)
    first[0].path.unlink()
    first[1].path.write_bytes(first[1].path.read_bytes()[:500])
    save_scenario(trot(0.4), library / "trot_02.yaml")
    (library / "trot_03.yaml").touch()
    second = solve_batch(library, plans, workers=1, method="auto", solver=None)
    assert [entry.reused for entry in second] == [False, False, False, True]
    assert load_plan(second[2].path).scenario == trot(0.4)
    assert not solve_batch(library / "trot_03.yaml", plans, workers=1, method="bcd")[0].reused


def test_bad_scenarios_are_explained_and_their_old_plans_set_aside(tmp_path):
    (tmp_path / "typo.yaml").write_text("robot: solo12\nmotoin: []\n")
    solve_batch({"weak": trot(0.1)}, tmp_path, workers=1)
    scenarios = {
        "typo": tmp_path / "typo.yaml",
        "absent": tmp_path / "absent.yaml",
        "weak": trot(0.1, {"base": "solo12", "max_force": 1}),
        "good": trot(0.1),
    }
    entries = solve_batch(scenarios, tmp_path, workers=1)
    assert [entry.status for entry in entries] == ["invalid", "invalid", "infeasible", "converged"]
    for row, words in zip(
        summary(tmp_path), ("line 2: motoin", "no such file", "max_force", ""), strict=True
    ):
        assert words in row["message"]
    assert [path.name for path in tmp_path.glob("*.npz")] == ["good.npz"]
    assert load_plan(tmp_path / "weak.npz.old").scenario == trot(0.1)
    assert [entry.reused for entry in solve_batch(scenarios, tmp_path, workers=1)] == [
        False,
        False,
        True,
        True,
    ]


def test_a_saved_plan_is_the_start(serial, tmp_path):
    scenario = load_plan(serial[-1].path).scenario
    (cold,) = solve_batch([scenario], tmp_path, workers=1, max_iterations=1)
    (warm,) = solve_batch([scenario], tmp_path, workers=1, max_iterations=1, start=serial[-1].path)
    assert not warm.reused
    assert warm.violation < 0.1 * cold.violation


def test_names_never_collide_or_leave_the_folder(tmp_path):
    files = [tmp_path / "a" / "x.yaml", tmp_path / "b" / "x.yaml"]
    for path in files:
        save_scenario(trot(0.1), path)
    scenarios = [trot(0.1, name=name) for name in ("../up", "=Run", "=run", "nul", None)]
    entries = solve_batch([*files, tmp_path / "a", *scenarios], tmp_path / "plans", workers=1)
    assert [entry.name for entry in entries] == ["a-x", "b-x", "_._up", "=Run", "=run-2", "_nul", "6"]
    assert {entry.path.parent for entry in entries} == {tmp_path / "plans"}
    assert summary(tmp_path / "plans")[3]["name"] == "'=Run"


def test_a_folder_without_scenarios_is_refused(tmp_path):
    with pytest.raises(ScenarioError, match=r"no \.yaml"):
        solve_batch(tmp_path, tmp_path / "plans")


def test_a_folder_of_results_does_not_hide_a_shipped_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trot").mkdir()
    (tmp_path / "trot" / "report.html").touch()
    assert [(e.name, e.status) for e in solve_batch("trot", "plans", workers=1)] == [("trot", "converged")]
