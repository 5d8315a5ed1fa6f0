"""The paper's comparison table on the reference motions, with ratios and the share of time in each block."""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import BEST_KNOWN, SCENARIOS
from benchmarks.report import figure, progress, spread, table
from benchmarks.selection import ONE_OF_EACH_KIND, Selection
from benchmarks.trials import METHODS, Trial, fastest_ipopt_settings

# Method -> scenario -> trial.
Results = dict[str, dict[str, Trial]]

# Description, the other method, and the ratio from our trial and the other's.
RATIOS: list[tuple[str, str, Callable[[Trial, Trial], float]]] = [
    ("IPOPT's call / `solve()`", "ipopt", lambda us, it: it.solve / us.solve),
    ("Fatrop's call / `solve()`", "fatrop", lambda us, it: it.solve / us.solve),
    ("Relaxation's solver time / `solve()`", "relaxation", lambda us, it: it.solve / us.solve),
    (
        "IPOPT's call / load, build and solve",
        "ipopt",
        lambda us, it: it.solve / (us.load + us.setup + us.solve),
    ),
    ("Build and compile / IPOPT's call", "ipopt", lambda us, it: us.setup / it.solve),
    ("IPOPT's call less its function evaluations / `solve()`", "ipopt", lambda us, it: it.inner / us.solve),
    ("Fatrop's call less its function evaluations / `solve()`", "fatrop", lambda us, it: it.inner / us.solve),
]


def run(selection: Selection, out: Path) -> str:
    methods = selection.among(METHODS, ("auto", "ipopt", "fatrop") if selection.quick else METHODS)
    results: Results = {method: {} for method in methods}
    # The methods take turns, so that a change in the machine's speed falls on all alike.
    for name in selection.scenarios():
        for key in methods:
            method = METHODS[key]
            if not method.slow or selection.only or name in ONE_OF_EACH_KIND:
                repeats = 1 if method.slow else selection.repeats
                results[key][name] = method.run(SCENARIOS / f"{name}.yaml", repeats)
        times = (f"{key} {1e3 * trials[name].solve:.0f}" for key, trials in results.items() if name in trials)
        progress(f"{name}: {', '.join(times)} ms")
    _save(results, out / "comparison.csv")
    parts = ["## Centroidal plans", summary(results), ratios(results), shares(results)]
    if "ipopt" in results:
        parts.append(f"IPOPT's fastest settings on this machine: `{fastest_ipopt_settings()}`.")
    return "\n\n".join(filter(None, parts))


def summary(results: Results) -> str:
    """Costs count only where the plan passes the check. Times count everywhere."""
    rows = []
    for key, trials in results.items():
        each = list(trials.values())
        costs = [trial.cost / BEST_KNOWN[name] for name, trial in trials.items() if trial.success]
        rows.append(
            [
                METHODS[key].label,
                f"{len(costs)} of {len(each)}",
                figure(1e3 * np.median([trial.setup for trial in each])),
                spread([1e3 * trial.solve for trial in each]),
                spread([trial.iterations for trial in each]),
                f"{np.mean(costs):.4f} ({max(costs):.4f})" if costs else "",
                f"{np.max([trial.violation for trial in each]):.0e}",
            ]
        )
    header = ["Method", "Pass", "Set-up, ms", "Solve, ms", "Steps", "Cost / best: mean (worst)", "Violation"]
    return table(header, rows)


def ratios(results: Results) -> str:
    """Each ratio is taken motion by motion, for the default method."""
    rows = [
        [text, spread([ratio(results["auto"][name], trial) for name, trial in results[other].items()])]
        for text, other, ratio in RATIOS
        if {"auto", other} <= results.keys()
    ]
    return table(["Ratio, with `auto`", "Median (range)"], rows) if rows else ""


def shares(results: Results) -> str:
    """Where our methods spend `solve()`: the mean over motions for blocks, and the median for the rest."""
    ours = {key: list(trials.values()) for key, trials in results.items()}
    blocks = list(
        dict.fromkeys(block for trials in ours.values() for trial in trials for block in trial.blocks)
    )
    rows = [
        [
            METHODS[key].label,
            *(f"{np.mean([t.blocks.get(block, 0) / t.inner for t in trials]):.1%}" for block in blocks),
            f"{np.median([1 - trial.inner / trial.solve for trial in trials]):.1%}",
        ]
        for key, trials in ours.items()
        if trials[0].blocks
    ]
    header = [
        "Method",
        *(f"Solver time in {block} steps" for block in blocks),
        "`solve()` outside the solver",
    ]
    return table(header, rows) if rows else ""


def _save(results: Results, path: Path) -> None:
    fields = ["load", "setup", "solve", "inner", "iterations", "cost", "violation"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["method", "scenario", *fields])
        for key, trials in results.items():
            writer.writerows(
                [key, name, *(getattr(t, each) for each in fields)] for name, t in trials.items()
            )
