"""`biconvex` beside DBCP on general problems with known optima.

We solve all thirty. DBCP, whose settings take most of the time, gets eight unless the run is full.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cvxpy as cp
import numpy as np

import biconvex as bc
from benchmarks import known_problems, theory_problems
from benchmarks.peers import dbcp
from benchmarks.report import figure, progress, spread, table
from benchmarks.selection import Selection

ACCURACY = 1e-4
# DBCP begins no new start after this many seconds with one setting.
PATIENCE = 8.0


@dataclass(frozen=True)
class Case:
    build: Callable[[], tuple]
    starts: int


@dataclass(frozen=True)
class Attempt:
    """`error` is relative to max(1, |optimum|), and infinite at a point that is not feasible."""

    error: float
    seconds: float
    note: str

    @property
    def found(self) -> bool:
        return self.error <= ACCURACY


def _cases(one_start: list, many_starts: list) -> dict[str, Case]:
    return {each.__name__: Case(each, 1 if each in one_start else 20) for each in one_start + many_starts}


KNOWN = _cases(known_problems.ONE_START, known_problems.MANY_STARTS)
CASES = KNOWN | _cases(theory_problems.ANY_START, theory_problems.MANY_STARTS)
# On the two that are left out, DBCP's settings take longest.
COMPARED = KNOWN.keys() - {"haverly_2", "nonnegative_factors"}


def error_at_values(objective: cp.Minimize, constraints: list, optimum: float) -> float:
    """Judge the variables' values with plain CVXPY. Constraints get the same accuracy as the cost."""
    variables = cp.Problem(objective, constraints).variables()
    if any(variable.value is None for variable in variables):
        return np.inf
    with np.errstate(all="ignore"):
        excess = [np.max(each.violation()) for each in constraints]
        excess += [np.max(abs(each.value - each.project(each.value))) for each in variables]
        error = abs(objective.value - optimum) / max(1.0, abs(optimum))
    return error if np.max(excess) <= ACCURACY and np.isfinite(error) else np.inf


def ours(case: Case) -> Attempt:
    """Construction and all starts, with default settings on one core."""
    objective, constraints, blocks, optimum = case.build()
    began = time.perf_counter()
    result = bc.Problem(objective, constraints, blocks).solve(starts=case.starts, seed=0, workers=1)
    seconds = time.perf_counter() - began
    return Attempt(error_at_values(objective, constraints, optimum), seconds, str(result.status))


def theirs(case: Case, setting: str, patience: float = PATIENCE) -> Attempt:
    """Construction and all starts. DBCP is credited with the start that comes nearest to the optimum."""
    objective, constraints, blocks, optimum = case.build()
    unset = [variable for block in blocks for variable in block if variable.value is None]
    rng, errors, began = np.random.default_rng(0), [], time.perf_counter()
    try:
        solve = dbcp.prepare(objective, constraints, blocks, setting)
        seconds = time.perf_counter() - began
        while not errors or (len(errors) < case.starts and seconds < patience):
            for variable in unset:
                variable.value = dbcp.draw_start(variable, rng)
            began = time.perf_counter()
            solve()
            seconds += time.perf_counter() - began
            errors.append(error_at_values(objective, constraints, optimum))
    except Exception as error:  # It turns down a model with errors of many types.
        return Attempt(np.inf, np.inf, f"raises {type(error).__name__}")
    cut_short = f", {len(errors)} starts" if len(errors) < case.starts else ""
    return Attempt(min(errors), seconds, setting + cut_short)


def best_of_theirs(case: Case, repeats: int) -> tuple[Attempt, Attempt]:
    """With its defaults; and with the fastest setting that finds the optimum, or else the nearest."""
    if len(case.build()[2]) != 2:
        return (Attempt(np.inf, np.inf, "takes two blocks only"),) * 2
    attempts: dict[str, Attempt] = {}
    for setting in dbcp.SETTINGS:
        to_beat = [attempt.seconds for attempt in attempts.values() if attempt.found]
        attempts[setting] = theirs(case, setting, min([PATIENCE, *to_beat]))
    setting = min(attempts, key=lambda key: (max(attempts[key].error, ACCURACY), attempts[key].seconds))
    best = attempts[setting]
    if best.found and best.seconds < 1:
        best = _median([best, *(theirs(case, setting) for _ in range(repeats - 1))])
    return attempts["defaults"], best


def _median(attempts: list[Attempt]) -> Attempt:
    return sorted(attempts, key=lambda attempt: attempt.seconds)[len(attempts) // 2]


def _verdict(attempt: Attempt) -> str:
    return "yes" if attempt.found else "no" if np.isinf(attempt.error) else f"off by {attempt.error:.0e}"


def run(selection: Selection, out: Path) -> str:
    rows, found, ratios, own = [], [], [], 0
    for name in selection.problems(CASES, KNOWN if selection.quick else None):
        progress(name)
        case = CASES[name]
        # Many starts are an average already.
        us = _median([ours(case) for _ in range(selection.repeats if case.starts == 1 else 1)])
        row = [name, case.starts, f"{_verdict(us)}, {us.note}", figure(1e3 * us.seconds)]
        own += us.found
        if not (selection.full or selection.only or name in COMPARED):
            rows.append([*row, "", "", "", ""])
            continue
        default, best = best_of_theirs(case, selection.repeats)
        found.append([default.found, best.found])
        row += [_verdict(default)]
        row += [f"{_verdict(best)} ({best.note})", figure(1e3 * best.seconds) if best.found else "", ""]
        if us.found and best.found:
            ratios.append(best.seconds / us.seconds)
            row[-1] = figure(ratios[-1])
        rows.append(row)
    header = [
        "Problem",
        "Starts",
        "Optimum found",
        "ms",
        "DBCP, defaults",
        "DBCP, best setting",
        "ms",
        "Ratio",
    ]
    counts = np.sum(found, axis=0)
    text = (
        f"## General problems\n\n{table(header, rows)}\n\n"
        f"Of {len(rows)} optima, `biconvex` finds {own}. Of {len(found)}, "
        f"DBCP finds {counts[0]} with its defaults, and {counts[1]} with the best setting for each problem."
    )
    return text + (f" Where both find it, DBCP's time over ours is {spread(ratios)}." if ratios else "")
