"""Smooth functions in any position, against closed forms and SciPy."""

import copy
import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest
from scipy import special
from scipy.interpolate import CubicSpline

import biconvex as bc

V = cp.Variable
METHODS = pytest.mark.parametrize("method", ["auto", "bcd", "admm"])


def optimum(objective, constraints=(), method="auto", blocks=None):
    result = bc.Problem(objective, constraints, blocks).solve(method)
    assert result.status == "converged", result.message
    return pytest.approx(result.value, rel=1e-5, abs=1e-5)


@METHODS
def test_every_method_takes_functions_on_either_side(method):
    angle, length = V(bounds=[0, 3]), V(bounds=[1, 2])
    for blocks in (None, [[angle], [length]]):
        cost = cp.Maximize(length * cp.nlp.sin(angle) + cp.exp(length))
        assert optimum(cost, [], method, blocks) == 2 + np.exp(2)
    x = V()
    assert optimum(cp.Minimize(x), [cp.nlp.tanh(x) == 0.5], method) == np.arctanh(0.5)


def test_a_convex_term_stays_exact_in_a_block_and_is_smooth_in_a_joint_step():
    x, y = V(name="x"), V(name="y", bounds=[1, 2])
    problem = bc.Problem(cp.Minimize(cp.exp(x) * y - 3 * x + cp.nlp.sin(y)))
    block, _, joint = problem.explain().replace("Joint", "Block").split("Block")[1:]
    assert "1 exponential cone" in block and "cone" not in joint.split("size:")[1]
    exact = bc.Problem(cp.Minimize(cp.exp(x) - 3 * x), blocks=[bc.Block([x], proximal=bc.Proximal(0.0))])
    assert exact.solve("bcd").history[0].cost == pytest.approx(3 - 3 * np.log(3), abs=1e-6)


def test_a_solve_goes_on_from_the_last_in_either_form_and_a_seed_starts_afresh():
    x = V(3)
    problem = bc.Problem(cp.Minimize(cp.sum(cp.exp(x) - 2 * x)))
    first = problem.solve(seed=1)
    assert problem.solve("bcd").history[0].step < 1e-4
    assert problem.solve().history[0].step < 1e-4
    problem.solve("bcd")
    assert [step.cost for step in problem.solve(seed=1).history] == [step.cost for step in first.history]


def test_cones_prove_what_the_smooth_form_cannot():
    x = V()
    result = bc.Problem(cp.Minimize(x), [cp.exp(x) <= 1, x >= 1]).solve()
    assert (result.status, result.proved) == ("infeasible", True)
    assert [step.iteration for step in result.history] == sorted(step.iteration for step in result.history)


def test_a_function_gives_no_proof_by_its_tangent():
    x = V(value=0.0)
    result = bc.Problem(cp.Minimize(0), [cp.nlp.cos(x) <= -0.5]).solve()
    assert result.status == "converged"
    assert not bc.Problem(cp.Minimize(0), [cp.nlp.cos(x) <= -2]).solve(max_iterations=60).proved


def test_a_real_power_is_one_definition():
    x = V(10, value=np.ones(10))
    problem = bc.Problem(cp.Minimize(cp.sum(x)), [x**1.852 == 2])
    assert problem._forms.exact.space.program.width == 1 + 2 * x.size
    assert problem.solve().value == pytest.approx(10 * 2 ** (1 / 1.852))


def test_a_start_outside_a_domain_is_moved_inside_and_no_iterate_leaves_it():
    x, y, seen = V(value=-3.0), V(value=0.0), []
    problem = bc.Problem(cp.Minimize(x + y), [cp.log(x * y - 1) == 0, x >= 0])
    result = problem.solve(callback=lambda step: seen.append(x.value * y.value - 1))
    assert (result.status, result.value) == ("converged", pytest.approx(2 * np.sqrt(2)))
    assert min(seen) > 0
    x.value = 5.0
    assert optimum(cp.Minimize(x), [cp.nlp.atanh(x) == 3]) == np.tanh(3)


@pytest.mark.parametrize("start", [-20.0, 1000.0])
def test_an_overflow_shortens_the_step_or_moves_the_start(start):
    x = V(value=start)
    assert optimum(cp.Minimize(x), [cp.exp(x) == np.exp(5)]) == 5


@pytest.mark.parametrize("p", [0.2, 0.6, 1.5])
def test_an_optimum_may_lie_on_the_edge_of_a_domain(p):
    x = V(2)
    assert optimum(cp.Minimize(x[1] ** p - x[0] ** p), [x <= 2]) == -(2**p)


def test_a_tank_may_start_empty():
    """With a level that is fixed at zero, whose root has no slope. Filling it at full flow is best."""
    h = bc.Horizon(40, 1.0)
    level, flow = h.state(initial=cp.Parameter(value=0.0)), h.control(bounds=[0, 2])
    h.ode(level, flow - cp.sqrt(level))
    assert bc.Problem(cp.Maximize(level[-1]), h.constraints).solve().status == "converged"
    root = np.sqrt(level.value[-1])
    assert -2 * root - 4 * np.log(1 - root / 2) == pytest.approx(1, abs=2e-3)


