"""The paper's figure of cost and consensus by iteration, with the true violation beside them."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import biconvex as bc
import centroidal
from benchmarks import BEST_KNOWN, SCENARIOS
from benchmarks.check_plan import TOLERANCE
from benchmarks.report import spread, table
from benchmarks.selection import Selection

TITLES = {"bcd": "bcd (the paper's algorithm)", "auto": "auto (the default)"}
COLUMNS = ("cost / best known", "consensus ‖Δℓ‖² / N", "worst violation")
CONSENSUS = 1e-7
FLOOR = 1e-16


def trace(name: str, method: str) -> np.ndarray:
    """A row of COLUMNS for the end of each iteration."""
    planner = centroidal.Planner(centroidal.load_scenario(SCENARIOS / f"{name}.yaml"))
    lever, steps = planner.model.lever, len(planner.model.time) - 1
    start, ends = lever.value, {}

    def record(step: bc.Step) -> None:
        ends[step.iteration] = step.cost / BEST_KNOWN[name], lever.value, step.violation

    planner.solve(method, callback=record)
    costs, levers, violations = zip(*ends.values(), strict=True)
    consensus = np.sum(np.diff([start, *levers], axis=0) ** 2, axis=(1, 2)) / steps
    return np.column_stack([costs, consensus, violations])


def draw(traces: dict[str, list[np.ndarray]], path: Path) -> None:
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    for row, method in zip(figure.subplots(2, 3, sharex="row", sharey="col"), traces, strict=True):
        for column, (axes, line) in enumerate(zip(row, (1, CONSENSUS, TOLERANCE), strict=True)):
            for values in traces[method]:
                heights = np.maximum(values[:, column], FLOOR)
                axes.plot(np.arange(1, len(values) + 1), heights, ".-", color="C0", alpha=0.35, linewidth=1)
            axes.axhline(line, color="0.3", linestyle="--", linewidth=1)
            axes.set(xlabel="iteration", ylabel=COLUMNS[column], yscale="log" if column else "linear")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        row[1].set_title(TITLES[method])
    figure.savefig(path, dpi=100)


def run(selection: Selection, out: Path) -> str:
    traces = {method: [trace(name, method) for name in selection.scenarios()] for method in TITLES}
    draw(traces, out / "convergence.png")
    rows = [
        [
            method,
            spread([len(values) for values in each]),
            spread([round(100 * (values[-1, 0] - 1), 3) + 0.0 for values in each]),
        ]
        for method, each in traces.items()
    ]
    header = ["Method", "Iterations", "Final cost above the best known, %"]
    return f"## Convergence\n\n{table(header, rows)}\n\n![Cost and consensus by iteration](convergence.png)"
