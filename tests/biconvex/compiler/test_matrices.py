"""The matrices of convex atoms and structured variables, against CVXPY's own solutions and closed forms."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import biconvex as bc
from biconvex.base.arrays import flat
from biconvex.compiler.matrices import linear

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


RANDOM = np.random.default_rng(0)
SPARSE = sp.random_array((4, 3), density=0.5, rng=RANDOM)
LINEAR = [
    lambda X, y: SPARSE @ X @ RANDOM.normal(size=(4, 2)) - 1,
    lambda X, y: (X @ SPARSE.tocsc()).T[::-1, [2, 0]] + y,
    lambda X, y: X.T @ np.arange(3) + np.arange(3) @ X + X[0] @ np.arange(4),
    lambda X, y: X[:, 0] @ SPARSE.T - SPARSE @ X[:, 1],
    lambda X, y: cp.multiply(SPARSE.T, X) / np.arange(1, 5) + cp.multiply(y, np.ones((3, 1))),
    lambda X, y: cp.bmat([[X, np.ones((3, 0)), X[:, :1]], [np.ones((1, 4)), y]])[X.shape[0] - 1 :],
    lambda X, y: cp.hstack([y, X[0], 2, cp.sum(X, axis=1), cp.vec(X, "C"), cp.sum(y)]),
    lambda X, y: cp.sum(cp.stack([X, 2 * X, X - y], 1), axis=(0, 2), keepdims=True) + np.ones((2, 1, 2)),
    lambda X, y: cp.transpose(cp.concatenate([X[None], -X[None]]), (2, 0, 1)) @ np.arange(6).reshape(3, 2),
    lambda X, y: cp.vstack([cp.diag(X[:, 1:]), cp.upper_tri(X[:, :3]).flatten("F")]) + cp.trace(X[:, 1:]),
    lambda X, y: cp.kron(np.arange(2)[None], X)[X.shape[0] // 2] + cp.convolve(np.arange(5), X[0]),
    lambda X, y: cp.diff(X, 2, axis=1) + cp.mean(X[np.arange(12).reshape(3, 4) % 5 == 0]) * cp.exp(1),
]


@pytest.mark.parametrize("most_terms", [linear.MOST_TERMS, 0])
@pytest.mark.parametrize("build", LINEAR)
def test_the_matrix_of_a_linear_expression_gives_its_value(build, most_terms, monkeypatch):
    monkeypatch.setattr(linear, "MOST_TERMS", most_terms)
    X, y = V((3, 4), value=RANDOM.normal(size=(3, 4))), V(value=0.7)
    expression = build(X, y)
    matrix = linear.matrix_of([y, expression], {X.id: 1, y.id: 13}, 14)
    expected = np.append(0.7, flat(expression.value))
    assert matrix @ np.hstack([1, X.value.ravel("F"), 0.7]) == pytest.approx(expected)
