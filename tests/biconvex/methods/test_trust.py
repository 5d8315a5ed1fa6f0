"""Kinds of problem on which a status could be wrong in silence, each at many scales."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_continuous_lyapunov
from scipy.optimize import minimize_scalar

import biconvex as bc
from benchmarks.ablation import narrow_basin
from benchmarks.known_problems import damped_oscillator, haverly

V = cp.Variable
scales = pytest.mark.parametrize("scale", [1e-6, 1e-3, 1.0, 1e3, 1e6, 1e9])


def optimum(objective, constraints=(), **options):
    result = bc.Problem(objective, constraints).solve(**options)
    assert result.status == "converged", result.message
    return pytest.approx(result.value, rel=1e-4)


@scales
def test_large_or_small_data_prove_no_infeasibility(scale):
    x, options = V(4), {"feasibility_tolerance": max(1e-6, 1e-12 * scale)}
    assert optimum(cp.Minimize(cp.norm(x)), [cp.sum(x) == scale, x >= 0], **options) == scale / 2
    assert optimum(cp.Minimize(cp.norm(x)), [x >= scale], **options) == 2 * scale


@scales
def test_a_contradiction_is_proved_unless_it_is_within_the_tolerance(scale):
    x, y = V(), V()
    result = bc.Problem(cp.Minimize(x * y), [x + y >= 1.1 * scale, x <= scale / 2, y <= scale / 2]).solve()
    assert (result.status, result.proved) == (("infeasible", True) if scale > 1e-4 else ("feasible", False))


@scales
def test_a_flat_bowl_is_not_proved_unbounded(scale):
    x = V()
    for square in (cp.square(x), cp.power(cp.abs(x), 1.5) ** 2):
        assert not bc.Problem(cp.Minimize(1e-13 * scale * square - x)).solve(max_iterations=30).proved


@scales
@pytest.mark.parametrize("through", ["the cost", "a constraint"])
def test_a_gentle_slope_beside_a_large_cost_is_followed(scale, through):
    x, y, z, t = V(bounds=[0, 1e7], value=0.0), V(bounds=[0, 1]), V(bounds=[0, 2], value=1.0), V()
    gain, rows = (x * z, []) if through == "the cost" else (t, [t <= x * z])
    assert optimum(cp.Maximize(scale * (0.01 * gain + 1e5 * y)), rows) == 3e5 * scale


@scales
def test_alternation_that_creeps_down_a_gentle_slope_is_not_converged(scale):
    x, y, z = V(value=0.0), V(bounds=[1, 2], value=1.0), V(bounds=[1, 2], value=1.0)
    result = bc.Problem(cp.Minimize(scale * (y * z - 1e-9 * x))).solve("bcd", max_iterations=3)
    assert result.status != "converged"


@scales
def test_a_saddle_is_left(scale):
    x, y = V(value=0.0), V(value=0.0)
    assert optimum(cp.Minimize(scale * (cp.square(x * y - 2) + 0.1 * (x**2 + y**2)))) == 0.39 * scale


@scales
def test_factors_that_have_both_collapsed_get_a_second_look(scale):
    x, y = V(nonneg=True, value=0.0), V(nonneg=True, value=0.0)
    assert optimum(cp.Maximize(scale * x * y), [x + 2 * y <= 4]) == 2 * scale
    data = np.outer([1, 2, 3], [2, 1]) * scale**0.5
    left, right = (
        V((3, 1), nonneg=True, value=np.zeros((3, 1))),
        V((1, 2), nonneg=True, value=np.zeros((1, 2))),
    )
    assert bc.Problem(cp.Minimize(cp.sum_squares(left @ right - data))).solve().value <= 1e-6 * scale


def test_flows_in_a_pool_do_not_collapse():
    """No flow at all is stationary too, at a cost of zero."""
    values = [bc.Problem(*haverly()[:3]).solve(seed=seed).value for seed in range(4)]
    assert max(values) < -99 and min(values) == pytest.approx(-400)


def travel_bound():
    """The least invariant ellipsoid of a damped spring, and its size by a Lyapunov equation for each rate."""
    a, b = np.array([[0, 1], [-2, -1]]), np.array([[0], [1]])
    shape, bound, rate = V((2, 2), symmetric=True), V(nonneg=True), V(nonneg=True)
    invariant = cp.bmat([[shape @ a.T + a @ shape + rate * shape, b], [b.T, -rate * np.ones((1, 1))]]) << 0
    least = minimize_scalar(
        lambda r: solve_continuous_lyapunov(a + r / 2 * np.eye(2), -b @ b.T / r)[0, 0], bounds=(0.01, 0.99)
    )
    return bc.Problem(cp.Minimize(bound), [invariant, shape >> 0, shape[0, 0] <= bound]), least.fun


@pytest.mark.parametrize(("rate", "shape"), [(1e5, -1e-7), (1e7, 0.0), (1e8, -1e-16), (1e9, -1e-9)])
def test_a_huge_factor_hides_no_violation(rate, shape):
    problem, _ = travel_bound()
    for variable, value in zip(problem.variables(), (shape * np.eye(2), 0.0, rate), strict=True):
        variable.value = value
    result = problem.solve(max_iterations=0)
    assert result.violation <= 1e-6
    assert result.status == "infeasible" and "grown huge" in result.message


def test_the_best_start_is_not_one_that_ran_away():
    problem, least = travel_bound()
    assert problem.solve(starts=3, seed=0, workers=1).value == pytest.approx(least, rel=1e-4)


def test_a_tiny_denominator_hides_no_violation():
    x, y = V(nonneg=True, value=1e-7), V(nonneg=True, value=1e-9)
    assert bc.Problem(cp.Maximize(x / y), [x <= 2 * y]).solve(max_iterations=0).status == "infeasible"


def test_the_answer_is_never_worse_than_a_feasible_start():
    result = narrow_basin().solve()
    assert (result.status, result.value) == ("converged", pytest.approx(-0.2))
    assert result.history[-1].stage == "descent"


def test_a_partial_start_is_completed_from_the_constraints():
    steps, push = 20, np.linspace(0.1, 0.5, 20)
    x, u = V(steps + 1), V(steps, value=push)
    problem = bc.Problem(cp.Minimize(cp.sum_squares(x)), [x[0] == 1, x[1:] == cp.multiply(1 - u, x[:-1])])
    for seed in (0, 1):
        problem.solve(max_iterations=0, seed=seed)
        assert u.value == pytest.approx(push)
        assert x.value == pytest.approx(np.cumprod([1, *(1 - push)]), abs=1e-6)


@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("given", [0, 1])
def test_the_first_step_uses_the_start_that_it_was_given(side, given):
    factors = V(), V()
    factors[given].value = 3.0 * side
    x, y = factors
    bc.Problem(cp.Minimize(cp.square(x * y - 2) + 0.1 * (x**2 + y**2))).solve()
    assert x.value == pytest.approx(side * 1.9**0.5, rel=1e-4)


def test_solving_in_threads_leaves_the_warning_filters_alone():
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda p: p.solve(), [bc.Problem(*damped_oscillator()[:3]) for _ in range(8)])
        )
    assert {result.status for result in results} == {"converged"}
    assert warnings.filters == before
