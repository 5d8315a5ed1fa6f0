"""Each refusal quotes the term as it was typed, and its advice leads to a solution."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.modelling.printing import as_typed

V = cp.Variable


def refusal(objective, constraints=(), blocks=None):
    with pytest.raises(bc.NotBiconvexError) as caught:
        bc.Problem(objective, constraints, blocks).solve()
    return str(caught.value)


def optimum(objective, constraints=(), blocks=None):
    result = bc.Problem(objective, constraints, blocks).solve()
    assert result.status == "converged", result.message
    return pytest.approx(result.value, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "0.6 * (v - 1)**2 / (m + 2)",
        "-v[1:] + 2 * v[:-1] - (m - v[0])",
        "sum_squares(X.T @ X - 1) + norm(X[:, 0], 3)",
        "sqrt(m) - norm(X - row, axis=1) >= 2",
        "exp(pos(v)) == abs(v[[2, 0, 1]])",
        "sum(vstack([v, -v]), axis=0) <= [1, 2.5, 3]",
    ],
)
def test_a_term_is_printed_as_it_was_typed(text):
    leaves = {
        name: V(shape, name=name) for name, shape in {"v": 3, "m": (), "X": (3, 3), "row": (1, 3)}.items()
    }
    assert as_typed(eval(text, vars(cp) | leaves)) == text


def test_the_smallest_term_is_quoted_by_the_callers_names():
    speed, force = V(100), V(100)
    message = refusal(cp.Minimize(cp.sum_squares(force)), [force == 0.6 * cp.ceil(speed - 1) + speed**2])
    assert message.startswith(
        "`ceil(speed - 1)` is neither convex nor concave, in the constraint `force == 0.6 *"
    )


def test_rounding_is_left_out():
    x = V()
    assert "Leave it out, and round" in refusal(cp.Minimize((cp.ceil(x) - 2.2) ** 2))
    assert optimum(cp.Minimize((x - 2.2) ** 2)) == 0
    assert round(float(x.value)) == 2


def test_an_integer_is_relaxed_or_made_a_parameter():
    x, count = V(), V(integer=True)
    assert "Relax it with `bounds`, or make it a cp.Parameter" in refusal(cp.Minimize(x), [x * count == 6])
    assert optimum(cp.Minimize(x), [x * V(bounds=[1, 3]) == 6]) == 2
    assert optimum(cp.Minimize(x), [x * cp.Parameter(value=3) == 6]) == 2


def spread(x):
    """|x| + 1, by an atom that no rule rewrites."""
    return cp.sigma_max(cp.diag(cp.hstack([x + 1, x - 1])))


def test_an_equality_becomes_the_inequality_that_is_named():
    x, y = V(), V()
    assert "Write >= for ==" in refusal(cp.Minimize(y), [y == spread(x)])
    assert optimum(cp.Minimize(y), [y >= spread(x)]) == 1
    assert "Write <= for ==" in refusal(cp.Maximize(y), [y == -spread(x)])
    assert optimum(cp.Maximize(y), [y <= -spread(x)]) == -1


def test_an_atom_is_written_with_others():
    X = V((2, 2), PSD=True, bounds=[0, 2])
    message = refusal(cp.Minimize(cp.log_det(X + np.eye(2))))
    assert "is concave, but must be convex" in message and "ratios, norms and smooth functions" in message
    assert optimum(cp.Minimize(cp.log((X[0, 0] + 1) * (X[1, 1] + 1) - X[0, 1] ** 2))) == 0


@pytest.mark.parametrize(
    ("sense", "attribute", "value"), [(cp.Minimize, "nonneg", 1), (cp.Maximize, "nonpos", -1)]
)
def test_a_factor_is_given_the_sign_that_is_named(sense, attribute, value):
    def cost(y):
        return sense(spread(x) * y + value * (y - 2 * value) ** 2 / 2 - value / 2)

    x, y = V(bounds=[0, 1]), V()
    assert f"declare `y` with `{attribute}=True`, or bound `y`" in refusal(cost(y))
    assert optimum(cost(V(**{attribute: True}))) == value
    assert optimum(cost(y), [value * y >= 0]) == value


def test_a_denominator_is_given_a_sign():
    x, y = V(bounds=[0, 1]), V()
    cost = cp.Minimize(spread(x) / y + y)
    assert "/ y` is neither" in refusal(cost) and "or bound `y`" in refusal(cost)
    assert optimum(cost, [y >= 0]) == 2


def test_a_parameter_is_given_a_sign():
    x, weight = V(bounds=[0, 1]), cp.Parameter()
    assert "declare `weight` with `nonneg=True`." in refusal(cp.Minimize(weight * spread(x)))
    assert optimum(cp.Minimize(cp.Parameter(nonneg=True, value=2.0) * spread(x))) == 2


def test_a_compound_factor_gets_a_variable():
    x, a, b, gap = V(bounds=[0, 1]), V(), V(), V(nonneg=True)
    rest = (a - 1) ** 2 + (b + 1) ** 2
    assert "The sign of `a - b` must be known: multiply" in refusal(cp.Minimize(spread(x) * (a - b) + rest))
    assert optimum(cp.Minimize(spread(x) * gap + rest), [gap == a - b]) == 1.5


def test_no_sign_is_advised_that_would_not_help():
    x, y = V(), V(bounds=[1, 2])
    assert "sign" not in refusal(cp.Maximize(spread(x) * y))
    assert "sign" not in refusal(cp.Minimize(spread(x) * (1 - spread(V()))))


def test_a_largest_singular_value_gets_its_vector():
    X, v = V((2, 2), symmetric=True, bounds=[0, 1]), V(2, value=np.ones(2))
    assert "`cp.norm(X @ v)`" in refusal(cp.Maximize(cp.norm(X, 2)))
    assert optimum(cp.Maximize(cp.norm(X @ v)), [cp.norm(v) == 1]) == 2


def test_a_term_in_a_perspective_gets_a_variable():
    x, s, shifted, centre = V(), V(bounds=[1, 1], nonneg=True), V(), cp.Parameter(value=1.0)
    assert "a variable of its own" in refusal(cp.Minimize(cp.perspective((x - centre) ** 2, s)))
    assert optimum(cp.Minimize(cp.perspective(shifted**2, s)), [shifted == x - centre * s, x >= 3]) == 4


def test_a_deep_expression_gets_variables():
    states, nested = V(81), V()
    for _ in range(80):
        nested = 0.5 * (nested + 1)
    assert "Give the intermediate values a variable" in refusal(cp.Minimize(nested**2))
    assert optimum(cp.Minimize(states[-1] ** 2), [states[1:] == 0.5 * (states[:-1] + 1), states[0] == 0]) == 1


def test_named_blocks_are_mended_or_left_out():
    x, y = V(bounds=[1, 2]), V(2, bounds=[-1, 3], value=np.ones(2))
    bilinear = cp.Maximize(x * y[0])
    assert "Add it to one" in refusal(bilinear, blocks=[[x]])
    assert "Put `x` and `y[0]` in different blocks" in refusal(bilinear, blocks=[[x, y]])
    assert optimum(bilinear, blocks=[[x], [y]]) == 6
    entries = cp.Maximize(y[0] * y[1])
    assert "Put `y[0]` and `y[1]` in different blocks" in refusal(entries, blocks=[[y]])
    assert "Put `y[0]` and `y[1]` in different blocks" in refusal(entries, blocks=[[y[0]]])
    assert optimum(entries, blocks=[[y[0]], [y[1]]]) == 9
    for term, value in ((x * (x + y[0]), 10), (x**2 * y[0], 12), (y[0] / (x - 0.5) * x, 6)):
        assert ". Leave `blocks` out" in refusal(cp.Maximize(term), blocks=[[x], [y]])
        assert optimum(cp.Maximize(term)) == value


def test_leaving_the_blocks_out_is_not_advised_where_it_would_not_help():
    x, y = V(), V()
    assert "`blocks`" not in refusal(cp.Maximize(spread(x) + x * y), blocks=[[x], [y]])


DATA = np.array([[1.0, 2.0], [2.0, 4.0]])


@pytest.mark.parametrize(("number", "word"), [(np.nan, "NaN"), (np.inf, "infinite")])
def test_missing_data_are_named_with_their_index_and_then_masked(number, word):
    left, right, seen = V((2, 1)), V((1, 2)), np.array([[1, 0], [1, 1]])

    def misfit(data):
        return cp.Minimize(cp.sum_squares(cp.multiply(seen, left @ right - data)))

    message = refusal(misfit(np.where(seen, DATA, number)))
    assert f"has a constant that is {word} at index [0, 1], in the objective" in message
    assert optimum(misfit(np.where(seen, DATA, 0))) == 0


def test_other_numbers_that_are_not_finite_are_named_with_their_place():
    x = V(2)
    cost = cp.Minimize(cp.sum_squares(x))
    assert "`x >= [0, nan]` has a constant that is NaN at index [1]" in refusal(cost, [x >= [0, np.nan]])
    assert "`x == inf` has a constant that is infinite" in refusal(cost, [x <= np.inf, x == np.inf])
    assert "`x >= inf` has a constant that is infinite" in refusal(cost, [x >= np.inf])
    assert "`x / [1, 0]` divides by zero at index [1]" in refusal(cost, [x / np.array([1, 0]) <= 1])
