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
from biconvex.compiler.lifted import lift
from biconvex.driver.assembly import assemble
from biconvex.driver.explain import explain
from biconvex.driver.multistart import run_starts
from biconvex.driver.starts import Starts
from biconvex.driver.verdict import WHY, best, judge
from biconvex.methods.attempt import AT_ONCE, Termination, attempt
from biconvex.methods.options import Options, as_solver, require_flag
from biconvex.methods.run import Observer
from biconvex.methods.workspace import Workspace
from biconvex.modelling import partition, rules
from biconvex.modelling.blocks import Block, Consensus, tuple_of
from biconvex.modelling.trees import names, quote, walk
from biconvex.results.history import HEADER, Step, table_row
from biconvex.results.result import Result
from biconvex.solvers.choice import Solver


class Problem:
    """A CVXPY objective and constraints that may have products of variables, and are convex in each block.

    Args:
        blocks: each a list of variables or a `Block`. If left out, they are inferred from the products.
        stop: the stopping rule of `bcd`; by default, that the variables have settled.
        closing: the name of a block in which `bcd` takes one last step.

    Raises:
        NotBiconvexError: if a block's problem does not follow CVXPY's DCP rules.
    """

    def __init__(
        self,
        objective: cp.Minimize | cp.Maximize,
        constraints: Iterable[cp.Constraint] | None = None,
        blocks: Iterable[Block | Iterable[cp.Variable]] | None = None,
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
        self._nodes = list(walk([objective, *self._constraints]))
        rules.check_depth([objective, *self._constraints])
        rules.check_supported(self._nodes)
        if not (variables := self.variables()):
            raise NotBiconvexError("The problem has no variables.")
        if blocks is None:
            self._blocks = partition.infer(variables, self._nodes)
        else:
            self._blocks = partition.complete(blocks, variables, self._nodes)
        for block in self._blocks:
            rules.check_block(block, objective, self._constraints)
        self._check_ending()
        self._sense = 1.0 if isinstance(objective, cp.Minimize) else -1.0
        cost = objective.expr if self._sense > 0 else -objective.expr
        distinct = list({id(constraint): constraint for constraint in self._constraints}.values())
        self._lifted = lift(cost, distinct, variables, self._blocks)

    @property
    def objective(self) -> cp.Minimize | cp.Maximize:
        return self._objective

    @property
    def constraints(self) -> list[cp.Constraint]:
        return list(self._constraints)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """The blocks, each with its name and all the variables that it frees."""
        return self._blocks

    @property
    def status(self) -> str | None:
        """As in CVXPY, that of the last solve."""
        return self._last and self._last.status

    @property
    def value(self) -> float | None:
        return self._last and self._last.value

    @property
    def stop(self) -> Consensus | None:
        return self._stop

    @property
    def closing(self) -> str | None:
        return self._closing

    def variables(self) -> list[cp.Variable]:
        """In the order in which they were created."""
        return sorted(
            (node for node in self._nodes if isinstance(node, cp.Variable)), key=lambda each: each.id
        )

    def parameters(self) -> list[cp.Parameter]:
        """In the order in which they were created, those in the variables' bounds included."""
        return list(self._parameters)

    def compile(self, method: str = "auto", solver: str | Solver | None = None) -> None:
        """Do now the work that the first solve would otherwise do."""
        options = Options(method, as_solver(solver))
        self._space.prepare(options.method, options.solver)

    def explain(self, solver: str | Solver | None = None) -> str:
        """For each block: what is free and what is held, and its subproblem's size, class and solver."""
        return explain(self._space, self._blocks, self.variables(), as_solver(solver))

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
            seed: for the starting values that are not set.
            solver: for the convex steps: the name of an installed CVXPY solver, or a `Solver`.
            time_limit: seconds for the whole call.
            max_iterations: sweeps and joint steps in each run.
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
        if missing := [parameter for parameter in self._parameters if parameter.value is None]:
            raise OptionError(f"Give a value to the parameter {names(missing)} before solving.")
        self._space.prepare(options.method, options.solver)
        points = self._starts.make(starts, seed, warm_start)
        observer = _observer(callback, verbose)
        run = partial(
            attempt, self._space, options, clock + (math.inf if time_limit is None else time_limit), observer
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
        runs = tuple(
            judge(program, self._objective.expr, options, termination) for termination in terminations
        )
        index = best(runs, self._sense)
        result, termination = runs[index], terminations[index]
        if termination is not terminations[-1]:
            program.write(termination.z)
        program.save_duals(termination.multipliers)
        self._starts.note_solution(
            termination.z, termination.multipliers if result.status in ("converged", "feasible") else None
        )
        cut = next((run.stopped for run in runs if run.stopped in AT_ONCE), result.stopped)
        if cut is not result.stopped:
            result = replace(result, stopped=cut, message=f"{result.message} {WHY[cut]}")
        return replace(result, runs=runs, solver_time=sum(run.solver_time for run in runs))

    @cached_property
    def _parameters(self) -> list[cp.Parameter]:
        roots = [self._objective.expr, *(each.constraint for each in self._lifted.requirements)]
        return sorted(
            (node for node in walk(roots) if isinstance(node, cp.Parameter)), key=lambda each: each.id
        )

    @cached_property
    def _space(self) -> Workspace:
        return assemble(self._lifted, self._blocks, self._nodes, self._sense, self._stop, self._closing)

    @cached_property
    def _starts(self) -> Starts:
        return Starts(self._space)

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
