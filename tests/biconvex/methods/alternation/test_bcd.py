"""`bcd` first becomes feasible, and then stays so."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc


def assert_stays_feasible(result):
    """From the first feasible step after phase one, with a cost that rises only to mend a violation."""
    last = max((i for i, step in enumerate(result.history) if step.block == "feasibility"), default=0)
    steps = list(result.history[last:])
    steps = steps[next(i for i, step in enumerate(steps) if step.violation <= 1e-6) :]
    assert max(step.violation for step in steps) <= 1e-6
    assert np.diff([step.cost for step in steps]).max(initial=0.0) <= 1e-6


def test_linear_rows_that_no_block_can_meet_alone_are_met_at_once():
    x, y = cp.Variable(3, value=np.zeros(3)), cp.Variable(3, value=np.array([5.0, -3, 2]))
    rows = [x == y, cp.sum(x) == 1, x >= 0, y <= 0.6]
    result = bc.Problem(cp.Minimize(-x @ y), rows).solve("bcd")
    assert result.history[0].block == "projection"
    assert result.status == "feasible"
    assert max(step.violation for step in result.history) <= 1e-6


def test_a_block_keeps_its_linear_rows_while_it_misses_a_product():
    x, y = cp.Variable(value=0.5), cp.Variable(value=0.5)
    problem, seen = bc.Problem(cp.Minimize(x + y), [x * y == 6, x <= 2, y <= 4]), []
    result = problem.solve("bcd", callback=lambda step: seen.append(float(x.value)))
    assert max(seen) <= 2 + 1e-8
    assert result.violation <= 1e-6


def test_phase_one_moves_blocks_that_are_tied_to_each_other():
    x, y = cp.Variable(value=1.0), cp.Variable(value=1.0)
    result = bc.Problem(cp.Minimize(x), [x == y, x * y == 9, x >= 0]).solve("bcd")
    assert (x.value, y.value) == pytest.approx((3, 3), abs=1e-5)
    assert "joint" not in {step.block for step in result.history}
    assert_stays_feasible(result)


def test_a_variable_times_itself_descends_to_the_optimum():
    x = cp.Variable(value=3.0)
    result = bc.Problem(cp.Minimize(cp.square(x * x - 2))).solve("bcd")
    assert (result.status, abs(x.value)) == ("converged", pytest.approx(np.sqrt(2), abs=1e-5))
    assert_stays_feasible(result)


def test_a_linearised_step_does_not_leave_a_curved_constraint():
    x = cp.Variable(2, value=np.array([2.0, 0.5]))
    result = bc.Problem(cp.Minimize(x[1]), [x @ x == 1]).solve("bcd", max_iterations=60)
    assert result.violation <= 1e-6
    assert_stays_feasible(result)
