"""Running every start of a solve, here or on other workers."""

import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

from biconvex.driver.attempt import AT_ONCE, Attempt, Termination
from biconvex.driver.draws import Draws
from biconvex.driver.parallel import run_parallel
from biconvex.results.status import Stopped

# Starting worker processes takes a second or two, so less work than this is done here.
WORTH_WORKERS = 4.0


def run_starts(attempt: Attempt, draws: Draws, count: int, workers: Any) -> list[Termination]:
    """In the order of the starts. A proof, or a stop that the user asked for, ends them all.

    Each start is drawn only when its run begins, so that the time limit covers that too.
    """
    ends: dict[int, Termination] = {}
    try:
        if workers in (None, 1) and _run_here(attempt, draws, count, workers is None, ends):
            return list(ends.values())
        _run_elsewhere(attempt, draws, range(len(ends), count), workers, ends)
    except KeyboardInterrupt:
        if not ends:
            raise
        ends[max(ends)] = replace(ends[max(ends)], stopped=Stopped.INTERRUPTED)
    ordered = [termination for _, termination in sorted(ends.items())]
    return ordered[: next((number for number, each in enumerate(ordered, 1) if each.proved), None)]


def _run_here(
    attempt: Attempt, draws: Draws, count: int, may_leave: bool, ends: dict[int, Termination]
) -> bool:
    """Whether that ended the solve. If it `may_leave` the rest to workers, it does so once they would pay."""
    quickest = float("inf")
    for number in range(count):
        ends[number] = termination = attempt(draws.start(number))
        if termination.proved or termination.stopped in AT_ONCE:
            break
        quickest = min(quickest, termination.time)
        left = count - len(ends)
        if may_leave and left > 1 and left * quickest > WORTH_WORKERS:
            return False
    return True


def _run_elsewhere(
    attempt: Attempt, draws: Draws, numbers: range, workers: Any, ends: dict[int, Termination]
) -> None:
    """Once a start has come too late, only the runs before it are waited for."""
    late = numbers.stop
    with closing(run_parallel(partial(_in_time, attempt, draws), numbers, workers)) as finished:
        for index, termination in finished:
            if termination is None:
                late = min(late, numbers[index])
            else:
                ends[numbers[index]] = termination
            if late < numbers.stop and all(number in ends for number in range(late)):
                break
    if late < numbers.stop:
        ends[max(ends)] = replace(ends[max(ends)], stopped=Stopped.TIME_LIMIT)


def _in_time(attempt: Attempt, draws: Draws, number: int) -> Termination | None:
    """The first start always runs, so that there is a result."""
    return None if number and time.time() >= attempt.deadline else attempt(draws.start(number))
