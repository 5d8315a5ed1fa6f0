"""The matrices of convex atoms and structured variables, against CVXPY's own solutions and closed forms."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc

V, squares = cp.Variable, cp.sum_squares
FORM = np.diag([1.0, 2, 3]) + 0.5
ATOMS = {
    "quadratics": lambda x, X: (
        cp.quad_form(x, FORM) + np.arange(3) @ squares(X, axis=0) + cp.quad_over_lin(x - 2, 4)
    ),
    "huber": lambda x, X: cp.sum(cp.huber(3 * x - X[0], 0.5)),
    "powers": lambda x, X: cp.sum(cp.power(x, 1.7) + cp.power(x, 1.5, approx=False)) - cp.geo_mean(x),
    "exponentials": lambda x, X: cp.log_sum_exp(x) + cp.sum(cp.xexp(cp.abs(x))) - cp.log_det(X),
    "spectra": lambda x, X: cp.lambda_sum_largest(X, 2) + cp.normNuc(X - 1) + cp.matrix_frac(x, X),
    "cumulative sums": lambda x, X: squares(cp.cumsum(x) - 2) + cp.sum(cp.cumsum(cp.abs(x - 1))),
    "complex": lambda x, X: cp.norm(x * (1 + 2j) - 1j),
    "three axes": lambda x, X: squares(cp.reshape(x, (1, 3, 1), "F") - np.arange(12).reshape(2, 3, 2)),
}


@pytest.mark.parametrize("atom", ATOMS)
def test_a_convex_cost_has_the_optimum_of_cvxpy(atom):
    x, X = V(3, value=np.ones(3)), V((3, 3), symmetric=True, value=np.eye(3))
    cost = cp.Minimize(ATOMS[atom](x, X) + squares(x - [1, 2, 3]) + squares(X - 2 * FORM))
    value = bc.Problem(cost).solve().value
    with warnings.catch_warnings(action="ignore"):
        assert value == pytest.approx(cp.Problem(cost).solve(cp.CLARABEL), rel=1e-5)


def test_a_diagonal_is_stacked_as_a_row():
    t, X, target = V(3), V((3, 3)), np.arange(6).reshape(2, 3)
    assert (
        bc.Problem(cp.Minimize(squares(X)), [cp.vstack([t, cp.diag(X)]) == target]).solve().status
        == "converged"
    )
    assert np.vstack([t.value, np.diag(X.value)]) == pytest.approx(target, abs=1e-6)


def test_entries_of_a_diagonal_variable():
    scale, x = V((2, 2), diag=True), V()
    problem = bc.Problem(cp.Minimize(cp.sum(cp.abs(scale)) + x**2), [scale[0, 0] * x == 2, scale[1, 1] == 1])
    assert problem.solve().value == pytest.approx(4, rel=1e-5)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_perspective_leaves_the_variables_in_their_bounds(sense):
    x, s, y = V(bounds=[0.5, 3]), V(nonneg=True), V(bounds=[1, 2])
    cost = cp.perspective(sense * cp.square(x), s) + sense * 4 * s
    result = bc.Problem((cp.Minimize if sense > 0 else cp.Maximize)(cost), [x * y == 2]).solve()
    assert (result.status, result.value) == ("converged", pytest.approx(4 * sense, rel=1e-5))
    assert (x.value, s.value) == pytest.approx((1, 0.5), rel=1e-3)


def test_nothing_warns_and_no_warning_filter_is_touched(monkeypatch):
    """The filters belong to every thread. Each of these terms makes CVXPY's own chain warn."""
    sparse, cube, x = V((3, 3), sparsity=([0, 1], [1, 2])), V((2, 2, 2)), V(2, nonneg=True)
    weights = cp.Parameter((3, 3), sparsity=([0, 1], [1, 2]))
    weights.save_value(np.ones((3, 3)))
    long_sum = cp.sum(cp.hstack([x[0] - 1] * 2600)) / 2600
    cost = (
        cp.norm1(sparse - weights) + squares(cube * x[0] - 1) + cp.power(x[1], 1.2345) + long_sum + 1 / x[0]
    )
    with warnings.catch_warnings(action="error"):
        for name in ("catch_warnings", "simplefilter", "filterwarnings"):
            monkeypatch.setattr(warnings, name, None)
        try:
            result = bc.Problem(cp.Minimize(cost), [cube <= 1]).solve(max_iterations=3)
        finally:
            monkeypatch.undo()
    assert np.isfinite(result.value)
