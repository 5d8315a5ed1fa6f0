"""Signs that follow from bounds, where those touch zero."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.modelling.intervals import Intervals

V, INF = cp.Variable, np.inf


@pytest.mark.parametrize(
    ("bounds", "sign"), [((0, 2), 1), ((-2, 0), -1), ((0, 0), 1), ((-1e-9, 2), 0), ((-2, 1e-9), 0)]
)
def test_an_interval_that_ends_at_zero_has_a_sign(bounds, sign):
    x = V()
    assert Intervals([x >= bounds[0], x <= bounds[1]]).sign(x) == sign


@pytest.mark.parametrize(
    ("bounds", "inverse"),
    [((0, 2), (0.5, INF)), ((-2, 0), (-INF, -0.5)), ((-2, 4), (-INF, INF)), ((-4, -2), (-0.5, -0.25))],
)
def test_the_inverse_of_an_interval(bounds, inverse):
    x = V()
    assert Intervals([x >= bounds[0], x <= bounds[1]])(1 / x) == inverse


@pytest.mark.parametrize("sign", [1, -1])
def test_a_factor_that_may_be_zero_bounds_nothing(sign):
    x, p = V(), cp.Parameter(**{"nonneg" if sign > 0 else "nonpos": True}, value=0.0)
    result = bc.Problem(cp.Maximize(cp.abs(x)), [sign * p * x >= 0, x >= -3, x <= 1]).solve(
        starts=8, workers=1
    )
    assert result.value == pytest.approx(3)


def test_a_weight_of_zero_bounds_nothing():
    x = V(2)
    low, high = Intervals([cp.multiply([2, 0], x) >= np.array([1, 0])])(x)
    assert (low.tolist(), high.tolist()) == ([0.5, -INF], [INF, INF])


def test_a_root_keeps_its_convex_radicand_in_the_domain():
    """A variable above x² − 1 could be zero where x² − 1 is negative."""
    x = V(value=3.0)
    result = bc.Problem(cp.Minimize((x - 0.2) ** 2), [cp.sqrt(x**2 - 1) <= 5]).solve()
    assert result.value == pytest.approx(0.64, rel=1e-4)
    assert result.status == "converged"


def test_a_norm_of_convex_terms_that_is_rewritten_keeps_them_convex():
    """The root rises with what is under it, so that may stay an epigraph."""
    matrix = V((2, 2))
    problem = bc.Problem(cp.Minimize(cp.sqrt(cp.sigma_max(matrix) + 1)), [matrix[0, 0] == 3])
    assert problem.solve().value == pytest.approx(2, rel=1e-5)
