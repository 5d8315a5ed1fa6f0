"""The problem that a user declares and solves."""

import inspect
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.errors import NotBiconvexError, OptionError, require_integer, unknown
from biconvex.compiler.tape import Tape
from biconvex.driver.assembly import Assembly
from biconvex.driver.explain import explain
from biconvex.driver.kinks import attempt_with_kinks
from biconvex.driver.multistart import run_starts
from biconvex.driver.starts import Starts
from biconvex.driver.verdict import WHY, as_typed, best, judge
from biconvex.methods.attempt import AT_ONCE, Termination
from biconvex.methods.options import Options, as_solver, require_flag
from biconvex.methods.run import Observer
from biconvex.methods.workspace import Workspace
from biconvex.modelling import rules
from biconvex.modelling.blocks import Block, Consensus, tuple_of
from biconvex.modelling.data import check_finite
from biconvex.modelling.model import biconvex_form
from biconvex.modelling.trees import leaf_value, names, quote, walk
from biconvex.results.history import HEADER, Step, table_row
from biconvex.results.result import Result
from biconvex.solvers.choice import Solver


class Problem:
    """A CVXPY objective and constraints that may have products of variables, and are convex in each block.

    Args:
        blocks: each a list of variables and slices of them, or a `Block`. If left out, they are inferred from
            the products, and terms such as `x * x`, `x / y` and `cp.norm(x) >= 1` are rewritten to fit.
        stop: the stopping rule of `bcd`; by default, that the variables have settled.
        closing: the name of a block in which `bcd` takes one last step.

    Raises:
        NotBiconvexError: if a block's problem does not follow CVXPY's DCP rules, and no rewrite makes it so.
    """

    def __init__(
        self,
        objective: cp.Minimize | cp.Maximize,
        constraints: Iterable[cp.Constraint] | None = None,
        blocks: Iterable[Block | Iterable[cp.Expression]] | None = None,
        *,
        stop: Consensus | None = None,
        closing: str | None = None,
    ) -> None:
        if isinstance(objective, cp.Problem):
            raise NotBiconvexError("Pass the objective and the constraints, not a cp.Problem.")
        if not isinstance(objective, cp.Minimize | cp.Maximize):
            raise NotBiconvexError(
                f"The objective must be cp.Minimize(…) or cp.Maximize(…), not {quote(objective)}."
            )
        self._objective, self._stop, self._closing = objective, stop, closing
        self._constraints = _as_constraints(constraints)
        self._last: Any = None
        statements = [objective, *{id(each): each for each in self._constraints}.values()]
        nodes = list(walk(statements))
        rules.check_depth(statements)
        rules.check_supported(nodes)
        check_finite(statements, nodes)
        variables = sorted(
            (node for node in nodes if isinstance(node, cp.Variable)), key=lambda each: each.id
        )
        if not variables:
            raise NotBiconvexError("The problem has no variables.")
        self._parameters = _parameters_in(nodes, variables)
        self._model = biconvex_form(statements, variables, nodes, blocks)
        self._given_blocks = None if blocks is None else self._model.blocks
        self._assembly = Assembly(self._model)
        self._check_ending()

    def __getstate__(self) -> dict[str, Any]:
        """An assembly knows objects by their `id()`, which a copy does not keep. The copy makes its own."""
        return {key: value for key, value in self.__dict__.items() if key != "_assembly"}

    @property
    def objective(self) -> cp.Minimize | cp.Maximize:
        """The objective, as it was given."""
        return self._objective

    @property
    def constraints(self) -> list[cp.Constraint]:
        """A new list of the constraints, as they were given."""
        return list(self._constraints)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks, each with its name and all the variables and slices that it frees."""
        return self._blocks

    @property
    def status(self) -> str | None:
        """As in CVXPY, that of the last solve."""
        return self._last and self._last.status

    @property
    def value(self) -> float | None:
        """The objective's value after the last solve, or None before the first."""
        return self._last and self._last.value

    @property
    def stop(self) -> Consensus | None:
        """The stopping rule of `bcd`, if one was given."""
        return self._stop

    @property
    def closing(self) -> str | None:
        """The name of the closing block, if one was given."""
        return self._closing

    def variables(self) -> list[cp.Variable]:
        """In the order in which they were created."""
        return list(self._model.variables)

    def parameters(self) -> list[cp.Parameter]:
        """In the order in which they were created, those in the variables' bounds included."""
        return list(self._parameters)

    def compile(self, method: str = "auto", solver: str | Solver | None = None) -> None:
        """Do now the work that the first solve would otherwise do."""
        options = Options(method, as_solver(solver))
        self._follow_parameter_signs()
        self._space.prepare(options.method, options.solver)

    def explain(self, solver: str | Solver | None = None) -> str:
        """What was rewritten, and each block's variables and its subproblem's size, class and solver."""
        self._follow_parameter_signs()
        rewrites = self._assembly.rewrites()
        return explain(self._space, self._blocks, self.variables(), rewrites, as_solver(solver))

    def solve(
        self,
        method: str = "auto",
        *,
        starts: int = 1,
        seed: int | None = None,
        solver: str | Solver | None = None,
        time_limit: float | None = None,
        max_iterations: int | None = None,
        tolerance: float = 1e-6,
        feasibility_tolerance: float = 1e-6,
        warm_start: bool | None = None,
        callback: Callable[[Step], object] | None = None,
        verbose: bool = False,
        workers: Any = None,
        **mistyped: Any,
    ) -> Result:
        """Solve, and give the variables their values and the constraints their dual values.

        Args:
            method: "auto", "bcd" or "admm".
            starts: how many runs to make. The best is returned, and all are in `Result.runs`.
            seed: for the starting values that are not set. With none, the draws are those of seed 0.
            solver: for the convex steps: the name of an installed CVXPY solver, or a `Solver`.
            time_limit: seconds for the whole call.
            max_iterations: sweeps and joint steps in each run; by default 1,000, and for admm 3,000.
            tolerance: the `Result.stationarity` that counts as converged.
            feasibility_tolerance: the `Result.violation` that counts as feasible.
            warm_start: whether to go on from the last solve; by default yes, unless `seed` is given. If True,
                values that you have set since are used with the constraints' dual values.
            callback: called with each `Step`, while the variables have its values. Returning True stops.
            verbose: print a table of the steps.
            workers: for `starts`, as in `run_parallel`; by default the local cores, if the runs are long.
        """
        began, clock = time.perf_counter(), time.time()
        for name in mistyped:
            raise unknown("option", name, list(inspect.signature(self.solve).parameters)[:-1])
        options = Options(
            method, as_solver(solver), time_limit, max_iterations, tolerance, feasibility_tolerance
        )
        _check_run_options(starts, seed, warm_start, callback, verbose, workers)
        if missing := [parameter for parameter in self._parameters if leaf_value(parameter) is None]:
            raise OptionError(f"Give a value to the parameter {names(missing)} before solving.")
        self._follow_parameter_signs()
        self._space.prepare(options.method, options.solver)
        points = self._starts.make(starts, seed, warm_start)
        observer = _observer(callback, verbose)
        run = partial(
            attempt_with_kinks,
            self._space,
            options,
            clock + (math.inf if time_limit is None else time_limit),
            observer,
        )
        try:
            terminations = run_starts(run, points, 1 if observer or starts == 1 else workers)
        finally:
            self._starts.note_values()
        result = replace(self._conclude(terminations, options), time=time.perf_counter() - began)
        self._last = result
        if verbose:
            print(f"{result.status}: {result.value:.8g}. {result.message}")
        return result

    def _conclude(self, terminations: Sequence[Termination], options: Options) -> Result:
        program = self._space.program
        runs = tuple(judge(program, self._typed, options, termination) for termination in terminations)
        index = best(runs, self._space.sense)
        result, termination = runs[index], terminations[index]
        if termination is not terminations[-1]:
            program.write(termination.z)
        program.save_duals(termination.multipliers)
        usable = result.status in ("converged", "feasible") or result.stopped == "iteration_limit"
        self._starts.note_solution(termination.z, termination.multipliers if usable else None)
        cut = next((run.stopped for run in runs if run.stopped in AT_ONCE), result.stopped)
        if cut is not result.stopped:
            result = replace(result, stopped=cut, message=f"{result.message} {WHY[cut]}")
        return replace(result, runs=runs, solver_time=sum(run.solver_time for run in runs))

    def _follow_parameter_signs(self) -> None:
        """Rewrite and compile again if a parameter has changed a sign that the rewrites rely on."""
        if (old := self._model).is_stale():
            self._model = biconvex_form(old.typed, old.variables, list(walk(old.typed)), self._given_blocks)
            if old.provisional or self._model.provisional:
                for compiled in ("_assembly", "_blocks", "_space", "_starts", "_typed"):
                    self.__dict__.pop(compiled, None)

    @cached_property
    def _assembly(self) -> Assembly:
        return Assembly(self._model)

    @cached_property
    def _blocks(self) -> tuple[Block, ...]:
        return self._assembly.blocks

    @cached_property
    def _space(self) -> Workspace:
        return self._assembly.workspace(self._stop, self._closing)

    @cached_property
    def _starts(self) -> Starts:
        return Starts(self._space)

    @cached_property
    def _typed(self) -> Tape:
        return as_typed(self._space.program, self._objective.expr)

    def _check_ending(self) -> None:
        if not isinstance(self._stop, Consensus | None):
            raise OptionError(f"stop must be a biconvex.Consensus, not {self._stop!r}.")
        own = {variable.id for variable in self.variables()}
        if self._stop and (
            foreign := [each for each in self._stop.expression.variables() if each.id not in own]
        ):
            raise OptionError(f"The stopping rule uses {names(foreign)}, which is not part of the problem.")
        if self._closing is not None and self._closing not in (
            valid := [str(each.name) for each in self._blocks]
        ):
            raise unknown("closing block", self._closing, valid)


