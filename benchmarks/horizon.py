"""The paper's figure of time against horizon, on one trot cut to each length."""

from pathlib import Path
from tempfile import TemporaryDirectory

import yaml
from matplotlib.figure import Figure

from benchmarks import SCENARIOS
from benchmarks.report import figure, progress, table
from benchmarks.selection import Selection
from benchmarks.trials import METHODS, Trial

HORIZONS = (50, 100, 300, 1000, 3000)


def cut(steps: int, folder: Path) -> Path:
    """Write the first steps of the long trot as a scenario file."""
    raw = yaml.safe_load((SCENARIOS / "long_trot.yaml").read_text(encoding="utf-8"))
    raw["duration"] = end = round(steps * raw["dt"], 9)
    raw["reference"] = [point for point in raw["reference"] if point["time"] <= end]
    raw["contacts"] = [
        each | {"end": min(each["end"], end)} for each in raw["contacts"] if each["start"] < end
    ]
    path = folder / f"trot_{steps}.yaml"
    path.write_text(yaml.safe_dump(raw, sort_keys=False), encoding="utf-8")
    return path


def draw(results: dict[str, dict[int, Trial]], path: Path) -> None:
    picture = Figure(figsize=(6.4, 4), layout="constrained")
    axes = picture.subplots()
    for label, trials in results.items():
        axes.loglog(list(trials), [trial.solve for trial in trials.values()], "o-", label=label)
    axes.set(xlabel="horizon N, steps of 10 ms", ylabel="solve time, s")
    ticks = sorted(set().union(*results.values()))
    axes.set_xticks(ticks, list(map(str, ticks)))
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend()
    picture.savefig(path, dpi=100)


def run(selection: Selection, out: Path) -> str:
    methods = [METHODS[key] for key in selection.among(METHODS, ("auto", "bcd", "ipopt", "fatrop"))]
    horizons = HORIZONS[: 5 if selection.full else 3 if selection.quick else 4]
    # Setting Fatrop up through CasADi takes far longer than its solve, and minutes for the longest.
    longest_fatrop = HORIZONS[3 if selection.full else 2]
    results: dict[str, dict[int, Trial]] = {method.label: {} for method in methods}
    with TemporaryDirectory() as folder:
        for steps in horizons:
            progress(f"N = {steps}")
            path = cut(steps, Path(folder))
            for method in methods:
                if method is not METHODS["fatrop"] or steps <= longest_fatrop:
                    results[method.label][steps] = method.run(path, selection.repeats)
    draw(results, out / "horizon.png")
    rows = [
        [
            label,
            *(figure(1e3 * each.solve) + ("" if each.success else " (fails)") for each in trials.values()),
            *[""] * (len(horizons) - len(trials)),
        ]
        for label, trials in results.items()
    ]
    header = ["Solve, ms", *(f"N = {steps}" for steps in horizons)]
    return f"## Time against horizon\n\n{table(header, rows)}\n\n![Time against horizon](horizon.png)"
