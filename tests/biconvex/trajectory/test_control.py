"""Held controls, their rates, costates, and the closed loop."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_discrete_are

import biconvex as bc
from biconvex import testing as bt

RULES = ["euler", "implicit_euler", "trapezoid", "rk4", "radau"]


def solve(cost, constraints):
    problem = bc.Problem(cp.Minimize(cost), constraints)
    assert problem.solve().status == "converged"
    return problem


@pytest.mark.parametrize("scale", [None, 50])
def test_costates_and_gains_are_those_of_the_riccati_equation(scale):
    A, B = np.array([[1, 0.5], [-0.2, 1.1]]), np.array([[0.1], [0.6]])
    P = solve_discrete_are(A, B, np.eye(2), np.eye(1))
    h, measured = bc.Horizon(40), cp.Parameter(2, value=[1, -2])
    x, u = h.state(2, initial=measured, scale=scale), h.control(1, scale=scale)
    h.next(x, x @ A.T + u @ B.T)
    problem = solve(cp.sum_squares(x) + cp.sum_squares(u), h.constraints)
    assert h.costate(x)[:10] == pytest.approx(2 * x.value[:10] @ P, abs=1e-4)
    gain = -np.linalg.solve(1 + B.T @ P @ B, B.T @ P @ A)
    assert problem.sensitivity(u[0], measured) == pytest.approx(gain, abs=1e-7)


@pytest.mark.parametrize("rule", RULES)
def test_the_costate_in_continuous_time_is_the_slope_of_the_cost_to_go(rule):
    h = bc.Horizon(50, 1.0, rule)
    x, u = h.state(initial=1), h.control()
    h.ode(x, u)
    solve(h.integral(x**2 + u**2), h.constraints)
    tolerance = {"radau": 1e-5, "trapezoid": 1e-3, "rk4": 1e-3}.get(rule, 0.05)
    assert h.costate(x) == pytest.approx(2 * np.tanh(1 - h.time) * x.value, abs=tolerance)


@pytest.mark.parametrize("rule", RULES)
def test_a_rate_counts_from_the_previous_control(rule):
    h = bc.Horizon(4, 2.0, rule)
    x, u = h.state(initial=0), h.control(hold=True, previous=cp.Parameter(value=1.0), rate=[-2, 2])
    h.ode(x, u)
    solve(-x[-1], h.constraints)
    assert h.sample(u, [0.25, 0.75, 1.25, 1.75]) == pytest.approx([2, 3, 4, 5], abs=1e-5)
    assert (u.value[0], x.value[-1]) == pytest.approx((2, 7), abs=1e-5)
    assert h.integral(h.rate(u) ** 2).value == pytest.approx(8, abs=1e-4)


@pytest.mark.parametrize("rule", RULES)
def test_blocks_hold_a_control_at_the_mean_of_its_target(rule):
    h = bc.Horizon(6, 6.0, rule)
    x, u = h.state(initial=0), h.control(hold=[1, 2, 3])
    h.ode(x, u)
    solve(h.integral((u - h.held(np.arange(6.0))) ** 2), h.constraints)
    assert h.sample(u, np.arange(6) + 0.5) == pytest.approx([0, 1.5, 1.5, 4, 4, 4], abs=1e-5)


def test_data_between_the_rows_give_the_rate_of_decay():
    times = np.array([0.13, 0.5, 0.77])
    h = bc.Horizon(10, 1.0, "radau")
    x, k = h.state(initial=1, guess=1.0), cp.Variable(value=0.5)
    h.ode(x, -k * x)
    solve(cp.sum_squares(h.at(x, times) - np.exp(-2 * times)), h.constraints)
    assert k.value == pytest.approx(2, abs=1e-4)


def test_a_rate_may_have_data_for_each_step():
    h = bc.Horizon(3, 3.0)
    x = h.state(initial=0)
    h.ode(x, np.array([1.0, -2.0, 4.0]))
    solve(0, h.constraints)
    assert x.value == pytest.approx([0, 1, -1, 3], abs=1e-6)


def test_the_simulation_is_the_matrix_exponential_and_changes_no_value():
    A = np.array([[0, 1, 0], [-4, -0.3, 1], [0, 0, 0]])
    h = bc.Horizon(2, 1.0, "euler")
    x, u = h.state(2), h.control()
    h.ode(x, [x[:, 1], u - 4 * x[:, 0] - 0.3 * x[:, 1]])
    assert h.simulate([1, 0], 0.5, 3.0) == pytest.approx((expm(3 * A) @ [1, 0, 0.5])[:2], abs=1e-7)
    assert x.value is None
    with pytest.raises(bc.OptionError, match="has 3 numbers"):
        h.simulate([1, 0, 0], 0.5, 3.0)


def van_der_pol(**control):
    h, measured = bc.Horizon(20, 4.0, "radau" if control else "trapezoid"), cp.Parameter(2, value=[0, 1])
    x, u = h.state(2, initial=measured), h.control(bounds=[-1, 1], **control)
    h.ode(x, [cp.multiply(1 - x[:, 1] ** 2, x[:, 0]) - x[:, 1] + u, x[:, 0]])
    cost = h.integral(cp.sum(x**2, axis=1) + u**2)
    return h, bc.Problem(cp.Minimize(cost), [*h.constraints, x[1:, 0] >= -0.25]), measured, u


def floor(x, u):
    return -0.25 - x[0]


def test_the_loop_keeps_a_floor_on_an_independent_plant():
    h, problem, measured, u = van_der_pol(hold=True)

    def plant(t, x):
        return [(1 - x[1] ** 2) * x[0] - x[1] + u.value[0], x[0]]

    lowest = 0.0
    for _ in range(20):
        assert problem.solve().status == "converged"
        measured.value = solve_ivp(plant, (0, 0.2), measured.value, rtol=1e-10).y[:, -1]
        lowest = min(lowest, measured.value[0])
        h.shift()
    assert -0.2501 < lowest < -0.249


def test_the_closed_loop_property_holds_for_a_held_control():
    previous = cp.Parameter(value=0.5)
    h, problem, measured, _ = van_der_pol(hold=True, previous=previous, rate=[-5, 5])

    @settings(max_examples=4, deadline=None, derandomize=True, database=None)
    @given(bt.initial_states(h, 0.03), bt.disturbances(h, 6, [0, 0.01]))
    def holds(start, disturbance):
        path = bt.check_closed_loop(h, problem, start, disturbance, limits=floor)
        assert path.shape == (7, 2) and path[:, 0].min() < -0.2

    holds()
    assert (previous.value, *measured.value) == (0.5, 0, 1)


def test_the_closed_loop_property_catches_a_planned_ramp_and_a_push():
    with pytest.raises(AssertionError, match="passes your limits"):
        bt.check_closed_loop(*van_der_pol()[:2], limits=floor)
    h = bc.Horizon(5)
    x, u = h.state(name="x", initial=cp.Parameter(value=1.0), bounds=[0, None]), h.control()
    h.next(x, x + u)
    with pytest.raises(AssertionError, match=r"tick 1 .* the bounds of x by 0.5"):
        bt.check_closed_loop(h, bc.Problem(cp.Minimize(cp.sum(x)), h.constraints), None, [[0], [-0.5]])