def _as_constraints(given: Any) -> tuple[cp.Constraint, ...]:
    """Among the constraints may stand a list of them, or as in CVXPY a comparison of plain numbers."""
    if isinstance(given, Iterable) and not isinstance(given, cp.Expression | str):
        given = [each for item in given for each in (item if isinstance(item, list | tuple) else [item])]
        given = [cp.Constant(int(each)) >= 1 if isinstance(each, bool | np.bool_) else each for each in given]
    return tuple_of(() if given is None else given, cp.Constraint, "`constraints`")


def _parameters_in(nodes: Sequence[Any], variables: Sequence[cp.Variable]) -> list[cp.Parameter]:
    found = [node for node in nodes if isinstance(node, cp.Parameter)]
    found += [parameter for variable in variables for parameter in variable.parameters()]
    return sorted({id(each): each for each in found}.values(), key=lambda each: each.id)


def _check_run_options(
    starts: Any, seed: Any, warm_start: Any, callback: Any, verbose: Any, workers: Any
) -> None:
    require_integer("starts", starts, 1)
    if seed is not None:
        require_integer("seed", seed, 0)
    if workers is not None and not isinstance(workers, str) and not hasattr(workers, "scheduler_info"):
        require_integer("workers", workers, 1)
    require_flag("warm_start", warm_start)
    require_flag("verbose", verbose)
    if callback is not None and not callable(callback):
        raise OptionError(f"callback must be a function of one Step, not {callback!r}.")
    if (callback or verbose) and starts > 1 and workers not in (None, 1):
        raise OptionError("callback and verbose run in this process, so they cannot be used with `workers`.")


def _observer(callback: Observer | None, verbose: bool) -> Observer | None:
    if not verbose:
        return callback
    print(HEADER)

    def observe(step: Step) -> object:
        print(table_row(step), flush=True)
        return callback and callback(step)

    return observe
