"""A shifted solution, with its multipliers, is the next solve's start."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.driver.draws import Draws


def spring(rule="trapezoid", steps=30):
    h, measured = bc.Horizon(steps, 6.0, rule), cp.Parameter(2, value=[1.0, 0.0])
    x, u = h.state(2, initial=measured), h.control(bounds=[-0.5, 0.5])
    h.ode(x, [x[:, 1], -cp.multiply(1 + u, x[:, 0])])
    problem = bc.Problem(cp.Minimize(h.integral(cp.sum(x**2, axis=1) + u**2)), h.constraints)
    return h, problem, measured


@pytest.fixture
def begun(monkeypatch):
    """The start of each solve."""
    starts, start = [], Draws.start
    monkeypatch.setattr(Draws, "start", lambda *given: starts.append(start(*given)) or starts[-1])
    return starts


@pytest.mark.parametrize(("rule", "rows"), [("trapezoid", [2, 3, 4, 4, 4]), ("euler", [2, 3, 3, 3, 3])])
def test_rows_move_up_and_the_last_that_acts_is_held(rule, rows):
    h = bc.Horizon(4, rule=rule)
    x, u = h.state(guess=range(5)), h.control(guess=range(5))
    h.shift(2)
    assert x.value.tolist() == [2, 3, 4, 4, 4] and u.value.tolist() == rows


def test_uneven_steps_move_on_by_the_first():
    h = bc.Horizon([2, 2], [1, 4])
    x = h.state(guess=lambda t: t)
    h.shift()
    assert x.value == pytest.approx([0.5, 1, 1.5, 3.5, 5])


@pytest.mark.parametrize("count", [1, 3])
@pytest.mark.parametrize("rule", ["euler", "implicit_euler", "radau"])
def test_the_tail_of_an_optimum_is_an_optimum_with_all_its_multipliers(rule, count, begun):
    """Bellman's principle. The system comes to rest early, so the step that is added changes nothing."""
    h, measured = bc.Horizon(30, 30.0, rule), cp.Parameter(2, value=[9.0, -6.0])
    x, u = h.state(2, initial=measured), h.control(2, bounds=[[-0.8, None], [None, 1]])
    own = cp.Variable(2 * h.steps)  # two rows to a step, and no part of the horizon
    h.ode(x, u)
    ends = slice(None, None, (len(h.time) - 1) // h.steps)
    limits = [cp.SOC(np.full(len(h.time), 1.2), u, axis=1), cp.reshape(own, (h.steps, 2), "C") >= x[ends][1:]]
    limits += [row[1] <= 0.85 for row in u]
    cost = h.integral(cp.sum(9 * x**2 + u**2 + 0.1 * cp.huber(u, 0.3), axis=1)) + cp.sum_squares(own)
    problem = bc.Problem(cp.Minimize(cost), h.constraints + limits)
    assert problem.solve().status == "converged"
    h.shift(count)
    measured.value, moved = x.value[0], np.append(own.value[2 * count :], np.zeros(2 * count))
    assert problem.solve(tolerance=1e-8).status == "converged"
    problem.solve()
    shifted, solved = begun[-2:]
    np.testing.assert_allclose(own.value, moved, atol=1e-3)
    # Only what belongs to the first instant, or to a row that the rule does not use, may differ.
    assert np.count_nonzero(abs(shifted.z - solved.z) > 0.02) <= 6 * (count + 1)
    assert np.count_nonzero(abs(solved.multipliers) > 1) > 30
    assert np.count_nonzero(abs(shifted.multipliers - solved.multipliers) > 0.1) <= 10


@pytest.mark.parametrize("rule", ["trapezoid", "radau"])
def test_a_closed_loop_agrees_with_cold_solves_in_fewer_steps_and_compiles_nothing(rule, monkeypatch):
    h, problem, measured = spring(rule)
    _, fresh, other = spring(rule)
    problem.solve(), fresh.compile()
    monkeypatch.setattr(cp.Problem, "get_problem_data", None)
    for push in np.random.default_rng(0).normal(0, 0.01, (4, 2)):
        h.shift()
        measured.value = other.value = h.states[0].value[0] + push
        warm, cold = problem.solve(), fresh.solve(warm_start=False)
        assert warm.status == "converged" and warm.value == pytest.approx(cold.value, rel=1e-5)
        assert len(warm.history) < len(cold.history)


def test_the_real_time_iteration_follows_the_converged_controller(begun):
    paths = []
    for limit in (None, 1):
        h, problem, measured = spring()
        problem.solve()
        paths.append([])
        for _ in range(25):
            position, speed = measured.value
            speed -= 0.2 * (1 + h.controls[0].value[0]) * position
            measured.value = [position + 0.2 * speed, speed]
            h.shift()
            result = problem.solve(max_iterations=limit)
            paths[-1].append(measured.value)
    assert len(result.history) == 1 and all(start.multipliers is not None for start in begun[-25:])
    assert not np.isin(begun[-1].multipliers, begun[-2].multipliers).all()  # those of the step, not old ones
    np.testing.assert_allclose(*paths, atol=0.02)


def test_the_last_good_multipliers_outlast_a_failed_solve(begun):
    h, floor = bc.Horizon(6, rule="euler"), cp.Parameter(value=-9.0)
    x, u = h.state(initial=5), h.control(bounds=[-1, 1])
    equation = h.ode(x, u)
    problem = bc.Problem(cp.Minimize(cp.sum_squares(x)), [*h.constraints, x >= floor])
    problem.solve()
    good, floor.value = abs(equation.dual_value), 9.0
    h.shift()
    assert problem.solve().status == "infeasible"
    h.shift()
    x.value, floor.value = np.zeros(7), -9.0
    problem.solve()
    given = abs(begun[-1].multipliers)
    assert np.isclose(given, good[2]).any() and not np.isclose(given, good[1]).any()


def test_a_cold_start_forgets_the_shift():
    h, problem, _ = spring()
    first = [step.cost for step in problem.solve().history]
    h.shift(5)
    assert [step.cost for step in problem.solve(warm_start=False).history] == first


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copy_has_a_horizon_of_its_own(duplicate):
    h, problem, _ = original = spring()
    twin, other, measured = duplicate(original)
    assert other.solve().value == pytest.approx(problem.solve().value)
    twin.shift()
    measured.value = twin.states[0].value[0]
    assert other.solve().status == "converged" and h.states[0].value[0] == pytest.approx([1, 0])
