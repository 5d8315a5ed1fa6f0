"""How a signal runs between the rows is the same for dynamics, integrals, samples, shifts and errors."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.compiler.lifting.lifter import Lifter

GOLDEN = (5**0.5 - 1) / 2


def solve(cost, h, *more):
    result = bc.Problem(cp.Minimize(cost), [*h.constraints, *more]).solve()
    assert result.status == "converged"
    return result


def integrator(steps, rule="trapezoid", start=0, **control):
    """Each step lasts a second."""
    h = bc.Horizon(steps, float(steps), rule)
    x, u = h.state(name="x", initial=start), h.control(name="u", **control)
    h.ode(x, u)
    return h, x, u


def accumulator(steps, start, **control):
    h = bc.Horizon(steps)
    x, u = h.state(initial=start), h.control(**control)
    h.next(x, x + u)
    return h, x, u


def test_in_discrete_time_an_integral_holds_the_control():
    h, x, u = accumulator(3, 0)
    assert solve(h.integral(u**2), h, x[-1] == 3).value == pytest.approx(3)
    h, x, u = accumulator(4, 0, bounds=[-5, 5])
    assert solve(-x[-1], h, h.integral(u) <= 1).value == pytest.approx(-1)
    h, x, u = accumulator(20, 1)
    solve(h.integral(x**2 + u**2), h)
    assert u.value[0] == pytest.approx(-GOLDEN)


@pytest.mark.parametrize("book", [lambda h, y, u: h.ode(y, cp.diff(u) ** 2), lambda h, y, u: h.next(y, u)])
def test_a_state_that_keeps_the_books_changes_nothing(book):
    h, x, u = integrator(4, initial=0, final=4, hold=False)
    book(h, h.state(initial=0), u)
    assert solve(-x[-1], h, cp.diff(u) <= 1).value == pytest.approx(-8)
    assert (h.sample(u, 1.5), h.error()["x"]) == pytest.approx((1.5, 0), abs=1e-5)


def test_uses_that_disagree_are_reported():
    h, x, u = integrator(4, initial=0)
    h.next(h.state(initial=0), u)
    with pytest.warns(UserWarning, match="hold=True or hold=False"):
        assert solve(-x[-1], h, cp.diff(u) <= 1).value == pytest.approx(-8)


def test_a_column_is_sampled_as_its_variable():
    h = bc.Horizon(2, 2.0, "euler")
    x, u = h.state(2, initial=0), h.control(2)
    h.ode(x, u)
    solve(cp.sum_squares(u), h, u[:, 0] == [1, -1, -1])
    assert h.sample(u[:, 0], 0.5) == pytest.approx(1)
    h = bc.Horizon(2, 2.0)
    x = h.state(2, initial=0)
    h.ode(x, [x[:, 1], 2.0])
    solve(0, h)
    assert h.sample(x[:, 0], 0.5) == pytest.approx(0.25)


@pytest.mark.parametrize("rule", ["implicit_euler", "radau"])
def test_after_a_shift_the_first_row_is_not_the_past(rule):
    h, x, u = integrator(10, rule, start=1)
    solve(h.integral(x**2 + u**2), h)
    h.shift()
    assert u.value[0] == pytest.approx(u.value[1])


def test_under_radau_a_control_leaves_its_initial_value():
    h, x, u = integrator(4, "radau", initial=0)
    assert solve(-x[-1], h, cp.diff(u) <= np.diff(h.time)).value == pytest.approx(-8)


def test_under_radau_a_mixed_limit_on_the_first_row_is_reported():
    h = bc.Horizon(10, 1.0, "radau")
    x, u = h.state(initial=1), h.control()
    h.ode(x, u)
    assert solve(-x[-1], h, u[1:] <= x[1:]).value == pytest.approx(-np.e)
    with pytest.warns(UserWarning, match="first row"):
        solve(-x[-1], h, u <= x)


def test_the_error_sees_the_clock_and_a_rate_that_was_sliced():
    h = bc.Horizon(10, 2.0)
    x, y = h.state(name="x", initial=0), h.state(name="y", initial=1)
    h.ode(x, h.clock**2)
    h.ode(y, -3 * y[:-1])
    solve(0, h)
    assert h.error()["x"] == pytest.approx(x.value[-1] - 8 / 3, rel=1e-3)
    assert h.error()["y"] == pytest.approx(np.abs(y.value - np.exp(-3 * h.time)).max(), rel=1e-3)


def test_the_error_says_that_it_misses_an_undeclared_equation():
    h, x, u = integrator(10, start=1)
    solve(0, h, u == -x)
    with pytest.warns(UserWarning, match="`algebraic` and `equation`"):
        h.error()


def test_scale_changes_no_dual():
    h = bc.Horizon(10, 1.0, "radau")
    x, u = h.state(initial=1, scale=100), h.control()
    h.ode(x, u)
    solve(h.integral(x**2 + u**2), h)
    assert h.constraints_of(x)[0].dual_value == pytest.approx(-2 * np.tanh(1), rel=1e-4)


def test_numbers_of_the_guess_in_a_model_are_reported():
    h = bc.Horizon(20, cp.Variable(bounds=[0.1, 10]))
    with pytest.warns(UserWarning, match="`clock`"):
        h.ode(h.state(initial=0), h.time)
    h, x, u = integrator(4, guess=1.0)
    with pytest.warns(UserWarning, match="`at`"):
        solve(cp.sum_squares(x - h.sample(u, 0.5)), h)


def test_a_sum_over_time_and_a_huge_horizon_are_refused():
    h, x, u = integrator(4)
    with pytest.raises(bc.OptionError, match="sums over time"):
        h.integral(cp.sum_squares(x) + u**2)
    with pytest.raises(bc.OptionError, match="sums over time"):
        h.ode(h.state(), x - cp.sum(u))
    with pytest.raises(bc.OptionError, match="steps"):
        bc.Horizon(10**15, 1.0)


def test_runge_kutta_steps_by_hand_are_lifted_to_small_trees(monkeypatch):
    h = bc.Horizon(20, 5.0, "euler")
    x, u = h.state(2, initial=[0, 1]), h.control(bounds=[-1.5, 1.5])

    def field(y):
        return cp.vstack([cp.multiply(1 - y[:, 1] ** 2, y[:, 0]) - y[:, 1] + u, y[:, 0]]).T

    def paths(node):
        return 1 + sum(map(paths, node.args))

    y = x
    for _ in range(2):
        rates = [field(y)]
        for share in (0.5, 0.5, 1.0):
            rates.append(field(y + share / 8 * rates[-1]))
        y = y + (rates[0] + 2 * rates[1] + 2 * rates[2] + rates[3]) / 48
    h.next(x, y)
    lifted = []
    lift = Lifter.lift
    monkeypatch.setattr(Lifter, "lift", lambda *given: lifted.append(lift(*given)) or lifted[-1])
    assert solve(h.integral(cp.sum(x**2, axis=1) + u**2), h).value == pytest.approx(3.007712)
    assert max(map(paths, lifted)) < 5000
