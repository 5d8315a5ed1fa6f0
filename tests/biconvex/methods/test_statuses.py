"""Each status and each reason to stop, under every method."""

import time

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from benchmarks.known_problems import damped_oscillator, hyperbola

every_method = pytest.mark.parametrize("method", ["auto", "bcd", "admm"])
V = cp.Variable


def oscillator():
    return bc.Problem(*damped_oscillator()[:3])


def test_alternation_that_sticks_is_feasible_and_not_converged():
    result = bc.Problem(*hyperbola()[:3]).solve("bcd")
    assert (result.status, result.value) == ("feasible", pytest.approx(16.0625))
    assert result.stationarity > 0.1


@pytest.mark.parametrize("method", ["auto", "admm"])
def test_the_other_methods_go_on_to_the_optimum(method):
    result = oscillator().solve(method)
    assert (result.status, result.stopped) == ("converged", "tolerance")
    assert result.value == pytest.approx(30.98694, rel=1e-6)


@every_method
@pytest.mark.parametrize("scale", [1e-9, 1.0, 1e9])
def test_converged_does_not_depend_on_the_unit_of_the_cost(method, scale):
    x, y = V(value=4.0), V(value=0.25)
    result = bc.Problem(cp.Minimize(scale * (x**2 + y**2)), [x * y == 1]).solve(method)
    assert result.status == ("feasible" if method == "bcd" else "converged")
    assert method == "bcd" or result.value == pytest.approx(2 * scale, rel=1e-5)


@every_method
def test_a_convex_contradiction_is_proved_and_named(method):
    x, y = V(), V()
    fine, low, high = y >= -5, x + y >= 3, x + y <= 1
    result = bc.Problem(cp.Minimize((x * y - 1) ** 2), [fine, low, high]).solve(method)
    assert (result.status, result.proved) == ("infeasible", True)
    assert {id(constraint) for constraint, _ in result.violated} <= {id(low), id(high)}
    assert sum(amount for _, amount in result.violated) == pytest.approx(2, rel=1e-3)


@every_method
def test_an_impossible_product_is_infeasible_without_proof(method):
    x, y = V(bounds=[0, 1]), V(bounds=[0, 1])
    result = bc.Problem(cp.Minimize(x + y), [product := x * y == 2]).solve(method)
    assert (result.status, result.proved) == ("infeasible", False)
    assert result.violated[0][0] is product
    assert result.violation == pytest.approx(1, abs=1e-3)


@every_method
def test_a_ray_in_one_block_is_proved(method):
    x, y = V(), V(bounds=[1, 2])
    result = bc.Problem(cp.Minimize(x * y)).solve(method)
    assert (result.status, result.proved) == ("unbounded", True)


@every_method
def test_growth_in_both_blocks_is_unbounded_without_proof(method):
    x, y = V(value=1.0), V(value=1.0)
    result = bc.Problem(cp.Minimize(x**2 + y**2 - 3 * x * y)).solve(method)
    assert (result.status, result.proved, result.stopped) == ("unbounded", False, "diverged")


def test_a_curve_to_infinity_is_unbounded():
    x, y = V(), V()
    assert bc.Problem(cp.Minimize(x), [x * y == 1, x <= -1]).solve().status == "unbounded"


def test_an_infimum_that_is_not_attained_is_not_unbounded():
    x, y = V(nonneg=True), V(nonneg=True)
    result = bc.Problem(cp.Minimize(x), [x * y == 1]).solve()
    assert result.status in ("feasible", "converged")
    assert result.value < 1e-2


@pytest.mark.parametrize("limit", [1e6, 1e12])
def test_a_distant_optimum_is_not_unbounded(limit):
    x, y = V(), V(bounds=[1, 2])
    result = bc.Problem(cp.Maximize(x * y), [x / limit <= 1]).solve()
    assert (result.status, result.value) == ("converged", pytest.approx(2 * limit))


