"""Run the benchmarks, print their tables, and save tables and figures.

python -m benchmarks                        every part, in about half an hour
python -m benchmarks replanning batch       parts by name
python -m benchmarks comparison --quick     one motion of each kind, and only the fast methods
python -m benchmarks general --only 'haverly*'
"""

import argparse
import importlib
import os
import subprocess
import sys
import time
from pathlib import Path

SOLVER_PARTS = ("comparison", "convergence", "horizon", "general", "large")
# Programs of their own, which print Markdown. Some use both cores, or the simulator.
PROGRAMS = (
    *("minlplib", "ablation", "cones", "loops", "refinement", "closed_loop", "replanning"),
    *("timing", "footsteps", "height_maps", "batch", "tracking", "feasibility", "push", "driving"),
)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parts = [*SOLVER_PARTS, *PROGRAMS]
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--quick", action="store_true", help="a subset of the problems and the methods")
    parser.add_argument("--full", action="store_true", help="every motion, horizon and general problem")
    parser.add_argument("--only", nargs="+", metavar="PATTERN", help="problems by name, such as 'trot_*'")
    parser.add_argument("--methods", nargs="+", metavar="METHOD", help="such as auto bcd ipopt fatrop")
    parser.add_argument("--repeats", type=int, default=3, help="runs of which a time is the median (3)")
    parser.add_argument("-o", "--out", type=Path, default=Path("out/benchmarks"), help="(out/benchmarks)")
    options = parser.parse_args(arguments)
    if unknown := set(options.parts) - {*parts, "all"}:
        parser.error(f"no part is called {min(unknown)!r}; choose from {', '.join(parts)}, all")
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    options.parts = parts if "all" in options.parts or not options.parts else options.parts
    return options


def main(arguments: list[str] | None = None) -> None:
    options = parse(arguments)
    # BLAS reads these as it loads, so the imports come after.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    from benchmarks.report import machine, progress
    from benchmarks.selection import Selection

    options.out.mkdir(parents=True, exist_ok=True)
    selection = Selection(options.quick, options.only, options.methods, options.repeats, options.full)
    print(machine(), end="\n\n", flush=True)
    for part in options.parts:
        began, module = time.perf_counter(), f"benchmarks.{part}"
        if part in PROGRAMS:
            text = subprocess.check_output([sys.executable, "-m", module], encoding="utf-8").strip()
        else:
            text = importlib.import_module(module).run(selection, options.out)
        print(text, end="\n\n", flush=True)
        (options.out / f"{part}.md").write_text(f"{text}\n\n{machine()}\n", encoding="utf-8")
        progress(f"{part} took {time.perf_counter() - began:.0f} s; saved in {options.out}")


if __name__ == "__main__":
    main()
