"""Large factorisations, which `auto` solves by sweeps alone, against the singular value decomposition."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import nnls

import biconvex as bc

ROWS, COLUMNS, RANK = 130, 110, 3
rng = np.random.default_rng(0)
EXACT = rng.random((ROWS, RANK)) @ rng.random((RANK, COLUMNS))
DATA, SEEN = EXACT + 0.1 * rng.random(EXACT.shape), rng.random(EXACT.shape) < 0.5
SINGULAR = np.linalg.svd(DATA, compute_uv=False)
LEAST = np.sum(SINGULAR[RANK:] ** 2)  # Eckart and Young


def factors(**attributes):
    return cp.Variable((ROWS, RANK), name="L", **attributes), cp.Variable(
        (RANK, COLUMNS), name="R", **attributes
    )


def by_sweeps(objective, constraints=()):
    result = bc.Problem(objective, constraints).solve()
    assert result.status == "converged"
    assert {step.block for step in result.history} == {"L", "R"}
    assert result.history[-1].cost == pytest.approx(result.value, abs=1e-7)
    return result.value


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda L, R: cp.Minimize(cp.sum_squares(L @ R - DATA)), LEAST),
        (lambda L, R: cp.Minimize(1 + cp.sum(cp.square(DATA - L @ R)) / 2), 1 + LEAST / 2),
        (lambda L, R: cp.Maximize(-3 * cp.norm((R.T @ L.T) / 2 - DATA.T, "fro") ** 2), -3 * LEAST),
        (lambda L, R: cp.Minimize(2 * cp.norm((L @ R).T - DATA.T, "fro")), 2 * np.sqrt(LEAST)),
        (lambda L, R: cp.Minimize(cp.norm(L @ R - EXACT, "fro")), 0.0),
        (lambda L, R: cp.Minimize(cp.sum_squares(cp.multiply(SEEN, L @ R - EXACT))), 0.0),
        (lambda L, R: cp.Minimize(cp.sum_squares((L @ R)[SEEN] - EXACT[SEEN])), 0.0),
        # The ridge terms add up to twice the nuclear norm, which lowers each singular value by 1.
        (
            lambda L, R: cp.Minimize(cp.sum_squares(L @ R - DATA) + cp.sum_squares(L) + cp.sum_squares(R)),
            LEAST + np.sum(2 * SINGULAR[:RANK] - 1),
        ),
    ],
)
def test_each_way_to_write_it_reaches_the_optimum(objective, optimum):
    assert by_sweeps(objective(*factors())) == pytest.approx(optimum, rel=1e-7, abs=1e-6)


def test_no_row_of_a_nonnegative_factor_can_be_improved():
    L, R = factors()
    value = by_sweeps(cp.Minimize(cp.sum_squares(L @ R - (DATA - 0.2))), [L >= 0, R >= 0])
    assert (L.value < 1e-12).any()
    assert sum(nnls(R.value.T, row)[1] ** 2 for row in DATA - 0.2) == pytest.approx(value, rel=1e-8)
    assert sum(nnls(L.value, column)[1] ** 2 for column in DATA.T - 0.2) == pytest.approx(value, rel=1e-8)


def test_a_start_at_zero_leaves_the_saddle():
    L, R = factors()
    L.value, R.value = np.zeros(L.shape), np.zeros(R.shape)
    assert by_sweeps(cp.Minimize(cp.sum_squares(L @ R - DATA))) == pytest.approx(LEAST)


def test_the_first_step_uses_the_one_factor_that_was_set():
    L, R = factors()
    L.value = np.linalg.svd(DATA)[0][:, :RANK]
    first = bc.Problem(cp.Minimize(cp.sum_squares(L @ R - DATA))).solve().history[0]
    assert first.cost == pytest.approx(LEAST, rel=1e-2)


def test_parameters_are_read_at_each_solve_and_in_a_copy():
    (L, R), data, weight = (
        factors(),
        cp.Parameter(DATA.shape, value=DATA),
        cp.Parameter(nonneg=True, value=1.0),
    )
    problem = bc.Problem(cp.Minimize(weight * cp.sum_squares(L @ R - data)))
    assert problem.solve().value == pytest.approx(LEAST)
    data.value, weight.value = 2 * DATA, 3.0
    for each in (pickle.loads(pickle.dumps(problem)), problem):
        assert each.solve().history[-1].cost == pytest.approx(12 * LEAST)


def test_data_that_are_not_finite_are_an_error():
    L, R = factors()
    with pytest.raises(bc.BiconvexError, match="NaN"):
        bc.Problem(cp.Minimize(cp.sum_squares(L @ R - np.where(SEEN, DATA, np.nan)))).solve()


def test_a_limit_does_not_make_it_unbounded():
    """The linear term alone would be."""
    L, R = factors()
    cost = cp.sum_squares(L @ R - DATA) - cp.sum(L)
    result = bc.Problem(cp.Minimize(cost), [R >= 1]).solve(solver=bc.Solver("CLARABEL", max_iter=1))
    assert not result.proved
