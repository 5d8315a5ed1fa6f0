"""The stages of a solve, its limits, and what it does after a setback."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from benchmarks import ablation
from benchmarks.known_problems import haverly
from biconvex.driver.draws import Draws
from biconvex.methods import strategy

V = cp.Variable


def stages_of(result):
    return {name for step in result.history for name in step.stage.split("/")}


@pytest.mark.parametrize(
    ("build", "stage"),
    [
        (ablation.saddle, "escape"),
        (ablation.narrow_basin, "descent"),
        (ablation.heating, "kinks"),
        (ablation.zero_entry, "pinned"),
    ],
)
def test_a_retry_is_missed_without_its_stage(build, stage):
    full = ablation.outcome(lambda: build().solve())
    assert full.solved and stage in full.stages
    with ablation.without(stage):
        short = ablation.outcome(lambda: build().solve())
    assert not short.solved or short.cost > full.cost + 1e-3 or short.steps > 2 * full.steps


def test_the_manual_shows_the_strategy():
    text = (Path(__file__).parents[3] / "docs" / "methods.md").read_text(encoding="utf-8")
    shown = [re.findall(r"`(\w+)`", row) for row in re.findall(r"^\| \d+ \|.*\|(.*)\|$", text, re.MULTILINE)]
    rows = [*strategy.PLANS, *strategy.RETRIES]
    assert shown == [[stage.name for stage in row.stages if stage.name] for row in rows]


@pytest.mark.parametrize("method", ["auto", "bcd", "admm"])
@pytest.mark.parametrize("limit", [1, 7, 150])
def test_the_iteration_limit_counts_every_stage(method, limit):
    x, y = V(bounds=[0, 1]), V(bounds=[0, 1])
    result = bc.Problem(cp.Minimize(x + y), [x * y == 2]).solve(method, max_iterations=limit)
    assert all(step.stage for step in result.history)
    assert max(step.iteration for step in result.history) < limit
    assert sum(step.block == "joint" for step in result.history) <= limit


def test_the_history_shows_the_joint_steps_of_bcd():
    x, y = V(value=0.0), V(value=0.0)
    result = bc.Problem(cp.Minimize(x**2 + y**2), [x * y == 1]).solve("bcd")
    assert result.violation <= 1e-6
    assert any(step.block == "joint" and "feasibility" in step.stage for step in result.history)


def test_no_variable_is_written_before_the_solve_ends(monkeypatch):
    objective, constraints, *_ = haverly()
    extra = V(2)
    problem = bc.Problem(objective, [*constraints, cp.norm(extra) <= 1])
    seen, solve = [], strategy.solve

    def watched(run):
        end = solve(run)
        seen.extend(each.value for each in problem.variables())
        return end

    monkeypatch.setattr(strategy, "solve", watched)
    problem.solve()
    assert seen and all(value is None for value in seen)
    assert all(each.value is not None for each in problem.variables())


def test_a_start_is_drawn_only_when_its_run_begins(monkeypatch):
    drawn, start = [], Draws.start
    monkeypatch.setattr(Draws, "start", lambda self, number: drawn.append(number) or start(self, number))
    x = V(50, bounds=[-1, 1])
    problem = bc.Problem(cp.Minimize(cp.sum(cp.multiply(x[1:], x[:-1]))))
    result = problem.solve(time_limit=0, starts=40_000, workers=1)
    assert (result.stopped, drawn) == ("time_limit", [0])


def test_a_parameter_may_change_the_sign_of_a_denominator():
    y, z, p = V(), V(), cp.Parameter()
    problem = bc.Problem(cp.Minimize(z), [z == 1 / y, y == p])
    for p.value in (2.0, -2.0, 4.0):
        result = problem.solve()
        assert (result.status, result.value) == ("converged", pytest.approx(1 / p.value))


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_a_run_that_diverged_does_not_spoil_the_next(method):
    x, y, p = V(), V(), cp.Parameter(value=9.0)
    problem = bc.Problem(cp.Minimize(x + y), [x * y >= p, x <= 2, y <= 2, x >= 0])
    assert problem.solve(method, max_iterations=300).status == "infeasible"
    p.value = 1.0
    result = problem.solve(method)
    assert (result.status, result.value) == ("converged", pytest.approx(2, rel=1e-4))


@pytest.mark.parametrize("setting", [{"eps_abs": -1}, {"max_iter": -3}, {"tau": 7}, {"eps_abs": "small"}])
def test_a_setting_that_piqp_rejects_is_an_option_error(setting):
    x, y = V(bounds=[0, 6]), V(bounds=[0, 4])
    with pytest.raises(bc.OptionError, match=next(iter(setting))):
        bc.Problem(cp.Maximize(x + y), [x * y <= 4]).solve(solver=bc.Solver("PIQP", **setting))


def test_a_feasible_point_is_sought_where_a_run_ran_away():
    x, y = V(), V()
    result = bc.Problem(cp.Minimize(x), [x * y == 1, x <= -1]).solve()
    assert result.status == "unbounded" and "feasibility" in stages_of(result)
    assert np.isclose(x.value * y.value, 1)
