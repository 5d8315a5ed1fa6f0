"""Real processes and a real Dask cluster, with workers that are really killed."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
from distributed import Client, LocalCluster

from biconvex.base.errors import OptionError
from biconvex.driver import parallel
from biconvex.driver.parallel import WorkerError, run_parallel

# The functions that workers run are closures or lambdas, which travel by value.


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"allowed_failures": 0, "dashboard": False, "dashboard_address": "127.0.0.1:0"},
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture(params=["processes", "dask"])
def workers(request):
    return 2 if request.param == "processes" else request.getfixturevalue("client")


def wait_until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("the condition never held")


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_one_worker_is_this_process():
    assert list(run_parallel(lambda item: (item, os.getpid()), iter("ab"), 1)) == [
        (0, ("a", os.getpid())),
        (1, ("b", os.getpid())),
    ]
    assert list(run_parallel(abs, [])) == list(run_parallel(abs, [], 2)) == []


def test_items_run_elsewhere_with_one_blas_thread(workers, monkeypatch):
    def describe(item):
        from threadpoolctl import threadpool_info

        return item, os.getpid(), {library["num_threads"] for library in threadpool_info()}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    items = [(abs, -1), "text", {"key": [1]}, "text"]
    results = dict(run_parallel(describe, items, workers))
    assert [results[index][0] for index in range(4)] == items
    assert all(pid != os.getpid() and threads == {1} for _, pid, threads in results.values())


def test_a_scheduler_address_serves_as_a_client(client):
    assert dict(run_parallel(abs, [-1, -2], client.scheduler.address)) == {0: 1, 1: 2}


def test_a_death_loses_nothing_and_only_an_item_that_always_kills_is_blamed(workers, tmp_path):
    def die(item):
        if item == 1 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return os._exit(1) if item == 3 else -item

    finished = []
    with pytest.raises(WorkerError, match=r"\[3\]") as caught:
        finished.extend(run_parallel(die, range(5), workers))
    assert caught.value.indices == (3,)
    assert sorted(finished) == [(item, -item) for item in (0, 1, 2, 4)]
    assert (tmp_path / "died").exists()


def test_an_exception_reaches_the_caller(workers):
    with pytest.raises(ZeroDivisionError):
        list(run_parallel(lambda item: 1 / item, [1, 0], workers))


def test_closing_the_generator_kills_busy_workers():
    results = run_parallel(lambda seconds: time.sleep(seconds) or os.getpid(), [0, 600, 600], 2)
    _, pid = next(results)
    results.close()
    assert not alive(pid)


def test_closing_the_generator_cancels_waiting_dask_tasks(client, tmp_path):
    results = run_parallel(lambda item: time.sleep(0.1) or (tmp_path / str(item)).touch(), range(99), client)
    next(results)
    results.close()
    wait_until(lambda: not any(client.processing().values()))
    assert len(list(tmp_path.iterdir())) < 99


SCRIPT = """
import os, pathlib, time
from biconvex.driver.parallel import run_parallel
try:
    list(run_parallel(lambda _: pathlib.Path(str(os.getpid())).touch() or time.sleep(600), range(4), 2))
except KeyboardInterrupt:
    raise SystemExit(130)
"""


@pytest.mark.parametrize("ctrl_c", [True, False], ids=["ctrl-c", "killed"])
def test_workers_end_with_their_parent(tmp_path, ctrl_c):
    with subprocess.Popen(
        [sys.executable, "-c", SCRIPT],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as parent:
        wait_until(lambda: len(list(tmp_path.iterdir())) == 2)
        if ctrl_c:
            os.killpg(parent.pid, signal.SIGINT)
            assert (parent.wait(60), parent.stderr.read()) == (130, b"")
        else:
            parent.kill()
    wait_until(lambda: not any(alive(int(Path(path).name)) for path in tmp_path.iterdir()))


@pytest.mark.parametrize("workers", [0, -1, 1.5, True, [2], "four", ""])
def test_other_values_of_workers_are_refused(workers):
    with pytest.raises(OptionError, match="workers"):
        list(run_parallel(abs, [1], workers))


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr(parallel, "CONNECT_SECONDS", 0.3)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(OptionError, match="Cannot reach a Dask scheduler"):
            list(run_parallel(abs, [1], f"tcp://127.0.0.1:{silent.getsockname()[1]}"))


def test_without_dask_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(OptionError, match=r"biconvex\[dask\]"):
        list(run_parallel(abs, [1], "no-dask:0"))
