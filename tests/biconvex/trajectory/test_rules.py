"""Each rule has its order, and its grid keeps time, on problems whose answers are known in closed form."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc

ORDERS = {"euler": 1, "implicit_euler": 1, "trapezoid": 2, "radau": 5}
TIGHT = {"tolerance": 1e-10, "feasibility_tolerance": 1e-10}
each_rule = pytest.mark.parametrize("rule", ORDERS)


def regulator(steps, rule, free):
    """x' = u from 1 to 0 costs coth T. A price on time of 1 / sinh² 2 makes T = 2 the best."""
    duration, price = cp.Variable(bounds=[0.5, 5]) if free else 2.0, 1 / np.sinh(2) ** 2
    h = bc.Horizon(steps, duration, rule)
    x, u = h.state(initial=1, final=0), h.control()
    h.ode(x, u)
    return h, h.integral(x**2 + u**2 + price), 1 / np.tanh(2) + 2 * price


def growth(steps, rule, free):
    """x' = u x from 1 to e² needs ∫u = 2, so u is constant, and ∫(1 + u²) is least at T = 2."""
    h = bc.Horizon(steps, cp.Variable(bounds=[0.5, 5]) if free else 2.0, rule)
    x, u = h.state(initial=1, final=np.e**2), h.control()
    h.ode(x, cp.multiply(u, x))
    return h, h.integral(1 + u**2), 4.0


@each_rule
@pytest.mark.parametrize("free", [False, True], ids=["fixed", "free"])
@pytest.mark.parametrize("model", [regulator, growth])
def test_the_cost_converges_at_the_order_of_the_rule(model, free, rule):
    errors = []
    for steps in (4, 8) if rule == "radau" else (40, 80):
        h, cost, optimum = model(steps, rule, free)
        errors.append(abs(bc.Problem(cp.Minimize(cost), h.constraints).solve(**TIGHT).value - optimum))
    assert h.order == ORDERS[rule]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[rule], abs=0.25)
    assert h.time[-1] == pytest.approx(2, abs=0.1)


@each_rule
def test_the_estimated_error_is_the_true_one(rule):
    h = bc.Horizon(4 if rule == "radau" else 30, 3.0, rule)
    x, y = h.state(2, name="x", initial=[1, 0]), h.state(name="y", initial=100)
    h.ode(x, [x[:, 1], -x[:, 0]])
    h.ode(y, -cp.multiply(h.time, y))
    bc.Problem(cp.Minimize(0), h.constraints).solve(**TIGHT)
    ends = slice(None, None, 3 if rule == "radau" else 1)
    true = {
        "x": abs(x.value - np.column_stack([np.cos(h.time), -np.sin(h.time)]))[ends].max(),
        "y": abs(y.value - 100 * np.exp(-(h.time**2) / 2))[ends].max(),
    }
    assert h.error() == pytest.approx(true, rel=1e-3)


def test_the_error_of_a_stiff_system_is_found():
    h = bc.Horizon(10, 1.0)
    x = h.state(name="x", initial=1)
    h.ode(x, -1e6 * x)
    bc.Problem(cp.Minimize(0), h.constraints).solve()
    assert h.error()["x"] == pytest.approx(1, abs=1e-3)  # the trapezoid rule rings for ever


@pytest.mark.parametrize(("rule", "degree"), [("euler", 0), ("trapezoid", 1), ("radau", 2)])
def test_samples_are_exact_for_the_polynomials_of_the_rule(rule, degree):
    h = bc.Horizon(3, [0.5, 1.0, 0.25], rule)
    x, u = h.state(initial=0), h.control()
    h.ode(x, u)
    bc.Problem(
        cp.Minimize(cp.sum_squares(u[1:] - h.time[1:] ** degree) + (u[0] - 0**degree) ** 2),
        h.constraints_of(x),
    ).solve()
    times = np.linspace(0.1, 1.75, 12).reshape(3, 4)
    np.testing.assert_allclose(h.sample(u, times), times**degree, atol=1e-5)
    np.testing.assert_allclose(h.sample(x, times), times ** (degree + 1) / (degree + 1), atol=1e-5)
    np.testing.assert_array_equal(h.sample(u, h.time), u.value)
    assert h.sample(2 * x + 1, 0.5) == pytest.approx(2 * h.sample(x, 0.5) + 1)


