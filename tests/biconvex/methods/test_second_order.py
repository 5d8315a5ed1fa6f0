"""Points that look stationary entry by entry, and are no minimum."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
import centroidal
from biconvex.local.second_order import SecondOrder

V = cp.Variable
INACTIVE = {
    "exponential": lambda x, y: cp.ExpCone(x, 1, 100),
    "exp": lambda x, y: cp.exp(x) <= 100,
    "power": lambda x, y: cp.PowCone3D(x + 10, y + 10, 1, 0.3),
    "second order": lambda x, y: cp.norm(cp.hstack([x, y])) <= 100,
    "semidefinite": lambda x, y: cp.bmat([[x + 10, y], [y, 10]]) >> 0,
}


def assert_solves(objective, constraints, value, tolerance=1e-4, **options):
    result = bc.Problem(objective, constraints).solve(**options)
    assert (result.status, result.value) == ("converged", pytest.approx(value, abs=tolerance))
    return result


@pytest.mark.parametrize("cone", INACTIVE)
def test_no_cone_hides_a_saddle(cone):
    x, y = V(value=0.0), V(value=0.0)
    cost = (x * y - 2) ** 2 + 0.1 * (x**2 + y**2)
    result = assert_solves(cp.Minimize(cost), [INACTIVE[cone](x, y)], 0.39)
    assert "escape" in {step.stage for step in result.history}


@pytest.mark.parametrize("length", [1e3, 1e6, 1e7])
@pytest.mark.parametrize("solver", [None, "CLARABEL"])
def test_a_gentle_valley_is_followed_or_not_called_converged(length, solver):
    x, y = V(), V()
    result = bc.Problem(cp.Minimize((y - x) ** 2 + (x / length - 1) ** 2)).solve(solver=solver)
    assert result.status == "converged" or solver is not None
    assert result.status != "converged" or result.value < 1e-3


@pytest.mark.parametrize("length", [1e5, 1e7])
def test_a_gentle_valley_along_a_constraint_is_followed(length):
    x, y, z = V(), V(), V()
    assert_solves(cp.Minimize((z - x) ** 2 + (x / length - 1) ** 2), [z == y], 0, 1e-3)
    assert_solves(
        cp.Minimize((z - x) ** 2 + (x / length - 1) ** 2), [z * y == x, y <= 1, y >= 1], 0, 1e-3, seed=0
    )


def test_a_valley_that_is_lost_in_rounding_proves_no_unboundedness():
    x, y, z = V(), V(), V()
    assert not bc.Problem(cp.Minimize((z - x) ** 2 + (x / 1e9 - 1) ** 2), [z == y]).solve().proved


@pytest.mark.parametrize(("count", "seed"), [(60, 1), (200, 0)])
def test_a_long_product_does_not_vanish(count, seed):
    x = V(count, bounds=[0, 3])
    assert_solves(cp.Maximize(cp.prod(x)), [cp.sum(x) <= count], 1, seed=seed)


@pytest.mark.parametrize("centre", [1e2, 1e4, 1e6, cp.Parameter(value=-1e5)])
def test_a_circle_far_from_the_origin_is_found(centre):
    x, y = V(), V()
    circle = (x - centre) ** 2 + (y - centre) ** 2 == 1
    assert_solves(cp.Minimize(x + y - 2 * centre), [circle], -np.sqrt(2))


def test_a_zero_pivot_is_not_taken_for_a_saddle(monkeypatch):
    """The trot's model curves up, but so gently that the least regularisation cancels in rounding."""
    monkeypatch.setattr(SecondOrder, "downward", lambda *given: pytest.fail("A saddle was suspected."))
    scenario = centroidal.load_scenario("trot")
    replanner = centroidal.Replanner(scenario, horizon=1.0, dt=0.025)
    assert replanner.replan(0.0, centroidal.State(com=scenario.initial.com)).ok
