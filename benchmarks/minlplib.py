"""MINLPLib's nonconvex quadratic instances against IPOPT, with a performance profile.

The instances are other people's data and are not part of the project. This runs the script that comes with
them, in a folder beside the checkout, and is skipped where that is absent. Both solvers get the same seeded
start and 15 s, and the script judges each point with no code of either. A time is CPU time, building
included.
"""

import argparse
import importlib.util
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from types import ModuleType

import numpy as np

from benchmarks.report import figure, progress, table
from biconvex.methods.strategy import RETRIES

FOLDER = Path(__file__).parents[2] / "shared" / "minlplib"
SMALL = ("--form", "copies", "--max-variables", "200", "--time-limit", "5")
RUNS = {
    "ipopt": ("IPOPT", ("--solver", "ipopt")),
    "restarted": ("IPOPT, with our restarts", ("--solver", "ipopt")),
    "copies": ("`auto`, split into two vectors", ("--form", "copies")),
    "natural": ("`auto`, on one vector", ("--form", "natural")),
    "bcd": ("`bcd`, up to 200 variables", ("--method", "bcd", *SMALL)),
    "admm": ("`admm`, up to 200 variables", ("--method", "admm", *SMALL)),
}
# Added to each time, so that the quickest instances do not decide a ratio.
SHIFT = 0.1
TIME_LIMIT = 15.0


def solve(folder: Path, arguments: tuple[str, ...]) -> dict:
    with tempfile.TemporaryDirectory() as scratch:
        saved = Path(scratch, "run.json")
        command = [sys.executable, str(folder / "run.py"), *arguments, "--json", str(saved)]
        subprocess.run(command, check=True, stdout=sys.stderr)
        return json.loads(saved.read_text())


def restarted(folder: Path, first: dict) -> dict:
    """IPOPT from a new seeded start wherever it has failed, for as many restarts as our strategy has hops."""
    script = load_script(folder)
    hops = sum(each.times for each in RETRIES if each.stages[0].name == "hop")
    options = argparse.Namespace(
        solver="ipopt", solvers={"ipopt": script.with_ipopt}, starts=1, no_start=False, time_limit=TIME_LIMIT
    )
    rows = dict(first["rows"])
    for name, last in first["rows"].items():
        instance = script.Instance(folder / "instances" / f"{name}.npz")
        for seed in range(1, hops + 1):
            options.time_limit = TIME_LIMIT - last["seconds"]
            if last["status"] == "converged" or options.time_limit <= 0:
                break
            instance.start = lambda _, seed=seed, own=instance: script.Instance.start(own, seed)
            again = script.solve(instance, options)
            kept = max(again, last, key=lambda each: (each["stationary"], each["feasible"]))
            rows[name] = last = kept | {"seconds": last["seconds"] + again["seconds"]}
    return {"summary": script.summary(rows), "rows": rows}


def load_script(folder: Path) -> ModuleType:
    """The script that comes with the instances."""
    spec = importlib.util.spec_from_file_location("run", folder / "run.py")
    spec.loader.exec_module(script := importlib.util.module_from_spec(spec))
    return script


def row(label: str, run: dict, peer: dict | None) -> list[object]:
    summary, rows = run["summary"], run["rows"]
    pooling = [each["best"] for name, each in rows.items() if name.startswith("pooling")]
    comparable = peer is not None and len(peer["rows"]) == len(rows)
    return [
        label,
        *(summary[key] for key in ("instances", "feasible", "stationary", "best")),
        f"{sum(pooling)} of {len(pooling)}",
        summary["false_converged"],
        summary["false_proofs"],
        figure(summary["mean_seconds"] / peer["summary"]["mean_seconds"]) if comparable else "",
    ]


def draw_profile(runs: dict[str, dict], path: Path) -> None:
    """The share of instances solved within a factor of the quickest solver's time (Dolan and Moré, 2002)."""
    import matplotlib.pyplot as plt

    _, axes = plt.subplots(1, 2, figsize=(9, 3.4), sharey=True, layout="constrained")
    for ax, (key, title) in zip(
        axes, (("stationary", "Stationary"), ("best", "Best known value")), strict=True
    ):
        times = np.array(
            [
                [r["seconds"] + SHIFT if r[key] else np.inf for r in run["rows"].values()]
                for run in runs.values()
            ]
        )
        factors = np.geomspace(1, 30, 200)
        for name, own in zip(runs, times, strict=True):
            shares = [np.mean(np.isfinite(own) & (own <= factor * times.min(axis=0))) for factor in factors]
            ax.semilogx(factors, shares, label=RUNS[name][0].replace("`", ""))
        ax.set(title=title, xlabel="time over the quickest solver's", ylim=(0, 1))
        ax.set_xticks([1, 2, 5, 10, 30], ["1", "2", "5", "10", "30"])
    axes[0].set_ylabel("share of instances")
    axes[0].legend(frameon=False, loc="lower right")
    plt.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("runs", nargs="*", metavar="RUN", help=f"of {', '.join(RUNS)}; all by default")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="with run.py and instances/")
    parser.add_argument("-o", "--out", type=Path, default=Path("out/benchmarks"))
    options = parser.parse_args()
    if unknown := set(options.runs) - set(RUNS):
        parser.error(f"no run is called {min(unknown)!r}; choose from {', '.join(RUNS)}")
    if not (options.folder / "run.py").exists():
        return progress(f"MINLPLib is skipped: there is no {options.folder / 'run.py'}.")
    runs: dict[str, dict] = {}
    for name in options.runs or RUNS:
        first = runs.get("ipopt") if name == "restarted" else None
        runs[name] = first or solve(options.folder, RUNS[name][1])
        if name == "restarted":
            import casadi  # noqa: F401  (once, outside the timing)

            runs[name] = restarted(options.folder, runs[name])
    options.out.mkdir(parents=True, exist_ok=True)
    if whole := {name: runs[name] for name in ("ipopt", "restarted", "copies", "natural") if name in runs}:
        draw_profile(whole, options.out / "minlplib.png")
    header = ["Solver", "Instances", "Feasible", "Stationary", "Best known", "Pooling, best known"]
    header += ["`converged`, not stationary", "False proofs", "Mean time over IPOPT's"]
    print(table(header, [row(RUNS[name][0], run, runs.get("ipopt")) for name, run in runs.items()]))


if __name__ == "__main__":
    main()