def test_a_tiny_exponential_with_a_huge_factor_is_resolved():
    heat = V(bounds=[280, 400], value=300.0)
    share = V(bounds=[0, 1], value=0.5)
    rate = 7.2e10 * cp.exp(-8750 / heat) * share
    assert optimum(cp.Minimize(heat), [rate == 1 - share, share <= 0.25]) == 8750 / np.log(2.4e10)


def test_an_exponent_may_be_a_parameter_that_changes_its_kind():
    x, p = V(value=1.0), cp.Parameter()
    problem = bc.Problem(cp.Minimize((x - 3) ** 2), [x**p == 8])
    assert problem.parameters() == [p]
    for p.value in (3.0, 1.5, -1.0, 2.5):
        assert problem.solve().value == pytest.approx((8 ** (1 / p.value) - 3) ** 2)
    p.value = 3.0
    assert optimum(cp.Minimize(x), [x**p == -8]) == -2


def test_a_threshold_may_be_a_parameter():
    x, threshold = V(), cp.Parameter(nonneg=True)
    problem = bc.Problem(cp.Minimize(cp.huber(x, threshold)), [x >= 3])
    for threshold.value in (2.0, 0.0, 5.0):
        assert problem.solve().value == pytest.approx(2 * special.huber(threshold.value, 3), abs=1e-6)


def test_a_bound_may_become_infinite_and_finite_again():
    most = cp.Parameter()
    x = V(2, bounds=[0, most])
    problem = bc.Problem(cp.Minimize(cp.sum_squares(x - 3)), [cp.norm(x) <= 2 * most])
    for most.value, value in ((1.0, 8), (np.inf, 0), (2.0, 2)):
        assert problem.solve().value == pytest.approx(value, abs=1e-6)
    most.value = np.inf
    with pytest.raises(bc.OptionError, match="`most` is NaN or infinite"):
        bc.Problem(cp.Minimize(most * x[0])).solve()


def test_a_small_positive_eigenvalue_is_not_dropped():
    x, turn = V(2), np.array([[0.6, 0.8], [-0.8, 0.6]])
    for basis in (np.eye(2), turn):
        ellipse = cp.quad_form(x, basis.T @ np.diag([1, 1e-10]) @ basis) <= 1
        result = bc.Problem(cp.Maximize(basis[1] @ x), [ellipse]).solve()
        assert (result.value, result.proved) == (pytest.approx(1e5, rel=1e-3), False)


def test_a_held_function_keeps_its_value_in_its_block():
    angle, force = V(value=1.0), V(value=0.0)
    lever = cp.nlp.sin(angle)
    blocks = [bc.Block([angle, force], "force", hold=[lever]), bc.Block([angle], "angle")]
    problem = bc.Problem(cp.Minimize(force**2 + (angle - 1) ** 2), [lever * force == 1], blocks)
    problem.solve("bcd", max_iterations=1, callback=lambda step: True)
    assert (angle.value, force.value) == pytest.approx((1, 1 / np.sin(1)), abs=1e-5)


def test_the_largest_entries_and_eigenvalues_stand_anywhere():
    x = V(2, value=np.zeros(2))
    assert optimum(cp.Maximize(cp.sum_largest(x, 1)), [x <= [0, 5]]) == 5  # from a tie
    wanted = np.array([0.4, 0.3, 0.2, 0.1])
    x = V(4, value=wanted)
    assert optimum(cp.Minimize(cp.sum_squares(x - wanted)), [cp.sum_largest(x, 2) == 1.7]) == 0.5
    A = np.array([[2.0, 1], [1, 0]])  # its eigenvalues are 1 ± √2
    X = V((2, 2), symmetric=True, value=A)
    assert optimum(cp.Minimize(cp.sum_squares(X - A)), [cp.lambda_max(X) == 4]) == (3 - np.sqrt(2)) ** 2
    assert optimum(cp.Minimize(cp.sum_squares(X - A)), [cp.lambda_min(X) <= -2]) == (3 - np.sqrt(2)) ** 2
    H = V((2, 2), hermitian=True)
    assert optimum(cp.Maximize(cp.lambda_max(H)), [cp.real(H) == 0, cp.abs(cp.imag(H)) <= 3]) == 3


def test_an_angle_is_found_from_the_origin_and_in_the_second_quadrant():
    p = V(2, value=np.zeros(2))
    assert optimum(cp.Minimize(0), [bc.atan2(p[1], p[0]) == 2.5, cp.sum_squares(p) == 4]) == 0
    assert p.value == pytest.approx(2 * np.array([np.cos(2.5), np.sin(2.5)]), abs=1e-5)


