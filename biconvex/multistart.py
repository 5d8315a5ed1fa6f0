"""Running every start of a solve, here or on other workers."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from biconvex.methods.attempt import AT_ONCE, Ending
from biconvex.methods.run import Start
from biconvex.parallel import run_parallel
from biconvex.result import Stopped

# Starting worker processes takes a second or two, so less work than this is done here.
WORTH_WORKERS = 4.0


def run_starts(attempt: Callable[[Start], Ending], starts: Sequence[Start], workers: Any) -> list[Ending]:
    """The endings in the order of the starts. A proof, or a stop that the user asked for, ends them all."""
    endings: dict[int, Ending] = {}
    try:
        if workers in (None, 1):
            for start in starts:
                endings[start.number] = ending = attempt(start)
                if _is_final(ending):
                    return list(endings.values())
                left = len(starts) - len(endings)
                if (
                    workers is None
                    and left > 1
                    and left * min(e.time for e in endings.values()) > WORTH_WORKERS
                ):
                    break
        if waiting := starts[len(endings) :]:
            with closing(run_parallel(attempt, waiting, workers)) as finished:
                for index, ending in finished:
                    endings[waiting[index].number] = ending
    except KeyboardInterrupt:
        if not endings:
            raise
        endings[max(endings)] = replace(endings[max(endings)], stopped=Stopped.INTERRUPTED)
    ordered = [ending for _, ending in sorted(endings.items())]
    return ordered[: next((count for count, ending in enumerate(ordered, 1) if ending.proved), None)]


def _is_final(ending: Ending) -> bool:
    return ending.proved or ending.stopped in AT_ONCE
