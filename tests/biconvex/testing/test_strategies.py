"""The strategies draw what they say they do."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st

import biconvex as bc
from biconvex import testing as bt
from tests.examples import examples


@examples(15)
@given(st.one_of(bt.factorisations(), bt.bilinear_equalities(), bt.bilinear_dynamics()))
def test_a_planted_solution_is_feasible_and_stationary_at_the_stated_cost(case):
    for variable, value in case.solution.items():
        variable.value = value
    assert all(np.max(constraint.violation()) < 1e-9 for constraint in case.problem.constraints)
    assert case.problem.objective.value == pytest.approx(case.optimum, abs=1e-9)
    assert bt.available_decrease(case.problem) < 1e-6


def many_domains():
    variables = [
        cp.Variable(2, nonneg=True),
        cp.Variable(neg=True),
        cp.Variable((2, 1, 2), bounds=[5, 6]),
        cp.Variable((2, 2), PSD=True),
        cp.Variable((2, 2), symmetric=True),
        cp.Variable(2, complex=True),
    ]
    return bc.Problem(cp.Minimize(sum(cp.sum_squares(variable) for variable in variables)))


@examples(15)
@given(bt.starts(many_domains(), radius=3))
def test_starts_lie_in_their_domains(start):
    assert len(start) == 6
    for variable, value in start.items():
        np.testing.assert_allclose(variable.project(value), value, atol=1e-12)


def test_parameter_values_include_zeros_and_shrink_to_the_current_value():
    x, gain = cp.Variable(2), cp.Parameter(2, name="gain", value=[5.0, 7.0])
    values = bt.parameter_values(bc.Problem(cp.Minimize(cp.sum_squares(x - gain))))
    quick = settings(derandomize=True, database=None, phases=[Phase.generate, Phase.shrink])
    assert repr(find(values, lambda drawn: drawn[gain][0] == 0 != drawn[gain][1], settings=quick)) == (
        "{gain: [0., 7.]}"
    )


@pytest.mark.parametrize("radius", [-1, np.inf, np.nan, "1"])
def test_a_bad_radius_is_refused(radius):
    with pytest.raises(bc.OptionError, match="radius"):
        bt.starts(many_domains(), radius)
