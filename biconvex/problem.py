"""The problem that a user declares and solves."""

import inspect
import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import NotBiconvexError, OptionError, unknown
from biconvex.driver.explain import explain
from biconvex.driver.forms import Forms
from biconvex.driver.options import check_limits, check_run_options, checked_options
from biconvex.driver.sensitivity import sensitivity
from biconvex.driver.solving import Solve
from biconvex.modelling import rules
from biconvex.modelling.blocks import Block, Consensus, tuple_of
from biconvex.modelling.data import check_finite
from biconvex.modelling.trees import leaf_value, names, parameters_beside, quote, walk
from biconvex.results.history import Step
from biconvex.results.result import Result
from biconvex.solvers.choice import Solver, setup_of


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
        self._objective = objective
        self._stop = stop
        self._closing = closing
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
        self._variables = variables
        self._check_stop()
        self._forms = Forms(statements, variables, self._parameters, nodes, blocks, stop, closing)
        self._check_closing()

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
        return self._forms.exact.blocks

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
        return list(self._variables)

    def parameters(self) -> list[cp.Parameter]:
        """In the order in which they were created, those in the variables' bounds included."""
        return list(self._parameters)

    def compile(self, method: str = "auto", solver: str | Solver | None = None) -> None:
        """Do now the work that the first solve would otherwise do."""
        options = checked_options(method, solver)
        self._forms.follow_parameters()
        self._forms.chosen(options).space.prepare(options.method, options.solver)

    def explain(self, solver: str | Solver | None = None) -> str:
        """What was rewritten, and each block's variables and its subproblem's size, class and solver."""
        self._forms.follow_parameters()
        joint = self._forms.chosen(checked_options("auto", solver))
        return explain(self._forms.exact, joint, setup_of(solver))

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
        began = time.perf_counter()
        clock = time.time()
        for name in mistyped:
            raise unknown("option", name, list(inspect.signature(self.solve).parameters)[:-1])
        options = checked_options(method, solver, tolerance, feasibility_tolerance)
        check_limits(time_limit, max_iterations)
        check_run_options(starts, seed, warm_start, callback, verbose, workers)
        if missing := [parameter for parameter in self._parameters if leaf_value(parameter) is None]:
            raise OptionError(f"Give a value to the parameter {names(missing)} before solving.")
        deadline = clock + (math.inf if time_limit is None else time_limit)
        solve = Solve(self._forms, options, max_iterations, deadline, starts, workers, callback, verbose)
        result = replace(solve(seed, warm_start), time=time.perf_counter() - began)
        self._last = result
        if verbose:
            print(f"{result.status}: {result.value:.8g}. {result.message}")
        return result

    def sensitivity(self, expression: cp.Expression, parameter: cp.Parameter) -> Array:
        """The derivative of the expression's value at the solution by the parameter, after a converged solve.

        Its shape is `expression.shape + parameter.shape`. It holds while the same constraints stay active.
        It warns if the solution is degenerate, and so may have no derivative. The two mirrored entries of a
        symmetric parameter share their derivative equally.
        """
        if not isinstance(expression, cp.Expression):
            raise OptionError(f"The first argument must be a CVXPY expression, not {quote(expression)}.")
        if not any(parameter is each for each in self._parameters):
            raise OptionError(f"{quote(parameter)} is not a parameter of the problem.")
        if parameter.is_complex() or parameter.sparse_idx is not None or parameter.attributes["diag"]:
            raise OptionError(f"A derivative needs a real and dense parameter, unlike {quote(parameter)}.")
        if self._forms.solution is None:
            found = "there has been none" if self._last is None else f"the last ended {self._last.status}"
            raise OptionError(f"A derivative needs a solve that has converged, and {found}.")
        return sensitivity(self._forms.solution, expression, parameter)

    def _check_stop(self) -> None:
        if not isinstance(self._stop, Consensus | None):
            raise OptionError(f"stop must be a biconvex.Consensus, not {self._stop!r}.")
        own = {variable.id for variable in self.variables()}
        watched = self._stop.expression.variables() if self._stop else []
        if foreign := [each for each in watched if each.id not in own]:
            raise OptionError(f"The stopping rule uses {names(foreign)}, which is not part of the problem.")

    def _check_closing(self) -> None:
        if self._closing is not None:
            valid = [str(each.name) for each in self.blocks]
            if self._closing not in valid:
                raise unknown("closing block", self._closing, valid)


def _as_constraints(given: Any) -> tuple[cp.Constraint, ...]:
    """Among the constraints may stand a list of them, or as in CVXPY a comparison of plain numbers."""
    if isinstance(given, Iterable) and not isinstance(given, cp.Expression | str):
        given = [each for item in given for each in (item if isinstance(item, list | tuple) else [item])]
        given = [cp.Constant(int(each)) >= 1 if isinstance(each, bool | np.bool_) else each for each in given]
    return tuple_of(() if given is None else given, cp.Constraint, "`constraints`")


def _parameters_in(nodes: Sequence[Any], variables: Sequence[cp.Variable]) -> list[cp.Parameter]:
    found = [node for node in nodes if isinstance(node, cp.Parameter)]
    found += [parameter for node in nodes for parameter in parameters_beside(node)]
    found += [parameter for variable in variables for parameter in variable.parameters()]
    return sorted({id(each): each for each in found}.values(), key=lambda each: each.id)