def test_a_point_outside_an_atoms_domain_is_not_feasible():
    x, y = V(value=-1.0), V(value=1.0)
    problem = bc.Problem(cp.Minimize(cp.inv_pos(x) + (x * y - 1) ** 2 + x))
    with pytest.warns(UserWarning, match="A bound that you did not write"):
        assert problem.solve("bcd", max_iterations=0).status == "infeasible"
    assert problem.solve().value == pytest.approx(2)


def test_a_start_where_the_constraint_has_no_slope():
    x, y = V(value=0.0), V(value=0.0)
    assert bc.Problem(cp.Minimize(x**2 + y**2), [x * y == 1]).solve().value == pytest.approx(2)


def interrupt(step):
    raise KeyboardInterrupt


@every_method
@pytest.mark.parametrize(
    ("stopped", "options"),
    [
        ("iteration_limit", {"max_iterations": 1}),
        ("time_limit", {"time_limit": 0.05, "callback": lambda step: time.sleep(0.06)}),
        ("interrupted", {"callback": interrupt}),
        ("callback", {"callback": lambda step: True}),
        ("solver_failure", {"solver": bc.Solver("CLARABEL", max_iter=1)}),
    ],
)
def test_an_early_stop_says_why_and_returns_the_best_point(method, stopped, options):
    problem = oscillator()
    at_start = problem.objective.value
    result = problem.solve(method, **options)
    assert (result.stopped, result.status) == (stopped, "feasible")
    seen = [at_start, *(step.cost for step in result.history if step.violation <= 1e-6)]
    assert result.value == pytest.approx(min(seen)) == problem.objective.value


def test_the_callback_sees_each_step_with_current_values():
    problem, seen = oscillator(), []
    result = problem.solve(callback=lambda step: seen.append((step, problem.objective.value)))
    assert [step for step, _ in seen] == list(result.history)
    assert [value for _, value in seen] == pytest.approx([step.cost for step in result.history])
    assert [result.history[i].block for i in (0, 1, -1)] == ["x", "u", "joint"]


def test_silent_unless_verbose(capfd):
    oscillator().solve()
    assert capfd.readouterr() == ("", "")
    result = oscillator().solve(verbose=True)
    lines = capfd.readouterr().out.splitlines()
    assert len(lines) == len(result.history) + 2
    assert lines[-1].startswith("converged: 30.98")


def test_a_history_plots_its_costs():
    history = oscillator().solve().history
    assert np.array_equal(history.plot().lines[0].get_ydata(), [step.cost for step in history])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_iter": 5}, "Did you mean 'max_iterations'"),
        ({"method": "bdc"}, "Choose from: auto, bcd, admm"),
        ({"solver": "piqq"}, "Did you mean 'PIQP'"),
        ({"solver": "XPRESS"}, "not installed"),
        ({"solver": bc.Solver("PIQP", eps_abz=1)}, "Did you mean 'eps_abs'"),
        ({"solver": bc.Solver("OSQP", eps_abz=1)}, "eps_abz"),
        ({"solver": bc.Solver("CLARABEL", max_iter="many")}, "refuses the settings"),
        ({"starts": 0}, "starts must be a whole number"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"time_limit": -1}, "time_limit must be a number"),
        ({"tolerance": float("nan")}, "tolerance must be a number"),
        ({"callback": 3}, "callback must be a function"),
        ({"workers": 0}, "workers must be"),
    ],
)
def test_a_bad_option_is_an_error(options, message):
    with pytest.raises(bc.OptionError, match=message):
        oscillator().solve(**options)


def test_a_parameter_needs_a_finite_value():
    x, y, target = V(), V(), cp.Parameter(name="target")
    problem = bc.Problem(cp.Minimize(x**2 + y**2), [x * y == target])
    with pytest.raises(bc.OptionError, match="Give a value to the parameter target"):
        problem.solve()
    target.value = np.inf
    with pytest.raises(bc.OptionError, match="target` is NaN or infinite"):
        problem.solve()
