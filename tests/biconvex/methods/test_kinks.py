"""Solutions at the kink of a norm that is rewritten."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc


def assert_solves(objective, constraints, value, steps=200, **options):
    result = bc.Problem(objective, constraints).solve(**options)
    assert (result.status, result.value) == ("converged", pytest.approx(value, rel=1e-5, abs=1e-6))
    assert len(result.history) < steps
    return result


@pytest.mark.parametrize("drive", [cp.abs, lambda u: cp.pos(u) + cp.neg(u)], ids=["abs", "parts"])
@pytest.mark.parametrize(("steps", "goal"), [(20, 20), (45, 7)])
def test_the_magnitude_of_a_control_drives_the_state(drive, steps, goal):
    """The convex model that has the magnitude itself as its control gives the value."""
    h = bc.Horizon(steps, 2.0)
    x, u = h.state(initial=0), h.control(bounds=[-30, 30])
    h.ode(x, drive(u))
    convex = bc.Horizon(steps, 2.0)
    level, rate = convex.state(initial=0), convex.control(bounds=[0, 30])
    convex.ode(level, rate)
    value = cp.Problem(cp.Minimize(convex.integral((level - goal) ** 2)), convex.constraints).solve(
        "CLARABEL"
    )
    result = assert_solves(cp.Minimize(h.integral((x - goal) ** 2)), h.constraints, value)
    assert any(step.stage.startswith("kinks") for step in result.history)


@pytest.mark.parametrize("weights", [np.array([1.0, 0.0]), cp.Parameter(2, value=np.array([1.0, 0.0]))])
def test_an_entry_may_be_zero_by_its_weight(weights):
    x = cp.Variable(2, bounds=[-1, 1])
    assert_solves(cp.Maximize(cp.norm1(cp.multiply(weights, x))), [], 1)


def test_an_entry_may_be_zero_by_the_constraints():
    x = cp.Variable(3, bounds=[-1, 1])
    assert_solves(cp.Maximize(cp.abs(x[0] + x[1]) + cp.abs(x[2])), [x[0] == -x[1]], 1)


def test_a_row_may_be_zero_by_the_constraints():
    x = cp.Variable((3, 2), bounds=[-1, 1])
    assert_solves(cp.Maximize(cp.sum(cp.norm(x, axis=1))), [x[0] == 0], 2 * np.sqrt(2))


def test_a_state_whose_magnitude_counts_may_start_at_zero():
    h = bc.Horizon(10, 1.0)
    x, u = h.state(initial=0), h.control(bounds=[-1, 1])
    h.ode(x, u)
    assert_solves(cp.Maximize(h.integral(cp.abs(x))), h.constraints, 0.5)


@pytest.mark.parametrize("side", [1, -1])
def test_a_start_at_a_kink_that_the_cost_pulls_up_is_no_solution(side):
    x, y = cp.Variable(bounds=[-2, 2], value=0.0), cp.Variable(value=0.0)
    assert_solves(cp.Maximize(cp.abs(x)), [side * (x + y) >= 0, y == 0], 2)
