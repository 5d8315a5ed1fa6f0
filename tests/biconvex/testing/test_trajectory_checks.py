"""The checks for trajectories pass on a right model, and fail on one with a usual mistake."""

import sys

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings

import biconvex as bc
from biconvex import testing as bt
from tests.examples import examples


def spring(steps=40, sign=-1, rule="trapezoid"):
    h = bc.Horizon(steps, 3.0, rule)
    x = h.state(2, name="x", initial=cp.Parameter(2, name="start", value=[1, 0]), bounds=[[-9, -9], [9, 9]])
    u = h.control()
    h.ode(x, [x[:, 1], sign * cp.multiply(1 + u, x[:, 0])])
    return h, bc.Problem(cp.Minimize(h.integral(cp.sum(x**2, axis=1) + 3 * u**2)), h.constraints)


def physics(t, x, u):
    return [x[1], -(1 + u) * x[0]]


HORIZON, PROBLEM = spring()


@examples(5)
@given(bt.initial_states(HORIZON, radius=0.5))
def test_a_right_model_follows_its_simulation_from_any_state(start):
    assert bt.check_simulation(HORIZON, physics, PROBLEM, start) < 0.02
    assert HORIZON.states[0].value is None


@pytest.mark.parametrize(
    ("mistake", "advice"), [({"sign": 1}, "compare the model"), ({"steps": 8, "rule": "euler"}, "more steps")]
)
def test_a_wrong_sign_is_told_from_a_coarse_grid(mistake, advice):
    h, problem = spring(**mistake)
    problem.solve()
    with pytest.raises(AssertionError, match=rf"x\[\d\] leaves the simulation at time .*{advice}"):
        bt.check_simulation(h, physics)


def test_a_model_in_discrete_time_is_stepped():
    h = bc.Horizon(5)
    x = h.state(initial=1)
    h.next(x, 0.5 * x + h.time)
    problem = bc.Problem(cp.Minimize(0), h.constraints)
    assert bt.check_simulation(h, lambda t, x, u: x / 2 + t, problem, discrete=True) < 1e-6
    with pytest.raises(AssertionError, match="x leaves the simulation at time 2"):
        bt.check_simulation(h, lambda t, x, u: x / 2, problem, discrete=True)
    with pytest.raises(bc.OptionError, match="2 numbers for 1 states"):
        bt.check_simulation(h, lambda t, x, u: [x, x], problem)


def test_the_order_is_seen_and_a_plain_sum_spoils_it():
    def summed(steps):
        h, _ = spring(steps)
        cost = 3 / steps * (cp.sum_squares(h.states[0]) + 3 * cp.sum_squares(h.controls[0]))
        return h, bc.Problem(cp.Minimize(cost), h.constraints)

    assert bt.check_order(spring, (20, 40, 80)) == pytest.approx(2, abs=0.2)
    assert bt.check_order(lambda steps: spring(steps, rule="radau"), (4, 8, 16)) > 4.5
    with pytest.raises(AssertionError, match=r"falls at order [01]\.\d+, not 2"):
        bt.check_order(summed)
    with pytest.raises(AssertionError, match="falls at order"):
        bt.check_order(spring, (10, 20), optimum=1.0)
    with pytest.raises(bc.OptionError, match="same multiple"):
        bt.check_order(spring, (10, 20, 30))


def test_initial_states_keep_to_the_bounds():
    h, whole, part = bc.Horizon(2), cp.Parameter(2, value=[0.1, 0.9]), cp.Parameter(value=0.0)
    h.state(2, initial=whole, bounds=[0, 1])
    h.state(2, initial=[None, 2 * part], bounds=[[5, -1], [6, 1]])
    seen = []

    @examples(30)
    @given(bt.initial_states(h))
    def collect(start):
        seen.append([*start[whole], start[part]])

    collect()
    assert (np.min(seen, axis=0) >= [0, 0, -0.5]).all() and (np.max(seen, axis=0) <= [1, 1, 0.5]).all()
    assert np.ptp(seen, axis=0).min() > 0.5
    with pytest.raises(bc.OptionError, match="Parameter"):
        bt.initial_states(bc.Horizon(2))


def test_a_failure_shrinks_in_few_solves_with_one_compilation_and_no_tracer():
    h, problem = spring(sign=1)
    solvers, tracers = [], set()

    class Counted(bc.Problem):
        def solve(self, **options):
            solvers.append(self)
            tracers.add(getattr(sys.gettrace(), "__module__", ""))
            return super().solve(**options)

    counted = Counted(problem.objective, problem.constraints)

    @settings(deadline=None, derandomize=True, database=None)
    @given(bt.starts(counted, radius=0.1))
    def holds(start):
        bt.check_simulation(h, physics, counted, start)

    with pytest.raises(AssertionError, match="leaves the simulation"):
        holds()
    assert len(solvers) < 100 and len(set(solvers)) == 1
    assert not any(name.startswith("hypothesis") for name in tracers)
