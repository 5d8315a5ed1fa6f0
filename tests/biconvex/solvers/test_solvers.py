"""Every way to solve the convex steps gives the same answer."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from benchmarks.known_problems import damped_oscillator
from biconvex.solvers.automatic import Automatic
from biconvex.solvers.interface import Outcome, Solution


@pytest.mark.parametrize("solver", ["PIQP", "osqp", "CLARABEL", "SCS", "HIGHS"])
def test_named_solvers_reach_the_optimum(solver):
    *model, optimum = damped_oscillator()
    result = bc.Problem(*model).solve(solver=solver)
    assert (result.status, result.value) == ("converged", pytest.approx(optimum, rel=1e-6))


def cone_problem():
    x, matrix = cp.Variable(nonneg=True), cp.Variable((2, 2), symmetric=True)
    return bc.Problem(
        cp.Minimize(x + cp.norm(matrix, "fro")), [x * matrix >> np.diag([3, 4]), cp.exp(x) <= 99]
    )


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS"])
def test_cones(solver):
    assert cone_problem().solve(solver=solver).value == pytest.approx(2 * np.sqrt(5), rel=1e-5)


@pytest.mark.parametrize("solver", ["PIQP", "OSQP", "HIGHS"])
def test_a_solver_without_the_cones_is_refused(solver):
    with pytest.raises(bc.OptionError, match="Leave `solver` out"):
        cone_problem().solve(solver=solver)


def random_convex(seed, cones):
    random, x = np.random.default_rng(seed), cp.Variable(8)
    constraints = [random.normal(size=(2, 8)) @ x == 0.1, random.normal(size=(6, 8)) @ x <= 1]
    if cones:
        matrix = cp.reshape(random.normal(size=(9, 8)) @ x, (3, 3), order="F")
        constraints += [cp.SOC(x[0] + 1, x[1:4]), matrix + matrix.T << 6 * np.eye(3)]
    return cp.Minimize(
        cp.sum_squares(cp.multiply(random.uniform(0.5, 2, 8), x) - random.normal(size=8))
    ), constraints


@pytest.mark.parametrize("cones", [False, True])
def test_the_active_set_method_alone_agrees_with_clarabel(cones, monkeypatch):
    monkeypatch.setattr(Automatic, "_interior", lambda *_: Solution(Outcome.FAILED))
    for seed in range(10):
        objective, constraints = random_convex(seed, cones)
        result = bc.Problem(objective, constraints).solve()
        assert result.status == "converged"
        assert result.value == pytest.approx(cp.Problem(objective, constraints).solve(cp.CLARABEL), rel=1e-6)


def test_a_degenerate_linear_program_falls_back_and_is_solved():
    random, x = np.random.default_rng(0), cp.Variable(30)
    objective = cp.Minimize(cp.norm1(random.normal(size=(60, 30)) @ x - random.normal(size=60)))
    assert bc.Problem(objective).solve().value == pytest.approx(
        cp.Problem(objective).solve(cp.HIGHS), rel=1e-8
    )


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
@pytest.mark.parametrize("tiny", [0.0, 1e-17, 1e-11, 1e-7])
def test_a_factor_that_is_nearly_zero_does_not_upset_a_step(solver, tiny):
    x, y = cp.Variable(2, value=[tiny, 1.0]), cp.Variable(2, value=[1.0, 1.0])
    cost = cp.max(cp.multiply(x, y)) + cp.sum_squares(y - 1)
    blocks = [bc.Block([y], proximal=bc.Proximal(0.0)), [x]]
    problem = bc.Problem(cp.Minimize(cost), [cp.square(x[0] * y[0]) <= 4, x >= 0], blocks)
    result = problem.solve("bcd", solver=solver, callback=lambda step: True)
    assert (result.stopped, y.value) == ("callback", pytest.approx([1, 0.5], abs=1e-5))
