"""The checks also judge models that are biconvex only entry by entry, or after a rewrite."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex import testing as bt

A = np.array([[1.0, 2.0], [2.0, -2.0]])  # its eigenvalues are 2 and -3
ROOT, LEAST = np.sqrt(0.5), np.array([1, -2]) / np.sqrt(5)

# The objective and constraints, a minimum, and a feasible point that is not stationary.
MODELS = {
    "entries": (lambda x: (cp.sum_squares(x), [x[0] * x[1] == 1]), [1, 1], [2, 0.5]),
    "itself": (lambda x: (cp.sum(x), [x @ x == 1]), [-ROOT, -ROOT], [1, 0]),
    "norm": (lambda x: (cp.sum(x), [cp.norm(x) == 1]), [-ROOT, -ROOT], [1, 0]),
    "obstacle": (lambda x: (cp.sum_squares(x - [0.5, 0]), [cp.norm(x) >= 1]), [1, 0], [0, 1]),
    "indefinite": (lambda x: (cp.quad_form(x, A), [cp.sum_squares(x) <= 1]), LEAST, [1, 0]),
    "prod": (lambda x: (-cp.prod(x), [cp.sum(x) == 2]), [1, 1], [0.5, 1.5]),
    "ratio": (lambda x: (x[0] / x[1] + x[1], [x[0] == 4, x[1] >= 1]), [4, 2], [4, 3]),
    "odd power": (lambda x: (x[1] - 3 * x[0], [x[1] == -(x[0] ** 3) + 6 * x[0]]), [-1, -5], [-2, -4]),
    "negative cube": (
        lambda x: (x[0] ** 3 + x[1] ** 2, [x[0] >= -1, x[1] == x[0] ** 2 - 1]),
        [-1, 0],
        [-0.5, -0.75],
    ),
    "root": (lambda x: (x[0] - 4 * x[1], [x[1] == cp.sqrt(x[0])]), [4, 2], [1, 1]),
    "sine": (lambda x: (x[1], [x[1] == cp.nlp.sin(x[0])]), [-np.pi / 2, -1], [0, 0]),
    "logarithm": (lambda x: (x[0] - x[1], [x[1] == cp.log(x[0])]), [1, 0], [np.e, 1]),
    "edge": (lambda x: (x[0] ** 0.6 + (x[1] - 1) ** 2, []), [0, 1], [1, 1]),
    "inverse": (lambda x: (x[1] - x[0], [x[1] == -(x[0] ** -1)]), [-1, 1], [-2, 0.5]),
    "angle": (lambda x: ((bc.atan2(x[1], x[0]) - np.pi / 4) ** 2, [x[0] == 1]), [1, 1], [1, 0]),
    "table": (lambda x: (cp.sum(bc.interp(x, [-1, 0, 1], [1, 0, 1])), []), [0, 0], [0.5, 0]),
    "largest": (lambda x: (-cp.sum_largest(x, 1), [cp.sum_squares(x) <= 1]), [1, 0], [0.8, 0.6]),
    "matrix": (lambda x: (-cp.sum(x), [cp.outer(x, x) << np.eye(2)]), [ROOT, ROOT], [1, 0]),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_available_decrease_is_zero_at_a_minimum_and_not_elsewhere(name):
    model, best, other = MODELS[name]
    x = cp.Variable(2, value=other)
    cost, constraints = model(x)
    problem = bc.Problem(cp.Minimize(cost), constraints)
    assert bt.available_decrease(problem) > 0.01
    x.value = best
    assert bt.available_decrease(problem) < 1e-6
    bt.check_convergence(problem, {x: np.add(best, 0.05)}, optimum=cost.value)
    bt.check_reproducible(problem, {x: np.add(best, 0.05)})


@pytest.mark.parametrize(("weight", "decrease"), [(2.0, 0.0), (0.5, 0.05)])
def test_a_kink_is_kept_where_its_factor_is_positive_and_linearised_elsewhere(weight, decrease):
    x, y = cp.Variable(2, value=[0, 1]), cp.Variable(2, value=[weight, -1])
    problem = bc.Problem(cp.Minimize(cp.abs(x) @ y + cp.sum(x)), [y == y.value])
    assert bt.available_decrease(problem) == pytest.approx(decrease, abs=1e-7)


@pytest.mark.parametrize("check", [bt.check_decrease, bt.check_feasibility_kept, bt.check_substitution])
def test_the_steps_of_blocks_of_entries_are_judged_and_those_of_a_rewrite_refused(check):
    x = cp.Variable((2, 2), value=[[3.0, 0.1], [1.0, -1.0]])
    check(bc.Problem(cp.Minimize(cp.sum_squares(cp.multiply(x[:, 0], x[:, 1]) - 2)), [x <= 3]))
    with pytest.raises(ValueError, match="rewritten problem"):
        check(bc.Problem(cp.Minimize(cp.sum_squares(cp.multiply(x, x) - 2))))
