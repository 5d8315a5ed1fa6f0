"""One method on one centroidal scenario: timed, and judged by the independent check."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import qdldl

import centroidal
from benchmarks import SCENARIOS
from benchmarks.check_plan import TOLERANCE, evaluate, load_scenario
from benchmarks.peers import nlp
from benchmarks.peers.relaxation import Relaxation

TUNED_ON = ("trot_1", "jump_turn_1", "stones_1")


@dataclass(frozen=True)
class Trial:
    """Times are in seconds.

    Attributes:
        solve: for us, with `first_factorisation`, which `setup` leaves out.
        first_factorisation: the ordering and the factorisation that we make while compiling.
        inner: the part of `solve` spent in QP solvers and factorisations; for CasADi, outside its functions.
        blocks: the part of `inner` spent on each block.
    """

    load: float
    setup: float
    solve: float
    inner: float
    iterations: int
    cost: float
    violation: float
    blocks: dict[str, float] = field(default_factory=dict)
    first_factorisation: float = 0.0

    @property
    def whole(self) -> float:
        """From the file to a plan."""
        return self.load + self.setup + self.solve

    @property
    def success(self) -> bool:
        return self.violation <= TOLERANCE


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    began = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - began


def built(scenario: centroidal.Scenario) -> tuple[centroidal.Planner, float, float]:
    """A planner, the seconds that it took, and those of them spent in ordering and factorising."""
    factorise, spent = qdldl.Solver, []

    def watched(*arguments: Any, **options: Any) -> Any:
        factors, seconds = timed(factorise, *arguments, **options)
        spent.append(seconds)
        return factors

    with patch.object(qdldl, "Solver", watched):
        planner, seconds = timed(centroidal.Planner, scenario)
    return planner, seconds, sum(spent)


def ours(path: Path, repeats: int, **options: Any) -> Trial:
    """Each repeat loads the file and builds a new planner, so each solve is cold."""
    trials = []
    for _ in range(repeats):
        gc.collect()
        scenario, load = timed(centroidal.load_scenario, path)
        planner, setup, first = built(scenario)
        plan, solve = timed(planner.solve, **options)
        block, seconds = plan.history["block"], plan.history["solver_time"]
        blocks = {str(name): float(seconds[block == name].sum()) for name in dict.fromkeys(block)}
        times = load, setup - first, solve + first, seconds.sum() + first
        trials.append(Trial(*times, len(block), np.nan, np.nan, blocks, first))
    medians = {key: np.median([getattr(trial, key) for trial in trials]) for key in ("load", "setup")}
    middle = sorted(trials, key=lambda trial: trial.solve)[repeats // 2]
    return replace(middle, **medians, **_judge(load_scenario(path), vars(plan)))


def theirs(build: Callable[[Any], Any], path: Path, repeats: int) -> Trial:
    """A peer is set up once, and its solver is called `repeats` times from the planner's own start."""
    scenario, load = timed(load_scenario, path)
    peer, setup = timed(build, scenario)
    outcome = sorted((peer.solve() for _ in range(repeats)), key=lambda each: each.seconds)[repeats // 2]
    inner = outcome.seconds - outcome.evaluation_seconds
    return Trial(load, setup, outcome.seconds, inner, outcome.iterations, **_judge(scenario, outcome.plan))


def _judge(scenario: Any, plan: dict[str, Any]) -> dict[str, float]:
    cost, worst = evaluate(scenario, plan)
    return {"cost": cost, "violation": float(np.max(list(worst.values())))}


@cache
def fastest_ipopt_settings() -> dict[str, Any]:
    def seconds(settings: dict[str, Any]) -> float:
        trials = [theirs(partial(nlp.ipopt, **settings), SCENARIOS / f"{name}.yaml", 1) for name in TUNED_ON]
        return sum(trial.solve if trial.success else np.inf for trial in trials)

    return min(nlp.IPOPT_CHOICES, key=seconds)


def _ipopt(path: Path, repeats: int) -> Trial:
    return theirs(partial(nlp.ipopt, **fastest_ipopt_settings()), path, repeats)


@dataclass(frozen=True)
class Method:
    """A `slow` method runs once, and on fewer motions."""

    label: str
    run: Callable[[Path, int], Trial]
    slow: bool = False


METHODS = {
    "auto": Method("auto", ours),
    "bcd": Method("bcd", partial(ours, method="bcd")),
    "admm": Method("admm", partial(ours, method="admm")),
    "paper": Method("bcd, the paper's OSQP settings", partial(ours, method="bcd", solver="paper"), slow=True),
    "ipopt": Method("IPOPT (MUMPS)", _ipopt),
    "fatrop": Method("Fatrop", partial(theirs, nlp.fatrop)),
    "relaxation": Method("Convex relaxation (our implementation)", partial(theirs, Relaxation), slow=True),
}
