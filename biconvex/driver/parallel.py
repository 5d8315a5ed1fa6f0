"""Apply one function to many items: in this process, on the local cores or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, closing
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController, threadpool_limits

from biconvex.base.errors import BiconvexError, OptionError

Item = TypeVar("Item")
Output = TypeVar("Output")
Tasks = dict[int, Callable[[], Any]]
Finished = Generator[tuple[int, Any], None, None]
# Runs tasks, one at a time if told to, and removes each from the dictionary as it finishes.
# Those left lost their worker.
Engine = Callable[[Tasks, bool], Finished]

SOLO_ATTEMPTS = 2
CONNECT_SECONDS = 10
ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


class WorkerError(BiconvexError):
    """The items at `indices` killed every worker that ran them. All the others have finished."""

    def __init__(self, indices: Iterable[int]) -> None:
        self.indices = tuple(indices)
        super().__init__(self.indices)

    def __str__(self) -> str:
        return (
            f"The worker died each time it ran the items at {list(self.indices)}, even alone. "
            "The usual causes are too little memory and a crash in a solver."
        )


def run_parallel(
    function: Callable[[Item], Output], items: Iterable[Item], workers: Any = None
) -> Generator[tuple[int, Output], None, None]:
    """Yield `(index, function(items[index]))` once for each item, as each finishes.

    `workers` is None for the local cores, a count (1 runs in this process), a Dask client, or the
    address of a Dask scheduler. BLAS keeps to one thread while `function` runs.

    An item whose worker dies is run again, so `function` must be safe to repeat. Items that always
    kill their worker raise `WorkerError`, after the others have been yielded. An exception from
    `function`, Ctrl-C, or closing the generator kills local workers and cancels Dask's waiting tasks.
    """
    tasks: Tasks = {index: partial(function, item) for index, item in enumerate(items)}
    if isinstance(workers, str) or hasattr(workers, "scheduler_info"):
        return _on_cluster(tasks, workers)
    if workers is None:
        from joblib import cpu_count

        workers = max(1, min(cpu_count(), len(tasks)))
    if isinstance(workers, bool) or not isinstance(workers, Integral) or int(workers) < 1:
        raise OptionError(
            f"workers must be None, a positive count, a Dask client or a scheduler address, not {workers!r}."
        )
    if workers == 1 or multiprocessing.current_process().daemon:  # A daemon may have no children.
        return _in_process(tasks)
    return _with_retries(tasks, partial(_local_engine, int(workers)))


def _in_process(tasks: Tasks) -> Finished:
    libraries = ThreadpoolController()
    for index, task in tasks.items():
        with libraries.limit(limits=1):
            result = task()
        yield index, result


def _with_retries(tasks: Tasks, engine: Engine) -> Finished:
    """A death takes innocent tasks with it, so each casualty is tried alone before it is blamed."""
    yield from engine(tasks, False)
    for _ in range(SOLO_ATTEMPTS):
        yield from engine(tasks, True)
    if tasks:
        raise WorkerError(tasks)


def _local_engine(count: int, tasks: Tasks, alone: bool) -> Finished:
    """Few tasks are handed over at a time, since a death breaks them all."""
    waiting = deque(tasks)
    while waiting:
        size = 1 if alone else min(count, len(waiting))
        yield from _until_a_death(size, 1 if alone else 2 * size, tasks, waiting)


def _until_a_death(count: int, at_once: int, tasks: Tasks, waiting: deque[int]) -> Finished:
    """Feed one pool of `count` workers from `waiting`."""
    from joblib.externals import loky

    pool = loky.ProcessPoolExecutor(
        count,
        env={**ONE_THREAD, "LOKY_MAX_CPU_COUNT": "1"},
        # Ctrl-C reaches the whole process group, and is the parent's to handle.
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    running: dict[Any, int] = {}
    broken = False
    try:
        while running or (waiting and not broken):
            try:
                while waiting and not broken and len(running) < at_once:
                    future = pool.submit(_in_child, os.getpid(), tasks[waiting[0]])
                    running[future] = waiting.popleft()
            except loky.BrokenProcessPool:
                broken = True
            for future in loky.wait(running, return_when=loky.FIRST_COMPLETED).done:
                index = running.pop(future)
                if isinstance(future.exception(), loky.process_executor.TerminatedWorkerError):
                    broken = True
                else:
                    del tasks[index]
                    yield index, future.result()
    finally:
        pool.shutdown(kill_workers=True)


def _in_child(parent: int, task: Callable[[], Output]) -> Output:
    _exit_with(parent)
    return task()


@cache
def _exit_with(parent: int) -> None:
    """A parent that is killed cannot stop its workers, so each watches for that itself."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_cluster(tasks: Tasks, client: Any) -> Finished:
    with ExitStack() as stack:
        if isinstance(client, str):
            client = stack.enter_context(closing(_connect(client)))
        yield from _with_retries(tasks, partial(_dask_engine, client))


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise OptionError(
            f'workers={address!r} is a scheduler address, which needs Dask: pip install "biconvex[dask]"'
        ) from error
    if ":" not in address:
        raise OptionError(f"workers={address!r} is neither a count nor an address such as 'tcp://HOST:8786'.")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(f"Cannot reach a Dask scheduler at {address!r}: {error}") from error


def _dask_engine(client: Any, tasks: Tasks, alone: bool) -> Finished:
    for group in [[index] for index in tasks] if alone else [list(tasks)]:
        yield from _submit(client, tasks, group)


def _submit(client: Any, tasks: Tasks, group: list[int]) -> Finished:
    """Dask reruns the tasks of a dead worker itself, and gives up on one after a few deaths."""
    from distributed import KilledWorker, as_completed

    # Bound by partial, because Dask would search plain arguments for keys and nested tasks.
    running = {client.submit(partial(_on_one_thread, tasks[i]), pure=False): i for i in group}
    try:
        for future in as_completed(running, loop=client.loop):
            index = running.pop(future)
            try:
                result = future.result()
            except KilledWorker:
                continue
            finally:
                future.release()
            del tasks[index]
            yield index, result
    finally:
        if running:
            client.cancel(list(running))


def _on_one_thread(task: Callable[[], Output]) -> Output:
    with threadpool_limits(limits=1):
        return task()
