"""One call of `Problem.solve`: its runs, what they fall back on, and the result."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from biconvex.base.arrays import Array
from biconvex.driver.assembly import Assembly
from biconvex.driver.attempt import AT_ONCE, Attempt, Termination
from biconvex.driver.derivatives import check_derivatives
from biconvex.driver.draws import Draws
from biconvex.driver.forms import Forms
from biconvex.driver.multistart import run_starts
from biconvex.driver.sensitivity import Solution
from biconvex.driver.verdict import WHY, best, judge
from biconvex.results.history import HEADER, Step, table_row
from biconvex.results.result import Result
from biconvex.runs.inputs import Options
from biconvex.runs.log import Observer

# An argument this near to a hidden bound is held by it.
BINDING = 1e-4
# The same at a point of least violation, which a pole keeps further off.
BINDING_IF_INFEASIBLE = 1e-2
# The frames between a warning and the user's call.
CALLER = 5


@dataclass(frozen=True, eq=False)
class Solve:
    """See `Problem.solve`. The `deadline` is by `time.time`."""

    forms: Forms
    options: Options
    max_iterations: int | None
    deadline: float
    starts: int
    workers: Any
    callback: Callable[[Step], object] | None
    verbose: bool

    def __call__(self, seed: int | None, warm_start: bool | None) -> Result:
        """A warm start that fails falls back on a cold one, and the smooth form on the exact one."""
        self.forms.follow_parameters()
        form = self.forms.chosen(self.options)
        attempt = self._attempt(form)
        starts = self.forms.starts_of(form)
        draws = starts.draws(seed, warm_start)
        if self.verbose:
            print(HEADER)
        try:
            ends = self._runs(attempt, draws)
            if draws.warm and attempt.has_failed(first := ends[0]):
                second = replace(attempt, spent=first.iterations)(starts.cold(seed).start(0))
                ends[0] = (second if second.improves_on(first) else first).of_both(first, second)
            check_derivatives(form.space.program, [draws.first.z, *(each.z for each in ends)], CALLER)
            if form.model.smoothed and all(map(attempt.has_failed, ends)):
                form, ends = self._with_cones(form, ends, seed)
        finally:
            if attempt.observer:
                starts.note_values()
        return self._conclude(form, ends)

    def _attempt(self, form: Assembly, spent: int = 0) -> Attempt:
        form.space.prepare(self.options.method, self.options.solver)
        return Attempt(
            form.space, self.options, self.max_iterations, self.deadline, self._observer(form), spent
        )

    def _runs(self, attempt: Attempt, draws: Draws) -> list[Termination]:
        workers = 1 if attempt.observer or self.starts == 1 else self.workers
        return run_starts(attempt, draws, self.starts, workers)

    def _with_cones(
        self, smooth: Assembly, first: list[Termination], seed: int | None
    ) -> tuple[Assembly, list[Termination]]:
        """Cones reach the very edge of a domain, and give proofs. Returns the form whose runs did better."""
        exact = self.forms.exact
        attempt = self._attempt(exact, max(each.iterations for each in first))
        second = self._runs(attempt, self.forms.starts_of(exact).cold(seed))
        leader = min(first, key=lambda each: each.rank)
        form, kept = (exact, second) if any(each.improves_on(leader) for each in second) else (smooth, first)
        both = [each.of_both(*pair) for each, *pair in zip(kept, first, second, strict=False)]
        return form, [*both, *kept[len(both) :]]

    def _observer(self, form: Assembly) -> Observer | None:
        def observe(step: Step, z: Array) -> object:
            if self.verbose:
                print(table_row(step), flush=True)
            if self.callback is None:
                return None
            form.binding.write(z)
            return self.callback(step)

        return observe if self.verbose or self.callback is not None else None

    def _conclude(self, form: Assembly, ends: Sequence[Termination]) -> Result:
        """Judge every run, and leave the best in the variables."""
        runs = tuple(judge(form.binding, self.options, each) for each in ends)
        index = best(runs, form.space.sense)
        result = runs[index]
        end = ends[index]
        form.binding.write(end.z)
        form.binding.write_duals(end.multipliers)
        usable = result.status in ("converged", "feasible") or result.stopped == "iteration_limit"
        z = None if result.stopped == "diverged" else end.z
        self.forms.starts_of(form).note_solution(z, end.multipliers if usable else None)
        y = end.multipliers if result.status == "converged" else None
        self.forms.solution = None if y is None else Solution(form, end.z, y)
        cut = next((run.stopped for run in runs if run.stopped in AT_ONCE), result.stopped)
        if cut is not result.stopped:
            result = replace(result, stopped=cut, message=f"{result.message} {WHY[cut]}")
        _warn_of_hidden_bounds(form, result)
        return replace(result, runs=runs, solver_time=sum(run.solver_time for run in runs))


def _warn_of_hidden_bounds(form: Assembly, result: Result) -> None:
    is_infeasible = result.status == "infeasible"
    reach = BINDING_IF_INFEASIBLE if is_infeasible else BINDING
    if bound := next((each for each in form.model.hidden_bounds if not each.distance() > reach), None):
        effect = "may be why no point is feasible" if is_infeasible else "binds at the answer"
        warnings.warn(f"A bound that you did not write {effect}. {bound}", stacklevel=CALLER)
