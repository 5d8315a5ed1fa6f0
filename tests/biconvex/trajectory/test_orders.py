"""Each rule keeps its order with held controls, with algebraic variables and across a jump."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import biconvex as bc

ORDERS = {"euler": 1, "implicit_euler": 1, "trapezoid": 2, "rk4": 4, "radau": 5}
EXACT = {"tolerance": 1e-11, "feasibility_tolerance": 1e-12}
LEVELS = [0.8, -0.5]


def integrated(field, start, duration):
    return solve_ivp(lambda t, y: field(y), (0, duration), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


def held(rule, steps, **options):
    h = bc.Horizon(steps, 2.0, rule, **options)
    x, u = h.state(name="x", initial=1), h.control(hold=[steps // 2] * 2)
    h.ode(x, u - cp.nlp.sin(x))
    area = h.integral(cp.multiply(x, u) + x**2)
    exact = [1, 0]
    for level in LEVELS:
        exact = integrated(lambda y, u=level: [u - np.sin(y[0]), y[0] * u + y[0] ** 2], exact, 1.0)
    return h, [u[0] == LEVELS[0], u[-2] == LEVELS[1]], cp.hstack([x[-1], area]), exact


def dae(rule, steps):
    """z = log(1 + x), in implicit form."""
    h = bc.Horizon(steps, 2.0, rule)
    x, z = h.state(name="x", initial=1), h.algebraic(name="z")
    h.ode(x, -z)
    h.equation(z, cp.exp(z) - 1 - x)
    exact = integrated(lambda y: [-np.log1p(y[0]), np.log1p(y[0]) ** 2], [1, 0], 2.0)
    return h, [], cp.hstack([x[-1], h.integral(z**2)]), exact


def jump(rule, steps):
    h = bc.Horizon([steps // 2] * 2, [1.0, 0.5], rule)
    x = h.state(name="x", initial=1)
    h.ode(x, -(x**2), phase=0)
    h.ode(x, x, phase=1)
    h.jump(x, 1 + x**2, after=0)
    return h, [], cp.hstack([x[-1], h.integral(x, phase=1)]), 1.25 * (np.exp(0.5) - np.arange(2))


def errors(case, rule, steps, **options):
    h, constraints, found, exact = case(rule, steps, **options)
    assert bc.Problem(cp.Minimize(0), [*h.constraints, *constraints]).solve(**EXACT).violation < 1e-11
    return h, np.abs(found.value - exact)


@pytest.mark.parametrize("rule", ORDERS)
@pytest.mark.parametrize("case", [held, dae, jump])
def test_the_error_of_a_state_and_an_integral_falls_at_the_order(case, rule):
    steps = 8 if ORDERS[rule] > 2 else 20
    (_, coarse), (h, fine) = (errors(case, rule, count) for count in (steps, 2 * steps))
    assert np.log2(coarse / fine).min() > ORDERS[rule] - 0.4
    estimate = h.error()
    assert 0.8 * fine[0] < estimate["x"] < 30 * fine[0]
    assert 0.5 * fine[1] < estimate["integral"] < 30 * fine[1]


def test_substeps_are_as_accurate_as_more_steps():
    assert errors(held, "rk4", 4, substeps=3)[1] == pytest.approx(errors(held, "rk4", 12)[1], rel=1e-3)


@pytest.mark.parametrize("rule", ORDERS)
def test_a_control_may_jump_between_phases(rule):
    h = bc.Horizon([3, 3], [1.0, 1.0], rule)
    x, u = h.state(initial=0), h.control()
    h.ode(x, u)
    cost = h.integral((u - 1) ** 2, phase=0) + h.integral((u + 2) ** 2, phase=1)
    assert bc.Problem(cp.Minimize(cost), h.constraints).solve().value == pytest.approx(0, abs=1e-8)
    assert h.sample(u, [0.9, 1.1]) == pytest.approx([1, -2], abs=1e-4)
    assert x.value[-1] == pytest.approx(-1, abs=1e-4)


def test_the_error_of_an_unstable_plant_does_not_blow_up():
    h = bc.Horizon(100, 20.0)
    x, u = h.state(name="x", initial=1), h.control(hold=True)
    h.ode(x, 2 * x + u)
    bc.Problem(cp.Minimize(h.integral(x**2 + u**2)), h.constraints).solve()
    assert 1e-4 < h.error()["x"] < 0.5


def test_refinement_solves_the_hypersensitive_problem():
    def build(steps):
        h = bc.Horizon(steps, 1000.0)
        x, u = h.state(initial=1, final=1.5), h.control()
        h.ode(x, u - x**3)
        return h, bc.Problem(cp.Minimize(h.integral(x**2 + u**2)), h.constraints)

    found = bc.refine(build, 20, 1e-3)
    assert found.met and found.result.value == pytest.approx(6.724, rel=1e-3)


def bryson_denham(steps):
    h = bc.Horizon(steps, 1.0, "radau")
    x, u = h.state(2, initial=[0, 1], final=[0, -1], bounds=[None, [1 / 9, None]]), h.control()
    h.ode(x, [x[:, 1], u])
    return h, bc.Problem(cp.Minimize(h.integral(u**2) / 2), h.constraints)


def test_refinement_finds_the_cost_of_bryson_and_denham():
    found = bc.refine(bryson_denham, 20, 2e-6)
    assert found.met and found.result.value == pytest.approx(4, abs=1e-5)


def test_refinement_says_when_it_runs_out_of_steps_or_is_not_given_them():
    with pytest.warns(UserWarning, match="did not meet"):
        assert not bc.refine(bryson_denham, 10, 1e-8, most_steps=20).met
    with pytest.raises(bc.OptionError, match="very argument"):
        bc.refine(lambda steps: bryson_denham(7), 10)
