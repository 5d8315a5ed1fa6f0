"""Where a solve begins."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from benchmarks.known_problems import capped_product, damped_oscillator, haverly


def first_points(problem, **options):
    return [run.values for run in problem.solve(max_iterations=0, **options).runs]


def test_set_values_are_kept_and_the_others_drawn_in_their_domains():
    kept, boxed = cp.Variable(value=7.0), cp.Variable(5, bounds=[2, 3])
    negative, form = cp.Variable(5, nonpos=True), cp.Variable((3, 3), PSD=True)
    problem = bc.Problem(cp.Minimize(kept * (cp.sum(boxed + negative) + cp.trace(form))))
    points = first_points(problem, starts=6, seed=1)
    assert len({float(point[boxed.id][0]) for point in points}) == 6
    for point in points:
        assert point[kept.id] == 7
        assert (abs(point[boxed.id] - 2.5) < 0.5).all() and (point[negative.id] < 0).all()
        assert np.linalg.eigvalsh(point[form.id]).min() > -1e-9


def test_a_complete_start_is_only_the_first_of_many():
    x, y = cp.Variable(value=2.0), cp.Variable(value=3.0)
    points = first_points(bc.Problem(cp.Minimize((x * y - 1) ** 2)), starts=3)
    assert [point[x.id] == 2 for point in points] == [True, False, False]


def test_the_best_of_many_starts_is_returned_and_the_rest_kept():
    objective, constraints, blocks, optimum = capped_product()
    result = bc.Problem(objective, constraints, blocks).solve(starts=10, seed=0)
    assert {round(run.value, 4) for run in result.runs} == {5.0, round(optimum, 4)}
    assert result.value == pytest.approx(optimum) == objective.value


def test_a_seed_starts_afresh_and_no_seed_goes_on():
    problem = bc.Problem(*haverly()[:3])
    first, other, again = (problem.solve(seed=seed) for seed in (3, 4, 3))
    costs = [[step.cost for step in result.history] for result in (first, other, again)]
    assert costs[0] == costs[2] != costs[1]
    assert len(problem.solve().history) == 1


def test_a_warm_start_is_short_and_can_be_turned_off():
    problem = bc.Problem(*damped_oscillator()[:3])
    cold = len(problem.solve().history)
    assert len(problem.solve().history) == 1 < cold == len(problem.solve(warm_start=False).history)


@pytest.mark.parametrize("in_place", [False, True])
def test_values_set_after_a_solve_are_the_next_start(in_place):
    x, y = cp.Variable(1, value=[2.0]), cp.Variable(1, value=[2.0])
    problem = bc.Problem(cp.Minimize(x**2 + y**2), [x @ y == 1])
    problem.solve()
    for variable in (x, y):
        if in_place:
            variable.value[0] = -3.0
        else:
            variable.value = [-3.0]
    problem.solve()
    assert x.value == pytest.approx([-1])


def test_starts_on_other_processes_give_the_same_runs():
    problem = bc.Problem(*haverly()[:3])
    here, there = (problem.solve(starts=4, seed=0, workers=workers) for workers in (1, 2))
    assert [run.value for run in here.runs] == [run.value for run in there.runs]
