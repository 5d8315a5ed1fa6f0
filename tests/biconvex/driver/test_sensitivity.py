"""The derivative of a solution, against closed forms and against solving again."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
EXACT = {"tolerance": 1e-10, "feasibility_tolerance": 1e-10}


def solved(cost, constraints=()):
    problem = bc.Problem(cp.Minimize(cost), constraints)
    assert problem.solve().status == "converged"
    return problem


def by_solving_again(problem, expression, parameter, step=1e-3):
    centre = np.array(parameter.value, float)
    columns = []
    for change in step * np.eye(parameter.size):
        values = []
        for sign in (1, -1):
            parameter.value = centre + sign * change.reshape(parameter.shape)
            problem.solve(**EXACT)
            values.append(np.array(expression.value))
        columns.append((values[0] - values[1]) / (2 * step))
    return np.stack(columns, axis=-1).reshape(expression.shape + parameter.shape)


@pytest.mark.parametrize("which", range(4))
def test_a_pendulum_whose_torque_is_on_its_bound(which):
    parameters = measured, limit, gravity, weight = [
        cp.Parameter(np.shape(value), value=value, nonneg=True) for value in ([1.0, 0.3], 0.4, 2.0, 0.5)
    ]
    h = bc.Horizon(12, 3.0, "rk4")
    x, u = h.state(2, initial=measured), h.control(bounds=[-limit, limit])
    h.ode(x, [x[:, 1], u - gravity * cp.nlp.sin(x[:, 0])])
    problem = solved(h.integral(cp.sum(x**2, axis=1) + weight * u**2), h.constraints)
    assert 2 < np.sum(np.abs(u.value) > 0.3999) < 12
    expression = cp.vstack([u, gravity * x[:, 0] ** 2])
    found = problem.sensitivity(expression, parameters[which])
    assert found == pytest.approx(by_solving_again(problem, expression, parameters[which]), abs=1e-3)


@pytest.mark.parametrize(
    "model",
    [
        lambda x, p: (cp.sum_squares(x - p), [cp.norm(x) <= 1]),
        lambda x, p: (cp.sum_squares(x - p), [cp.norm(x) >= 5]),
        lambda x, p: (cp.sum_squares(x - p) + 3 * cp.norm1(x), []),
        lambda x, p: (cp.sum_squares(x - p), [cp.ExpCone(x[0], 1 + 0 * x[0], x[1])]),
        lambda x, p: (cp.sum_squares(x - p), [cp.bmat([[1, x[0]], [x[0], x[1]]]) >> 0]),
        lambda x, p: (cp.sum_squares(x), [x[0] * x[1] == p[0], 2 * x[0] * x[1] == 2 * p[0]]),
        lambda x, p: (1e-6 * cp.sum_squares(1e3 * x - p), [x[0] >= 1]),
    ],
)
def test_cones_kinks_and_repeated_constraints(model):
    x, p = cp.Variable(2, value=[1, 1]), cp.Parameter(2, value=[2, 1])
    problem = solved(*model(x, p))
    assert problem.sensitivity(x, p) == pytest.approx(by_solving_again(problem, x, p), abs=1e-3)


def test_a_matrix_parameter():
    x, A = cp.Variable(2), cp.Parameter((2, 2), value=np.array([[2.0, 1], [0, 3]]))
    problem = solved(0, [A @ x == [1, 2]])
    exact = -np.einsum("ij,k->ijk", np.linalg.inv(A.value), x.value)
    assert problem.sensitivity(x, A) == pytest.approx(exact, abs=1e-6)


def test_a_degenerate_solution_is_reported():
    x, p = cp.Variable(2), cp.Parameter(value=0.0)
    with pytest.warns(UserWarning, match="side to side"):
        solved(cp.sum_squares(x - p), [x >= 0]).sensitivity(x, p)
    with pytest.warns(UserWarning, match="cannot follow"):
        solved(cp.sum_squares(x - 1), [x[0] == p, x[0] == 0]).sensitivity(x, p)
    problem = solved((cp.sum(x) - p) ** 2)
    with pytest.warns(UserWarning, match="not the same in all"):
        problem.sensitivity(x, p)
    assert problem.sensitivity(cp.sum(x), p) == pytest.approx(1)


def test_a_derivative_needs_a_present_solution():
    x, p = cp.Variable(), cp.Parameter(value=2.0)
    problem = bc.Problem(cp.Minimize((x - p) ** 2))
    with pytest.raises(bc.OptionError, match="there has been none"):
        problem.sensitivity(x, p)
    problem.solve()
    with pytest.raises(bc.OptionError, match="not a parameter"):
        problem.sensitivity(x, cp.Parameter())
    with pytest.raises(bc.OptionError, match="not part of the problem"):
        problem.sensitivity(cp.Variable(), p)
    p.value = 3.0
    with pytest.raises(bc.OptionError, match="has changed"):
        problem.sensitivity(x, p)


def test_symmetric_infinite_and_zero_parameters():
    x, Q = cp.Variable(2), cp.Parameter((2, 2), PSD=True, value=np.array([[2, 0.5], [0.5, 1]]))
    problem = solved(cp.quad_form(x, Q) / 2 - x[0])
    assert problem.sensitivity(x[0], Q) == pytest.approx(-np.outer(x.value, x.value), abs=1e-6)
    limit, weight = cp.Parameter(2, value=[np.inf, 0.5]), cp.Parameter(nonneg=True, value=0.0)
    problem = solved(cp.sum_squares(x - 1) + weight * cp.sum_squares(x), [x <= limit])
    assert problem.sensitivity(x, limit) == pytest.approx(np.diag([0, 1]), abs=1e-6)
    with pytest.raises(bc.OptionError, match="edge of its domain"):
        problem.sensitivity(x, weight)