@pytest.mark.parametrize(("rule", "row"), [("euler", 1), ("implicit_euler", 2)])
def test_a_control_is_held_over_a_step_as_the_rule_holds_it(rule, row):
    h = bc.Horizon(3, rule=rule)
    assert h.sample(h.control(guess=[0, 1, 2, 3]), [1.1, 1.9]).tolist() == [row, row]


@pytest.mark.parametrize("rule", ["implicit_euler", "radau"])
def test_the_first_row_of_a_control_is_the_one_to_apply(rule):
    h, cost, _ = regulator(50, rule, free=False)
    bc.Problem(cp.Minimize(cost), h.constraints).solve()
    assert h.controls[0].value[0] == pytest.approx(-1 / np.tanh(2), abs=0.05)


def test_discrete_time_gives_the_solution_of_the_riccati_recursion():
    A, B = np.array([[1, 0.5], [0, 1]]), np.array([[0], [0.5]])
    h = bc.Horizon(8)
    x, u = h.state(2, initial=[1, 2]), h.control(1)
    h.next(x, x @ A.T + u @ B.T)
    P = np.eye(2)
    for _ in range(8):
        P = np.eye(2) + A.T @ (P - P @ B @ B.T @ P / (1 + B.T @ P @ B)) @ A
    result = bc.Problem(cp.Minimize(cp.sum_squares(x) + cp.sum_squares(u)), h.constraints).solve()
    assert result.value == pytest.approx([1, 2] @ P @ [1, 2])
    assert h.time.tolist() == list(range(9)) and h.error() == {"x": 0}
    assert h.sample(u, 0.9) == u.value[0]


@each_rule
def test_phases_find_the_switch_of_a_bang_bang_control(rule):
    durations = [cp.Variable(), cp.Variable()]
    h = bc.Horizon([40, 30], durations, rule)
    p, v = h.state(initial=0, final=3), h.state(initial=0, final=0)
    h.ode(p, v)
    h.ode(v, np.repeat([2.0, -1.0], [40, 30]))
    assert bc.Problem(cp.Minimize(sum(durations)), h.constraints).solve().status == "converged"
    assert [each.value for each in durations] == pytest.approx([1, 2], rel=0.01)
    assert h.time[h.phases[1]][[0, -1]] == pytest.approx([1, 3], rel=0.01)
    np.testing.assert_allclose(h.clock.value, h.time, atol=1e-12)


@each_rule
@pytest.mark.parametrize("lengths", [np.array([0.5, 1.0, 0.25]), np.array(1.75)], ids=["each", "all"])
@pytest.mark.parametrize("kind", [np.array, cp.Parameter, cp.Variable])
def test_every_kind_of_duration_keeps_the_same_time(kind, lengths, rule):
    h = bc.Horizon(3, lengths if kind is np.array else kind(lengths.shape, value=lengths), rule)
    steps = lengths if lengths.shape else np.full(3, 1.75 / 3)
    np.testing.assert_allclose(h.step_lengths.value, steps)
    np.testing.assert_allclose(h.clock.value, h.time)
    assert h.integral(2).value == pytest.approx(3.5) == h.integral(np.full(len(h.time), 2)).value
    assert h.integral([1, 2, 4]).value == pytest.approx(steps @ [1, 2, 4])


def test_a_duration_that_is_a_parameter_can_change():
    duration = cp.Parameter(nonneg=True)
    h = bc.Horizon(6, duration, "radau")
    x, u = h.state(initial=1), h.control()
    h.ode(x, u)
    problem = bc.Problem(cp.Minimize(h.integral(x**2 + u**2)), h.constraints)
    for duration.value in (0.5, 2.0):
        assert problem.solve().value == pytest.approx(np.tanh(duration.value), abs=1e-5)
        assert h.time[-1] == duration.value


@pytest.mark.parametrize("rule", ["implicit_euler", "radau"])
def test_an_algebraic_control_is_refused_in_the_first_row_and_the_advice_works(rule):
    h = bc.Horizon(100, 1.0, rule)
    x, gain, u = h.state(initial=1), h.control(), h.control(name="feedback")
    h.ode(x, u)
    cost, law = cp.Minimize(h.integral((gain + 1) ** 2)), cp.multiply(gain, x)
    with pytest.raises(bc.OptionError, match=r"to a state in the first row.*`\[1:\]`"):
        bc.Problem(cost, [*h.constraints, u == law]).solve()
    bc.Problem(cost, [*h.constraints, u[1:] == law[1:]]).solve()
    assert x.value[-1] == pytest.approx(np.exp(-1), abs=0.002)
