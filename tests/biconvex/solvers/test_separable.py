"""The batch solver for independent parts, against SciPy's bounded least squares."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import lsq_linear

import biconvex as bc
from biconvex.solvers.separable.pivoting import Batch, pivot


@pytest.mark.parametrize("matrices", [1, 60])
@pytest.mark.parametrize("guess", [-1, 0])
def test_pivoting_solves_each_part(matrices, guess):
    rng = np.random.default_rng(0)
    A, b = rng.standard_normal((matrices, 7, 6)) + 1, 3 * rng.standard_normal((60, 7))
    lower, upper = -rng.random((60, 6)), np.where(rng.random((60, 6)) < 0.5, np.inf, rng.random((60, 6)))
    each = np.broadcast_to(A, (60, 7, 6))
    batch = Batch(A.transpose(0, 2, 1) @ A, -np.einsum("pij,pi->pj", each, b), lower, upper)
    x, slope = pivot(batch, np.full((60, 6), guess))
    expected = [lsq_linear(each[p], b[p], (lower[p], upper[p]), "bvls").x for p in range(60)]
    assert x == pytest.approx(np.array(expected), abs=1e-8)
    assert slope == pytest.approx(
        np.einsum("pij,pi->pj", each, np.einsum("pij,pj->pi", each, x) - b), abs=1e-8
    )


def test_parts_with_one_matrix_share_a_factorisation(monkeypatch):
    inverted, invert = [], np.linalg.inv
    monkeypatch.setattr(np.linalg, "inv", lambda matrices: inverted.append(len(matrices)) or invert(matrices))
    q = -np.random.default_rng(0).random((500, 3))
    x, _ = pivot(Batch(2 * np.eye(3)[None], q, 0 * q, q + np.inf), np.zeros((500, 3), int))
    assert x == pytest.approx(-q / 2)
    assert inverted == [1]


def test_a_singular_part_is_refused():
    ones = np.ones((1, 2))
    assert (
        pivot(Batch(np.ones((1, 2, 2)), ones, -np.inf * ones, np.inf * ones), np.zeros((1, 2), int)) is None
    )


def test_a_problem_of_bounds_gets_the_values_and_duals_of_cvxpy():
    target, x = np.linspace(-2, 2, 40), cp.Variable(40)
    cost, bounds = cp.Minimize(cp.sum_squares(x - target)), [2 * x >= -1, x <= 1, x <= 1.5]
    cp.Problem(cost, bounds).solve(cp.CLARABEL)
    expected = [x.value, *(each.dual_value for each in bounds)]
    x.value, problem = None, bc.Problem(cost, bounds)
    assert "independent parts" in problem.explain()
    assert problem.solve("bcd").status == "converged"
    assert np.array([x.value, *(each.dual_value for each in bounds)]) == pytest.approx(
        np.array(expected), abs=1e-4
    )


def test_bounds_that_cross_are_proved_infeasible():
    x = cp.Variable(40)
    result = bc.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1, x[3] <= 0]).solve("bcd")
    assert (result.status, result.proved) == ("infeasible", True)
