"""`admm` on problems with known optima, by sweeps alone and with polishing."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from benchmarks.known_problems import damped_oscillator
from benchmarks.theory_problems import decay_rate, order_quantity
from biconvex.methods.alternation import admm


@pytest.fixture
def unpolished(monkeypatch):
    monkeypatch.setattr(admm, "POLISH_AT", 0.0)


def solved(objective, constraints, **options):
    result = bc.Problem(objective, constraints).solve("admm", **options)
    assert result.status == "converged"
    return result


@pytest.mark.usefixtures("unpolished")
class TestSweepsAlone:
    @pytest.mark.parametrize("unit", [1e-3, 1.0, 1e6])
    def test_rows_in_any_unit_get_their_multipliers(self, unit):
        x, y = cp.Variable(2, value=np.array([4.0, 1])), cp.Variable(2, value=np.array([1.0, 3]))
        rows = [unit * x[0] * y[0] == unit, x[1] * y[1] >= 4]
        result = solved(cp.Minimize(cp.sum_squares(x) + cp.sum_squares(y)), rows, max_iterations=200)
        assert result.value == pytest.approx(10, rel=1e-3)
        assert (rows[0].dual_value * unit, rows[1].dual_value) == pytest.approx((-2, 2), rel=1e-3)

    def test_a_trajectory(self):
        result = solved(*damped_oscillator()[:2], max_iterations=400)
        assert result.value == pytest.approx(30.98694, rel=1e-5)
        assert {step.block for step in result.history} == {"x", "u"}

    def test_the_least_eigenvalue_with_a_vector_times_itself(self):
        matrix = np.random.default_rng(0).standard_normal((5, 5))
        matrix, x = matrix + matrix.T, cp.Variable(5)
        result = solved(cp.Minimize(x @ matrix @ x), [x @ x == 1])
        assert result.value == pytest.approx(np.linalg.eigvalsh(matrix)[0], rel=1e-5)

    def test_the_acceleration_does_not_stop_on_a_maximum(self):
        x, y = cp.Variable(bounds=[-1, 1], value=0.01), cp.Variable(bounds=[-1, 1], value=0.01)
        assert solved(cp.Minimize(-x * y), [x == y]).value == pytest.approx(-1, abs=1e-5)

    def test_a_row_of_one_block_is_kept_although_its_constraint_couples(self):
        x, y, s = cp.Variable(value=3.0), cp.Variable(value=3.0), cp.Variable()
        rows, seen = cp.hstack([x + s, x * y]) == np.array([1, 2]), []
        problem = bc.Problem(cp.Minimize(y**2 + s**2), [rows])
        problem.solve("admm", max_iterations=10, callback=lambda step: seen.append(x.value + s.value))
        assert len(seen) > 4
        assert np.array(seen) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("build", [order_quantity, decay_rate])
def test_a_cost_that_drives_a_factor_to_zero_or_infinity(build):
    objective, constraints, _, optimum = build()
    result = bc.Problem(objective, constraints).solve("admm")
    assert result.violation <= 1e-6
    assert result.value == pytest.approx(optimum, rel=1e-4)


def test_polishing_shows_in_the_history_and_takes_few_steps():
    blocks = [step.block for step in solved(*damped_oscillator()[:2]).history]
    assert blocks[-1] == "joint"
    assert blocks.count("joint") < blocks.count("x")
