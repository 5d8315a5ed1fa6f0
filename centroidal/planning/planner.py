"""The one-off planner: a scenario, compiled once and solved on demand."""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import cvxpy as cp

import biconvex as bc
from centroidal.base.arguments import expect
from centroidal.model.equations import Model
from centroidal.model.grid import whole_grid
from centroidal.planning.diagnosis import Relaxation, violations
from centroidal.planning.values import Values, first_guess, start_from, to_plan
from centroidal.plans.plan import Plan
from centroidal.scenario.scenario import Scenario
from centroidal.scenario.schedule import Schedule

# From the paper's appendix. It gives no iteration limit, and OSQP's own of 4,000 is too few for these.
PAPER_SETTINGS = {
    "eps_abs": 1e-7,
    "eps_rel": 1e-7,
    "eps_prim_inf": 1e-6,
    "eps_dual_inf": 1e-6,
    "polishing": True,
    "scaled_termination": True,
    "adaptive_rho": True,
    "check_termination": 50,
    "max_iter": 20_000,
}


class Planner:
    """Plans one scenario. The constructor builds and compiles the problem, and solves nothing.

    Args:
        scenario: what to plan.
        extend: called once with the `Model`. Returns a CVXPY constraint or a scalar cost to add, or a list
            of them. Parameters in them may change between solves.

    Attributes:
        model: the variables.
        problem: the `biconvex.Problem`.
    """

    def __init__(self, scenario: Scenario, extend: Callable[[Model], Any] | None = None) -> None:
        expect(scenario, Scenario)
        self._scenario = scenario
        self.model = Model(whole_grid(Schedule(scenario)))
        self._guess = first_guess(self.model.grid)
        self._guess.write(self.model)
        costs, self._constraints = _added_terms(extend, self.model)
        self.problem = self.model.problem(costs, self._constraints)
        # A user's own variables go back to these before each solve.
        self._first_values = [(variable, variable.value) for variable in self.problem.variables()]
        self.problem.compile()

    @property
    def scenario(self) -> Scenario:
        """What is planned. It is compiled in, so it cannot be replaced."""
        return self._scenario

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        raise AttributeError("a Planner is compiled for one scenario; make a new Planner for another")

    def solve(
        self,
        method: str = "auto",
        *,
        start: Plan | None = None,
        solver: str | bc.Solver | None = None,
        diagnose: bool = True,
        **options: Any,
    ) -> Plan:
        """Find a plan. Each call starts afresh, so equal calls give equal plans.

        A failed solve returns a plan too, so check `plan.feasible`. "bcd" has no guarantee on this problem,
        and can fail to find a plan where a biped's soles are at their limits.

        Args:
            method: "auto", "admm", or "bcd" for the paper's algorithm.
            start: a plan of a similar scenario with the same limbs. Its step, length and mass may differ.
            solver: as for `biconvex`, or "paper" for OSQP with the paper's settings.
            diagnose: if no plan is found, work out `plan.shortfalls`. That takes further solves.
            options: those of `biconvex.Problem.solve`, such as `time_limit`, `callback` and `verbose`.
        """
        began = time.perf_counter()
        options = {"method": method, "solver": named_solver(solver), "warm_start": False} | options
        values = self._guess if start is None else start_from(start, self.model.grid)
        for variable, value in self._first_values:
            variable.save_value(value)  # `.value =` would check them again
        plan = self._solve_from(values, options)
        if (
            diagnose
            and plan.status == "infeasible"
            and plan.stopped not in ("interrupted", "time_limit", "callback")
        ):
            plan = self._explain(plan, options, began)
        return replace(plan, solve_time=time.perf_counter() - began)

    def _solve_from(self, values: Values, options: dict[str, Any]) -> Plan:
        values.write(self.model)
        return to_plan(self.model, self.model.grid, self.problem.solve(**options))

    def _explain(self, plan: Plan, options: dict[str, Any], began: float) -> Plan:
        """The failed plan with its shortfalls; or, if the limits can all be met, a new solve from there."""

        def remaining() -> dict[str, float]:
            limit = options.get("time_limit")
            return {} if limit is None else {"time_limit": max(began + limit - time.perf_counter(), 1e-9)}

        model, failed = self.model, Values.read(self.model)
        try:
            shortfalls = Relaxation(model, self._constraints).solve(**remaining())
        except KeyboardInterrupt:
            shortfalls, plan = None, replace(plan, stopped="interrupted")
        if shortfalls == () and options.get("max_iterations") is None:
            plan = self._solve_from(Values.read(model), options | remaining())
        else:
            failed.write(model)
        if plan.status == "infeasible" and not shortfalls:
            shortfalls = violations(model, self._constraints, options.get("feasibility_tolerance", 1e-6))
        return replace(plan, shortfalls=shortfalls or ())


def named_solver(solver: str | bc.Solver | None) -> str | bc.Solver | None:
    """The solver for `biconvex`, which does not know the name "paper"."""
    is_paper = isinstance(solver, str) and solver.lower() == "paper"
    return bc.Solver("OSQP", **PAPER_SETTINGS) if is_paper else solver


def _added_terms(extend: Any, model: Model) -> tuple[list[cp.Expression], list[cp.Constraint]]:
    """What `extend` returns, as costs and constraints."""
    if extend is not None and not callable(extend):
        raise bc.OptionError(f"extend must be a function of the model, not a {type(extend).__name__}")
    added = [] if extend is None else extend(model)
    single = isinstance(added, cp.Expression | cp.Constraint | str) or not isinstance(added, Iterable)
    costs, constraints = [], []
    for term in [added] if single else added:
        if isinstance(term, cp.Constraint):
            constraints.append(term)
        elif isinstance(term, cp.Expression) and term.is_scalar():
            costs.append(term)
        else:
            found = f"an expression of shape {term.shape}" if isinstance(term, cp.Expression) else repr(term)
            raise bc.OptionError(f"extend must return CVXPY constraints and scalar costs, not {found}")
    return costs, constraints
