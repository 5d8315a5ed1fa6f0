"""Free timing: the centroidal problem with the duration of each phase among its variables."""

import warnings
from numbers import Real
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

import biconvex as bc
from centroidal.base.arguments import expect
from centroidal.base.errors import ScenarioWarning
from centroidal.model.equations import Model
from centroidal.model.grid import whole_grid
from centroidal.model.phases import Phases
from centroidal.planning.planner import Planner, named_solver
from centroidal.planning.values import first_guess
from centroidal.plans.plan import Plan
from centroidal.scenario.retiming import retimed
from centroidal.scenario.scenario import Scenario
from centroidal.scenario.schedule import Schedule


class TimingProblem:
    """A scenario's problem on a clock whose phases stretch. Each phase keeps its number of steps."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.phases = scenario, Phases(scenario)
        clock = self.phases.clock()
        self.stretch = clock.stretch
        if not self.phases.within_limits():
            self.stretch.value = _nearest_stretch(self.phases)
        self.model = Model(whole_grid(Schedule(scenario)), clock=clock)
        first_guess(self.model.grid).write(self.model)
        self.problem = bc.Problem(
            self.model.objective([*self.phases.swing_costs(self.stretch)]),
            [*self.model.constraints, *self.phases.limits(self.stretch)],
        )

    def rounded(self) -> Scenario:
        """The scenario with each phase's end at the state nearest its time in the solution."""
        steps = np.maximum(self.phases.counts * self.stretch.value, 1)
        # Rounding every time the same way keeps each limit that is a whole number of steps.
        edges = np.floor(np.cumsum([0, *steps]).round(3) + 0.5).astype(int)
        return retimed(self.scenario, self.phases.edges, edges, self.phases.flights)


def _nearest_stretch(phases: Phases) -> np.ndarray:
    """The least change (P,) that meets the limits, if any does. From outside them, the first step is wild."""
    stretch = cp.Variable(len(phases.counts), bounds=[phases.least, phases.most])
    change = cp.sum_squares(cp.multiply(np.sqrt(phases.counts), stretch - 1))
    result = bc.Problem(cp.Minimize(change), list(phases.limits(stretch))).solve()
    found = stretch.value if result.status == "converged" else np.ones(len(phases.counts))
    return np.clip(found, phases.least, phases.most)


def optimise_timing(
    scenario: Scenario, *, free_duration: bool | None = None, time_limit: float | None = None, **options: Any
) -> Scenario:
    """The scenario with the contact times at which its plan costs least, within `scenario.timing`.

    The contacts keep their order and places, and the reference, via points and external forces move with
    them. The new times lie on the scenario's grid. The old ones stay if they are within the limits and
    no better ones are found.

    Args:
        scenario: its own times are the start, and need not have a plan.
        free_duration: whether the whole motion may get longer or shorter, in place of `scenario.timing`'s.
        time_limit: seconds for all the solves together.
        options: those of `biconvex.Problem.solve`, such as `solver` and `callback`.

    Warns:
        ScenarioWarning: the optimisation found no feasible timing, or ran out of time.
    """
    expect(scenario, Scenario)
    if not isinstance(time_limit, Real | None):
        raise bc.OptionError(f"time_limit must be a number of seconds, not {time_limit!r}")
    if free_duration is not None:
        scenario = scenario.replace(timing=scenario.timing.replace(free_duration=free_duration))
    began, timing = perf_counter(), TimingProblem(scenario)
    solver = named_solver(options.pop("solver", None))
    # Half of the time is kept for the two plans below.
    result = timing.problem.solve(solver=solver, time_limit=time_limit and time_limit / 2, **options)
    _pass_on_interrupt(result.stopped)
    if result.status not in ("converged", "feasible"):
        return _unchanged(scenario, result.stopped)

    def planned(candidate: Scenario) -> Plan:
        left = None if time_limit is None else max(began + time_limit - perf_counter(), 1e-9)
        plan = Planner(candidate).solve(solver=solver, diagnose=False, time_limit=left)
        _pass_on_interrupt(plan.stopped)
        return plan

    after = planned(timing.rounded())
    if not after.feasible:
        return _unchanged(scenario, after.stopped)
    if not timing.phases.within_limits():
        return after.scenario
    # The even grid is another discretisation, on which a small gain may be lost.
    before = planned(scenario)
    return scenario if before.feasible and before.cost <= after.cost else after.scenario


def _unchanged(scenario: Scenario, stopped: str) -> Scenario:
    cause = "the time limit was reached" if stopped == "time_limit" else "no feasible timing was found"
    warnings.warn(f"the contact times were left as they are: {cause}", ScenarioWarning, stacklevel=3)
    return scenario


def _pass_on_interrupt(stopped: str) -> None:
    if stopped == "interrupted":
        raise KeyboardInterrupt
