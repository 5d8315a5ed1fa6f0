"""Terms that are easily misread, and models from other projects' bug reports, each with its known optimum."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import biconvex as bc


def solved(objective, constraints=(), **options):
    result = bc.Problem(objective, constraints).solve(**options)
    return str(result.status), result.value


def optimum(value, tolerance=1e-4):
    return "converged", pytest.approx(value, abs=tolerance)


def assert_solves(objective, constraints, value, **options):
    result = bc.Problem(objective, constraints).solve(workers=1, **options)
    assert (result.status, result.value) == ("converged", pytest.approx(value, rel=1e-4, abs=1e-6)), (
        result.message
    )


def gaussian_line(y):
    """A line with Gaussian noise, in natural parameters. Least squares gives the greatest likelihood."""
    y, t = np.array(y, float), np.arange(len(y), dtype=float)
    offset, curvature, slope = cp.Variable(), cp.Variable(), cp.Variable()
    mean = offset + slope * t
    fit = mean @ y + curvature * (y @ y) - cp.quad_over_lin(mean, -4 * curvature)
    variance = np.mean((y - np.polyval(np.polyfit(t, y, 1), t)) ** 2)
    return cp.Maximize(fit + len(y) / 2 * cp.log(-2 * curvature)), [], -len(y) / 2 * (1 + np.log(variance))


def test_a_norm_with_keepdims_keeps_its_shape():
    X = cp.Variable((2, 2))
    budgets = cp.norm(X, 1, axis=1, keepdims=True) <= np.array([[1.0], [5.0]])
    assert solved(cp.Maximize(cp.sum(X)), [budgets]) == optimum(6)


def test_a_zeroth_power_keeps_its_shape():
    x, y = cp.Variable(3), cp.Variable()
    assert solved(cp.Maximize(y), [y <= cp.sum(x**0), x == 2]) == optimum(3)


def test_an_odd_power_of_negative_data_is_negative():
    x, p = cp.Variable(), cp.Parameter(value=-2.0)
    assert solved(cp.Minimize(x**2), [x >= p**3, x <= 1, cp.abs(x) >= 2], starts=4, workers=1) == optimum(4)


def test_a_negative_whole_power_takes_a_negative_base():
    x, y = cp.Variable(), cp.Variable()
    assert solved(cp.Minimize(y), [y == x**-1, x <= -2, x >= -4]) == optimum(-0.5)


def test_a_small_negative_eigenvalue_is_not_dropped():
    x = cp.Variable(2, bounds=[-1e6, 1e6])
    assert solved(cp.Minimize(cp.quad_form(x, np.diag([1, -1e-11])))) == optimum(-10, 1e-3)


def test_a_parameter_that_bounds_an_inequality_may_be_infinite():
    x, most = cp.Variable(2), cp.Parameter(2, value=np.array([np.inf, 1.0]))
    assert solved(cp.Minimize(cp.sum_squares(x - 3)), [x <= most]) == optimum(4)


def test_the_root_of_a_sum_of_squares_takes_any_shape():
    X = cp.Variable((2, 2, 2))
    lengths = cp.sqrt(cp.sum(X**2, axis=2))
    assert solved(cp.Minimize(cp.sum(lengths)), [np.tile([3.0, 4.0], (2, 2, 1)) == X]) == optimum(20)


def test_an_imaginary_variable_may_be_a_denominator():
    w, t = cp.Variable(2, imag=True), cp.Variable(2, complex=True)
    assert solved(cp.Minimize(0), [t == w / w - w, w == np.array([1j, 1j])]) == optimum(0)
    assert t.value == pytest.approx([1 - 1j, 1 - 1j], abs=1e-4)


def test_three_logistic_models_that_take_turns():
    """The value is IPOPT's, from the same start."""
    count, random = 60, np.random.default_rng(2)
    true = np.array([[-2, 0], [2, 6], [2, -6.0]])
    inputs, mode = np.c_[random.uniform(-5, 5, count), np.ones(count)], np.zeros(count, int)
    for i in range(1, count):
        mode[i] = mode[i - 1] if random.random() < 0.95 else (mode[i - 1] + random.integers(1, 3)) % 3
    answers = 1.0 * (random.random(count) < 1 / (1 + np.exp(-np.sum(inputs * true[mode], axis=1))))
    w = [cp.Variable(2, value=each) for each in true]
    share = cp.Variable((count, 3), nonneg=True, value=np.full((count, 3), 1 / 3))
    losses = cp.vstack([cp.logistic(inputs @ v) - cp.multiply(answers, inputs @ v) for v in w]).T
    cost = cp.sum(cp.multiply(share, losses)) + 0.1 * cp.sum(cp.norm(cp.vstack(w), axis=1))
    cost += cp.sum(cp.kl_div(share[:-1], share[1:]))
    order = [w[0][0] <= 0, w[1][0] >= 0, w[2][0] >= 0, w[1][1] >= w[2][1]]
    assert_solves(cp.Minimize(cost), [*order, share >= 0, share <= 1, cp.sum(share, axis=1) == 1], 15.388383)


