"""Running every start of a solve, here or on other workers."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from biconvex.driver.parallel import run_parallel
from biconvex.methods.attempt import AT_ONCE, Termination
from biconvex.methods.run import Start
from biconvex.results.result import Stopped

# Starting worker processes takes a second or two, so less work than this is done here.
WORTH_WORKERS = 4.0


def run_starts(
    attempt: Callable[[Start], Termination], starts: Sequence[Start], workers: Any
) -> list[Termination]:
    """In the order of the starts. A proof, or a stop that the user asked for, ends them all."""
    terminations: dict[int, Termination] = {}
    try:
        if workers in (None, 1):
            for start in starts:
                terminations[start.number] = termination = attempt(start)
                if _is_final(termination):
                    return list(terminations.values())
                left = len(starts) - len(terminations)
                if (
                    workers is None
                    and left > 1
                    and left * min(e.time for e in terminations.values()) > WORTH_WORKERS
                ):
                    break
        if waiting := starts[len(terminations) :]:
            with closing(run_parallel(attempt, waiting, workers)) as finished:
                for index, termination in finished:
                    terminations[waiting[index].number] = termination
    except KeyboardInterrupt:
        if not terminations:
            raise
        terminations[max(terminations)] = replace(
            terminations[max(terminations)], stopped=Stopped.INTERRUPTED
        )
    ordered = [termination for _, termination in sorted(terminations.items())]
    return ordered[
        : next((count for count, termination in enumerate(ordered, 1) if termination.proved), None)
    ]


def _is_final(termination: Termination) -> bool:
    return termination.proved or termination.stopped in AT_ONCE
