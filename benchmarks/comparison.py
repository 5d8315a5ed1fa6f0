"""The paper's comparison table on the reference motions, with ratios and the share of time in each block.

A peer's solve is its solver's call alone, which orders and factorises its matrices. Ours is all of
`Planner.solve`, and also the ordering and the first factorisation, which we make while compiling. "File to
plan" adds reading the file and building the problem, on both sides. Imports count for neither.

The default is one motion of each kind, and three of them for the slow methods. A full run has all fifty, and
one of each kind for the slow methods.
"""

import csv
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import BEST_KNOWN, SCENARIOS
from benchmarks.report import figure, progress, spread, table
from benchmarks.selection import ONE_OF_EACH_KIND, Selection
from benchmarks.trials import METHODS, TUNED_ON, Trial, fastest_ipopt_settings

# Method -> scenario -> trial.
Results = dict[str, dict[str, Trial]]

# Description, our method, the other, and the ratio from our trial and the other's.
Ratio = tuple[str, str, str, Callable[[Trial, Trial], float]]
RATIOS: list[Ratio] = [
    *(
        (text.format(peer), "auto", peer.lower(), ratio)
        for text, ratio in (
            ("{}'s call / our solve", lambda us, it: it.solve / us.solve),
            ("{}'s call less its function evaluations / our solve", lambda us, it: it.inner / us.solve),
            ("{}'s call / `solve()` alone", lambda us, it: it.solve / (us.solve - us.first_factorisation)),
            ("{}'s call / our file to plan", lambda us, it: it.solve / us.whole),
            ("{}'s file to plan / ours", lambda us, it: it.whole / us.whole),
        )
        for peer in ("IPOPT", "Fatrop")
    ),
    ("Relaxation's solver time / our solve", "auto", "relaxation", lambda us, it: it.solve / us.solve),
    ("`admm`'s solve / IPOPT's call", "admm", "ipopt", lambda us, it: us.solve / it.solve),
    (
        "`admm`'s cost above IPOPT's, %",
        "admm",
        "ipopt",
        lambda us, it: round(100 * (us.cost / it.cost - 1), 4) + 0.0,
    ),
]


def run(selection: Selection, out: Path) -> str:
    methods = selection.among(METHODS, ("auto", "ipopt", "fatrop") if selection.quick else METHODS)
    results: Results = {method: {} for method in methods}
    # The methods take turns, so that a change in the machine's speed falls on all alike.
    for name in selection.scenarios():
        for key in methods:
            method = METHODS[key]
            if (
                not method.slow
                or selection.only
                or name in (ONE_OF_EACH_KIND if selection.full else TUNED_ON)
            ):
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
                figure(1e3 * np.median([trial.whole for trial in each])),
                spread([trial.iterations for trial in each]),
                f"{np.mean(costs):.4f} ({max(costs):.4f})" if costs else "",
                f"{np.max([trial.violation for trial in each]):.0e}",
            ]
        )
    header = ["Method", "Pass", "Set-up, ms", "Solve, ms", "File to plan, ms", "Steps"]
    return table([*header, "Cost / best: mean (worst)", "Violation"], rows)


def ratios(results: Results) -> str:
    """Each ratio is taken motion by motion. "Our" method is the default."""
    rows = [
        [text, spread([ratio(results[own][name], trial) for name, trial in results[other].items()])]
        for text, own, other, ratio in RATIOS
        if {own, other} <= results.keys()
    ]
    return table(["Ratio", "Median (range)"], rows) if rows else ""


def shares(results: Results) -> str:
    """Where our methods spend a solve: the mean over motions for blocks, and the median for the rest."""
    ours = {key: list(trials.values()) for key, trials in results.items()}
    blocks = list(
        dict.fromkeys(block for trials in ours.values() for trial in trials for block in trial.blocks)
    )
    rows = [
        [
            METHODS[key].label,
            *(
                f"{np.mean([t.blocks.get(block, 0) / sum(t.blocks.values()) for t in trials]):.1%}"
                for block in blocks
            ),
            f"{np.median([1 - trial.inner / trial.solve for trial in trials]):.1%}",
        ]
        for key, trials in ours.items()
        if trials[0].blocks
    ]
    header = [
        "Method",
        *(f"Solver time in {block} steps" for block in blocks),
        "Solve outside the solver",
    ]
    return table(header, rows) if rows else ""


def _save(results: Results, path: Path) -> None:
    fields = ["load", "setup", "solve", "first_factorisation", "inner", "iterations", "cost", "violation"]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["method", "scenario", *fields])
        for key, trials in results.items():
            writer.writerows(
                [key, name, *(getattr(t, each) for each in fields)] for name, t in trials.items()
            )