def test_a_gaussian_fit_in_natural_parameters():
    """Convex, with three variables."""
    assert_solves(*gaussian_line([31, 39, 52, 58, 71]))


def test_the_two_largest_weights_hold_most_of_the_budget():
    """The two largest rise by 0.125 each, and the other three share the fall."""
    wanted = np.array([0.3, 0.25, 0.2, 0.15, 0.1])
    x = cp.Variable(5, nonneg=True, value=wanted)
    constraints = [cp.sum(x) == 1, cp.sum_largest(x, 2) >= 0.8]
    assert_solves(cp.Minimize(cp.sum_squares(x - wanted)), constraints, 0.25**2 * (1 / 2 + 1 / 3))


def test_a_rank_penalty_on_the_two_smallest_eigenvalues():
    """The penalty is exact, so the value is Eckart and Young's."""
    root = np.random.default_rng(0).normal(size=(4, 4))
    target = root @ root.T
    X = cp.Variable((4, 4), PSD=True, value=target)
    cost = cp.sum_squares(X - target) + 100 * cp.lambda_sum_smallest(X, 2)
    assert_solves(cp.Minimize(cost), [], np.sum(np.linalg.eigvalsh(target)[:2] ** 2))


def test_a_sum_rate_as_a_difference_of_logarithms():
    gain = np.array([[0.4, 0.01, 0.2], [0.02, 0.3, 0.01], [0.01, 0.05, 0.45]])
    cross, start = gain - np.diag(np.diag(gain)), np.full(3, 0.5)

    def loss(p):
        return -np.sum(np.log(gain @ p + 0.01) - np.log(cross @ p + 0.01))

    corners = itertools.product((0.0, 1.0), repeat=3)
    best = -min(optimize.minimize(loss, each, bounds=[(0, 1)] * 3).fun for each in [start, *corners])
    power = cp.Variable(3, bounds=[0, 1])
    rate = cp.sum(cp.log(gain @ power + 0.01) - cp.log(cross @ power + 0.01))
    assert_solves(cp.Maximize(rate), [], best, starts=12, seed=0)


def test_a_hill_curve_with_an_unknown_exponent():
    dose = np.linspace(2, 14, 12)
    seen = dose**3 / (9**3 + dose**3) + 0.01 * np.cos(5 * dose)
    fit = optimize.least_squares(lambda p: p[0] / (1 + (np.exp(p[2]) / dose) ** p[1]) - seen, [1, 2, 2])
    top, power, log_half = (cp.Variable(value=each) for each in (1.0, 2.0, 2.0))
    curve = top / (1 + cp.exp(power * (log_half - np.log(dose))))
    assert_solves(cp.Minimize(cp.sum_squares(curve - seen)), [], 2 * fit.cost)


def test_power_flow_in_polar_form():
    """One line of admittance 1 − 5j feeds a load of 0.8 + 0.2j. Minimise what the source must give."""

    def flows(v, angle, sin, cos):
        active = v * v - v * (cos(angle) - 5 * sin(angle))
        reactive = 5 * v * v - v * (5 * cos(angle) + sin(angle))
        return active + 0.8, reactive + 0.2, 1 - v * (cos(angle) + 5 * sin(angle))

    root = optimize.fsolve(lambda z: flows(*z, np.sin, np.cos)[:2], [1, 0])
    v, angle = cp.Variable(bounds=[0.8, 1.1], value=1.0), cp.Variable(value=0.0)
    active, reactive, source = flows(v, angle, cp.nlp.sin, cp.nlp.cos)
    assert_solves(cp.Minimize(source), [active == 0, reactive == 0], flows(*root, np.sin, np.cos)[2])
