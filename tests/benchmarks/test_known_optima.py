"""Every problem with a known optimum reaches it, with default settings."""

import numpy as np
import pytest

from benchmarks.general import CASES, error_at_values, ours


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_is_reached(name):
    attempt = ours(CASES[name])
    assert (attempt.note, attempt.found) == ("converged", True), attempt


def test_the_judge_turns_down_an_infeasible_point_with_the_right_cost():
    objective, constraints, [[x], [y]], optimum = CASES["hyperbola"].build()
    x.value, y.value = np.sqrt(2), 0.0
    assert error_at_values(objective, constraints, optimum) == np.inf
    x.value, y.value = 2.0, 0.5
    assert error_at_values(objective, constraints, optimum) == pytest.approx(1.125)
