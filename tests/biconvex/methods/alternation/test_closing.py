"""A run that a limit cuts short ends with the closing block, at a point that can be used."""

import time

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc

every_method = pytest.mark.parametrize("method", ["auto", "bcd", "admm"])


def lever_problem(closing="force", steps=20):
    """A mass r is pushed by f, whose moment about a point that it moves itself adds up to k."""
    r, k, f = cp.Variable(steps + 1), cp.Variable(steps + 1), cp.Variable(steps)
    r.value, k.value, f.value = np.linspace(0, 1, steps + 1), np.zeros(steps + 1), np.ones(steps)
    lever, motion = 2 - r[1:], cp.diff(r) == 0.1 * f
    pull = bc.Proximal(1.0, growth=2.0)
    blocks = [
        bc.Block([f, r, k], "force", hold=[lever], proximal=pull),
        bc.Block([r, k], "contact", omit=[motion], proximal=pull),
    ]
    cost = cp.Minimize(cp.sum_squares(r - 3) + cp.sum_squares(k) + cp.sum_squares(f))
    rows = [r[0] == 0, k[0] == 0, motion, cp.diff(k) == 0.1 * cp.multiply(lever, f), cp.abs(f) <= 2]
    return bc.Problem(cost, rows, blocks, closing=closing)


@every_method
@pytest.mark.parametrize("iterations", [1, 2])
def test_an_iteration_limit_ends_feasible(method, iterations):
    result = lever_problem().solve(method, max_iterations=iterations)
    assert (result.stopped, result.history[-1].block) == ("iteration_limit", "force")
    assert result.status == "feasible"
    assert lever_problem(closing=None).solve(method, max_iterations=iterations).violation > 1e-5


def test_a_time_limit_leaves_room(monkeypatch):
    """By a clock that only the steps advance."""
    now = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: now[0])
    monkeypatch.setattr(time, "time", lambda: now[0])

    def tick(step):
        now[0] += 1.0

    result = lever_problem().solve("bcd", time_limit=9.5, callback=tick)
    assert (result.stopped, result.status, result.history[-1].block) == ("time_limit", "feasible", "force")
    assert 4 < now[0] <= 9.5


def test_no_iterations_means_no_step():
    assert not lever_problem().solve(max_iterations=0).history
