"""What a user may type, what is guessed, and what is refused."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pytest

import biconvex as bc

PAIR, ONE = cp.Parameter(2, value=[1.0, 2.0]), cp.Parameter(value=2.0)


def start_of(h, *variables, **options):
    bc.Problem(cp.Minimize(sum(map(cp.sum_squares, variables))), h.constraints).solve(
        max_iterations=0, **options
    )
    return [variable.value for variable in variables]


@pytest.mark.parametrize(
    ("initial", "first"),
    [
        (2, [2, 2]),
        (ONE, [2, 2]),
        (PAIR, [1, 2]),
        (2 * PAIR - 1, [1, 3]),
        ((1, ONE), [1, 2]),
        (np.array([[1], [2]]), [1, 2]),
        ([None, 2], [5, 2]),
        (np.array([1, np.nan]), [1, 5]),
        ([np.nan, ONE], [5, 2]),
        ({-1: ONE}, [5, 2]),
        ([None, None], [5, 5]),
    ],
    ids=str,
)
def test_an_end_fixes_the_entries_that_it_names(initial, first):
    h = bc.Horizon(2)
    x, y = h.state(2, initial=initial), h.state(2, final=initial, scale=[10, 0.1])
    h.ode(x, 0)
    h.ode(y, 0)
    bc.Problem(cp.Minimize(cp.sum_squares(x - 5) + cp.sum_squares(y - 5)), h.constraints).solve()
    np.testing.assert_allclose([x.value[0], y.value[-1]], [first, first], atol=1e-5)


@pytest.mark.parametrize(
    ("upper", "top"),
    [
        (1, 1),
        (None, 5),
        ([1, None], [1, 5]),
        ([np.inf, 2], [5, 2]),
        (PAIR, [1, 2]),
        (ONE, 2),
        ([1, ONE], [1, 2]),
        (np.arange(4), np.arange(4)[:, None]),
    ],
    ids=str,
)
def test_a_bound_may_be_for_all_for_each_entry_or_for_each_row(upper, top):
    u = bc.Horizon(3).control(2, bounds=[-1, upper])
    bc.Problem(cp.Minimize(cp.sum_squares(u - 5))).solve()
    np.testing.assert_allclose(u.value, np.broadcast_to(top, (4, 2)), atol=1e-4)


RATES = {
    "numbers": lambda c: [1, 2],
    "array": lambda c: np.array([1, 2]),
    "parameter": lambda c: PAIR,
    "list": lambda c: (c, ONE),
    "columns": lambda c: [c[:, None], 2 * c],
    "array of columns": lambda c: np.array([c, 2 * c], object),
    "matrix": lambda c: cp.vstack([c, 2 * c]).T,
    "block": lambda c: [cp.vstack([c, 2 * c]).T],
    "by step": lambda c: np.tile([1, 2], (4, 1)),
    "mixed": lambda c: [np.ones(4), 2 * c],
}


@pytest.mark.parametrize("rule", ["trapezoid", "radau"])
@pytest.mark.parametrize("form", RATES)
def test_a_rate_may_take_many_forms(form, rule):
    h = bc.Horizon(4, 2.0, rule)
    x, c = h.state(2, initial=0), h.control()
    equation = h.ode(x, RATES[form](c))
    bc.Problem(cp.Minimize(0), [*h.constraints, c == 1]).solve()
    np.testing.assert_allclose(x.value, np.outer(h.time, [1, 2]), atol=1e-5)
    assert h.constraints_of(x)[-1] is equation and h.error()["x"] < 1e-5


@pytest.mark.parametrize(
    ("guess", "value"),
    [
        (3, [[3, 3]] * 3),
        ([1, 20], [[1, 9]] * 3),
        (PAIR, [[1, 2]] * 3),
        (np.arange(3), [[0, 0], [1, 1], [2, 2]]),
        (lambda t: [t, 1], [[0, 1], [2, 1], [4, 1]]),
        (lambda t: np.column_stack([t, np.ones(len(t))]), [[0, 1], [2, 1], [4, 1]]),
    ],
)
def test_a_guess_is_taken_within_the_bounds(guess, value):
    assert bc.Horizon(2, 4.0).state(2, guess=guess, bounds=[0, 9]).value.tolist() == value


def test_the_default_guess_is_a_line_or_a_roll_out_whatever_the_seed():
    h, level = bc.Horizon(20, cp.Variable(bounds=[1, 4])), cp.Parameter()
    line, decay = h.state(initial=1, final=3), h.state(initial=level)
    u = h.control(2, bounds=[[-1, 2], [1, 4]])
    h.ode(line, u[:, 0])
    h.ode(decay, u[:, 1] - 3 - decay)
    level.value = 5.0
    for seed in (0, 1):
        line.value = decay.value = u.value = None
        first, second, third = start_of(h, line, decay, u, seed=seed)
        np.testing.assert_allclose(first, 1 + h.time)
        np.testing.assert_allclose(second, 5 * np.exp(-h.time), rtol=0.05)
        assert (third == [0, 3]).all()


@pytest.mark.parametrize(("gain", "last"), [(0.5, 0.5**10), (50, 1)], ids=["stable", "runs away"])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_roll_out_that_runs_away_is_not_used(discrete, gain, last):
    h = bc.Horizon(10)
    x = h.state(initial=1)
    h.next(x, gain * x) if discrete else h.ode(x, np.log(gain) * x)
    assert start_of(h, x)[0][-1] == pytest.approx(last, abs=0.01)


def test_the_scale_makes_the_tolerance_relative():
    h = bc.Horizon(1)
    x = h.state(guess=[0, 500], scale=1000)
    assert h.ode(x, 0).violation() == pytest.approx(0.5)


def test_with_scales_the_units_make_no_difference():
    results = []
    for length, force in ((1, 1), (1e-5, 1e5)):
        h = bc.Horizon(40, 10.0)
        x = h.state(2, initial=[length, 0], scale=length)
        u = h.control(bounds=[-0.8 * force, 0.8 * force], scale=force)
        h.ode(x, [x[:, 1], -cp.multiply(1 + u / force, x[:, 0])])
        cost = h.integral(cp.sum((x / length) ** 2, axis=1) + (u / force) ** 2)
        results.append(bc.Problem(cp.Minimize(cost), h.constraints).solve())
    assert results[1].value == pytest.approx(results[0].value, rel=1e-5)
    assert len(results[1].history) <= len(results[0].history) + 2


def test_a_sum_over_time_that_is_meant_may_be_in_a_rate():
    h = bc.Horizon(4, 2.0)
    x, u = h.state(2, initial=0), h.control()
    h.ode(x, [h.integral(u), cp.sum(cp.multiply(h.time, u))])
    bc.Problem(cp.Minimize(0), [*h.constraints, u == 1]).solve()
    assert x.value[-1] == pytest.approx([4, 10], abs=1e-5)


MISTAKES = {
    r"rate of spring has shape \(6,\), but needs \(6, 2\)": lambda h, x, u: h.ode(x, u),
    "rate of spring .* Transpose": lambda h, x, u: h.ode(x, cp.vstack([u, u])),
    "rate of spring lists 3 columns": lambda h, x, u: h.ode(x, [u, u, u]),
    "rate of spring, in item 1, has shape": lambda h, x, u: h.ode(x, [u, u[:3]]),
    "rate of spring must be finite": lambda h, x, u: h.ode(x, [u, None]),
    "next value of spring has shape": lambda h, x, u: h.next(x, x[2:]),
    "dynamics of spring sums over time": lambda h, x, u: h.ode(x, [u, u - u @ x[:, 0]]),
    "sums over time.*cp.multiply": lambda h, x, u: h.next(x, x + h.time @ u),
    "an integrand sums over time": lambda h, x, u: h.integral(u + u @ u),
    "spring has no dynamics": lambda h, x, u: h.constraints,
    "spring already has dynamics": lambda h, x, u: (h.ode(x, x), h.next(x, x)),
    "force.* is not a state": lambda h, x, u: h.ode(u, u),
    "spring.* is not a state": lambda h, x, u: h.ode(x[:, 0], u),
    "spring.* not a state of this horizon": lambda h, x, u: bc.Horizon(5).ode(x, x),
    "initial value of y has shape": lambda h, x, u: h.state(2, name="y", initial=[1, 2, 3]),
    "initial value of y has shape .1,.": lambda h, x, u: h.state(2, name="y", initial=[1]),
    "final value of y names the entry 2": lambda h, x, u: h.state(2, name="y", final={2: 0}),
    "initial value of y, 2, is outside": lambda h, x, u: h.state(name="y", initial=2, bounds=[0, 1]),
    "bounds of y must be a pair": lambda h, x, u: h.state(3, name="y", bounds=[(0, 1)] * 3),
    "bounds of y leave no value": lambda h, x, u: h.state(name="y", bounds=[1, 0]),
    "upper bound of y has a variable": lambda h, x, u: h.state(name="y", bounds=[0, u]),
    "guess of y has shape": lambda h, x, u: h.state(2, name="y", guess=np.ones((2, 6))),
    "guess of y must be real numbers": lambda h, x, u: h.state(name="y", guess="zero"),
    "scale of y": lambda h, x, u: h.state(name="y", scale=0),
    "size of y": lambda h, x, u: h.state(1.5, name="y"),
    "of its own as a name": lambda h, x, u: h.control(name="spring"),
    "integrand .* needs a row for each": lambda h, x, u: h.integral(cp.sum_squares(x)),
    "spring has no value yet": lambda h, x, u: h.shift(),
    "outside the horizon": lambda h, x, u: h.sample(x, [0, 6]),
    "count must be a whole number": lambda h, x, u: h.shift(-1),
    "Did you mean 'trapezoid'": lambda h, x, u: bc.Horizon(5, rule="trapezoidal"),
    "steps must be a whole number": lambda h, x, u: bc.Horizon(0),
    "duration must be above zero": lambda h, x, u: bc.Horizon(2, [1, -1]),
    "duration has shape": lambda h, x, u: bc.Horizon([4, 4], [1, 1, 1]),
}


@pytest.mark.parametrize("message", MISTAKES)
def test_a_mistake_is_refused_by_name(message):
    h = bc.Horizon(5)
    with pytest.raises(bc.OptionError, match=message):
        MISTAKES[message](h, h.state(2, name="spring"), h.control(name="force"))


def test_the_plot_has_each_name_curve_and_bound():
    h = bc.Horizon([2, 2], [1, 3], "euler")
    h.state(2, name=r"$\cost_ & <b>$", guess=[1, 2])
    h.control(name="_u", bounds=[None, 7], guess=[0, 1, 2, 3, -99])
    figure = h.plot()
    figure.canvas.draw()
    top, bottom = figure.axes
    assert [top.get_ylabel(), bottom.get_ylabel()] == [r"$\cost_ & <b>$", "_u"]
    assert [set(line.get_ydata()) for line in top.lines[:2]] == [{1}, {2}]
    assert [set(line.get_ydata()) for line in bottom.lines[:2]] == [{0, 1, 2, 3}, {7}]
    assert bottom.get_xlim() == (0, 4)
    plt.close(figure)


@pytest.mark.filterwarnings("error")
def test_a_problem_without_the_dynamics_gets_a_warning():
    h = bc.Horizon(5, duration=1.0)
    x, u = h.state(initial=1), h.control()
    h.ode(x, -cp.multiply(u, x))
    objective = cp.Minimize(h.integral(x**2 + u**2))
    assert bc.Problem(objective, h.constraints).solve().value > 0.5
    with pytest.warns(UserWarning, match="h.constraints"):
        bc.Problem(objective, [u >= 0]).solve()