def test_a_table_is_the_natural_spline_and_a_line_beyond_its_ends():
    knots, values = np.array([0, 1, 2.5, 3]), np.array([1, -1, 0, 2])
    spline, inside = CubicSpline(knots, values, bc_type="natural"), np.linspace(0, 3, 7)
    assert bc.interp(inside, knots[::-1], values[::-1]).value == pytest.approx(spline(inside))
    lines = [1 - 50 * spline(0, 1), 2 + 50 * spline(3, 1)]
    assert bc.interp([-50, 53], knots, values).value == pytest.approx(lines)
    least = spline(spline.derivative().roots(extrapolate=False)).min()
    assert optimum(cp.Minimize(bc.interp(V(), knots, values))) == least


@pytest.mark.parametrize(
    ("knots", "values", "message"),
    [
        ([0, 1, 1], [1, 2, 3], "the knot 1 more than once"),
        ([0, 1, 2], [1, np.nan, 3], "values of interp are NaN or infinite at index 1"),
        ([0, 1, 2], [1, 2], "3 knots and 2 values"),
        ([0], [1], "two or more knots"),
        ([0, 1], cp.Parameter(2), "values of interp must be real numbers"),
        ([[0, 1], [2, 3]], [1, 2, 3, 4], "must be a vector"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(knots, values, message):
    with pytest.raises(bc.OptionError, match=message):
        bc.interp(V(), knots, values)


def erf_slope(u):
    return 2 / np.sqrt(np.pi) * np.exp(-(u**2))


def erf_curvature(u):
    return -2 * u * erf_slope(u)


def test_a_function_of_ones_own_is_solved_copied_and_pickled():
    x, erf = V(2, name="x"), bc.Smooth(special.erf, erf_slope, erf_curvature)
    problem = bc.Problem(cp.Minimize(cp.sum(x)), [erf(x) == [0.5, -0.9], cp.nlp.sin(x) >= -2])
    assert "`erf(x)`: a smooth function" in problem.explain()
    for each in (problem, copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        assert each.solve().value == pytest.approx(special.erfinv([0.5, -0.9]).sum())


def test_a_function_of_ones_own_is_called_only_within_its_domain():
    def log(u):
        assert (u >= 0).all()
        return np.log(u)

    x = V(value=-1.0)
    logarithm = bc.Smooth(log, lambda u: 1 / u, lambda u: -1 / u**2, domain=[0, None])
    assert optimum(cp.Minimize(100 * x - logarithm(x))) == 1 + np.log(100)


@pytest.mark.parametrize("slope", [lambda u: 2.02 * u, lambda u: -2 * u, lambda u: 0, lambda u: u * np.nan])
def test_a_slope_that_disagrees_with_the_values_is_an_error(slope):
    square = bc.Smooth(np.square, slope, lambda u: 2)
    with pytest.raises(bc.OptionError, match="slope of square disagrees with its values: at"):
        bc.Problem(cp.Minimize(square(V(value=1.0)))).solve(max_iterations=20)


def test_a_wrong_curvature_is_a_warning_and_a_wrong_shape_an_error():
    with pytest.warns(UserWarning, match="curvature of square disagrees"):
        square = bc.Smooth(np.square, lambda u: 2 * u, lambda u: 3)
        bc.Problem(cp.Minimize(square(V(value=1.0)))).solve(max_iterations=20)
    with pytest.raises(bc.OptionError, match="value of smooth must give one real number for each entry"):
        bc.Problem(cp.Minimize(cp.sum(bc.Smooth(lambda u: u[1:], np.cos, np.sin)(V(3))))).solve()
    with pytest.raises(bc.OptionError, match="slope of a Smooth must be a function"):
        bc.Smooth(np.sin, None, np.sin)


def test_a_hidden_bound_is_named_where_it_binds_or_enters_a_proof():
    h = bc.Horizon(20, 2.0)
    x, u = h.state(name="x", initial=1), h.control()
    h.ode(x, u - 2)
    with pytest.warns(UserWarning, match=r"binds at the answer. CVXPY defines `x\*\*6` only") as caught:
        bc.Problem(cp.Minimize(h.integral(x**6 + u**2)), h.constraints).solve()
    assert caught[0].filename == __file__
    y = V(name="y")
    for term in (y**3, y**-1, cp.nlp.tan(y)):
        with pytest.warns(UserWarning, match="may be why no point is feasible. CVXPY defines `.*y"):
            assert bc.Problem(cp.Minimize(term), [y <= -2]).solve().status == "infeasible"


def test_a_hidden_bound_that_is_slack_or_stated_is_not_mentioned():
    x = V()
    with warnings.catch_warnings(action="error"):
        assert optimum(cp.Minimize(x**3 - 3 * x)) == -2
        assert optimum(cp.Minimize(x**3 + x), [x >= 0]) == 0
