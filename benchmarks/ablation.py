"""Switch each stage of the strategy off in turn, and print what is lost.

A stage is switched off by taking it out of every plan, and dropping every retry that has it. SQP stands in
for the barrier. Only the problems on which the stage took a step are solved again. They are the gallery, a
few small problems with a known answer, and MINLPLib where a copy lies beside the checkout. A problem is lost
if it is no longer `converged`, or for `bcd` no longer feasible, and worse if its cost rises by 0.01%.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from unittest.mock import patch

import cvxpy as cp

import biconvex as bc
import gallery
from benchmarks.minlplib import FOLDER, TIME_LIMIT, load_script
from benchmarks.report import progress, table
from biconvex.methods import stages, strategy
from biconvex.methods.alternation import admm
from biconvex.methods.joint import loop
from biconvex.results.status import Stopped

WORSE = 1e-4
# The variables of an instance, and the seconds for it, with `bcd` and `admm`.
SMALL, SHORT = 200, 5.0
# Stages that another one begins, with what stands in for each.
WITHIN = {
    "restoration": (loop, "_restore", lambda steps: False),
    "crossover": (stages, "cross_over", lambda run: run.end(Stopped.TOLERANCE)),
    "polish": (admm, "polish", lambda run: run.end(Stopped.STALLED)),
}
# Without these there is no method.
NEEDED = {"", "bcd", "admm", "sqp"}


@dataclass(frozen=True)
class Outcome:
    solved: bool
    cost: float
    steps: int
    stages: frozenset[str]


def saddle():
    x, y = cp.Variable(value=0.0), cp.Variable(value=0.0)
    return bc.Problem(cp.Minimize((x * y - 2) ** 2 + 0.1 * (x**2 + y**2)))


def narrow_basin():
    """Beside the steep slope in y, a barrier draws x to the middle, and so out of the better basin."""
    x, y = cp.Variable(bounds=[0, 1], value=1.0), cp.Variable(bounds=[0, 1], value=0.0)
    return bc.Problem(cp.Minimize(x - 1.2 * x * x * x + 1e3 * y), [x * y <= 0.1])


def heating():
    h = bc.Horizon(20, 2.0)
    x, u = h.state(initial=0), h.control(bounds=[-30, 30])
    h.ode(x, cp.abs(u))
    return bc.Problem(cp.Minimize(h.integral((x - 20) ** 2)), h.constraints)


def zero_entry():
    x = cp.Variable(2, bounds=[-1, 1])
    return bc.Problem(cp.Maximize(cp.norm1(cp.multiply([1, 0], x))))


def hyperbola():
    """The cost falls without limit off the constraint, which a light penalty does not outweigh."""
    x, y = cp.Variable(), cp.Variable()
    return bc.Problem(cp.Minimize(x + y), [x * y >= 1, x <= 2, y <= 2, x >= 0])


def own_cases() -> dict[str, Callable[[], object]]:
    builders = {each.__name__: each for each in (saddle, narrow_basin, heating, zero_entry)}
    builders |= {name: lambda name=name: gallery.builder(name)()[1] for name in gallery.NAMES}
    cases = {name: lambda build=build: build().solve() for name, build in builders.items()}
    return cases | {"hyperbola by admm": lambda: hyperbola().solve("admm")}


def library_cases(folder: Path, methods: list[str]) -> dict[str, Callable[[], object]]:
    """Those of MINLPLib, as its own script poses them."""
    if not (folder / "run.py").exists():
        progress(f"MINLPLib is skipped: there is no {folder / 'run.py'}.")
        return {}
    script = load_script(folder)
    cases = {}
    for instance in map(script.Instance, sorted((folder / "instances").iterdir())):
        for method in methods:
            form, limit = ("natural", TIME_LIMIT) if method == "auto" else ("copies", SHORT)
            options = argparse.Namespace(form=form, method=method, no_start=False, starts=1, time_limit=limit)
            if method == "auto" or instance.n <= SMALL:
                cases[f"{instance.name} by {method}"] = partial(script.with_biconvex, instance, options)
    return cases


def outcome(case: Callable[[], object]) -> Outcome:
    """Of the one solve that the case makes."""
    solve, seen = bc.Problem.solve, []

    def watched(problem, method="auto", **options):
        result = solve(problem, method, **options)
        solved = result.status == "converged" or (method == "bcd" and result.status == "feasible")
        sense = 1 if isinstance(problem.objective, cp.Minimize) else -1
        names = frozenset(name for step in result.history for name in step.stage.split("/"))
        seen.append(Outcome(solved, sense * result.value, len(result.history), names))
        return result

    with patch.object(bc.Problem, "solve", watched), warnings.catch_warnings(action="ignore"):
        case()
    return seen[-1]


@contextmanager
def without(name: str) -> Iterator[None]:
    def others(plan):
        stand_in = (strategy.SQP,) if name == "barrier" else ()
        return tuple(new for old in plan.stages for new in (stand_in if old.name == name else (old,)))

    plans = tuple(replace(plan, stages=others(plan)) for plan in strategy.PLANS)
    retries = tuple(each for each in strategy.RETRIES if all(stage.name != name for stage in each.stages))
    with ExitStack() as stack:
        stack.enter_context(patch.multiple(strategy, PLANS=plans, RETRIES=retries))
        if name in WITHIN:
            stack.enter_context(patch.object(*WITHIN[name]))
        yield


def row(name: str, cases: dict[str, Callable[[], object]], full: dict[str, Outcome]) -> list[object]:
    progress(f"Without {name}")
    with without(name):
        pairs = {key: (old, outcome(cases[key])) for key, old in full.items() if name in old.stages}
    lost = [key for key, (old, new) in pairs.items() if old.solved and not new.solved]
    won = [key for key, (old, new) in pairs.items() if new.solved and not old.solved]
    rises = [
        (new.cost - old.cost) / max(abs(old.cost), 1)
        for old, new in pairs.values()
        if old.solved and new.solved
    ]
    steps = [sum(pair[side].steps for pair in pairs.values()) for side in (0, 1)]
    return [
        f"`{name}`",
        len(pairs),
        len(lost) - len(won),
        sum(rise > WORSE for rise in rises),
        sum(rise < -WORSE for rise in rises),
        f"{steps[1] / steps[0]:.2f}" if pairs else "",
        ", ".join(lost[:3]),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("stages", nargs="*", metavar="STAGE", help="all by default")
    parser.add_argument("--methods", nargs="*", default=["auto", "bcd", "admm"], help="for MINLPLib")
    parser.add_argument("--folder", type=Path, default=FOLDER, help="with run.py and instances/")
    options = parser.parse_args()
    cases = own_cases() | library_cases(options.folder, options.methods)
    full = {key: outcome(case) for key, case in cases.items()}
    listed = [stage.name for each in (*strategy.PLANS, *strategy.RETRIES) for stage in each.stages]
    names = options.stages or [name for name in dict.fromkeys([*listed, *WITHIN]) if name not in NEEDED]
    header = ["Without", "Problems that use it", "Lost, net", "Worse", "Better", "Steps over before", "Lost"]
    print(table(header, [row(name, cases, full) for name in names]))


if __name__ == "__main__":
    main()
