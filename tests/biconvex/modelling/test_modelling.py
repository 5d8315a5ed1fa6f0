"""Each kind of variable, product and constraint, on a problem whose optimum is known."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc

V, squares = cp.Variable, cp.sum_squares
RANDOM = np.random.default_rng(0)


def reaches(problem, optimum, **options):
    result = problem.solve(**options)
    assert result.status == "converged", result.message
    assert result.value == pytest.approx(optimum, rel=1e-5, abs=1e-6)
    assert problem.objective.value == pytest.approx(result.value)
    return result


def least_norms(product, x, y, target):
    return bc.Problem(cp.Minimize(squares(x) + squares(y)), [product == target])


def test_entrywise_products_broadcast():
    x, y, target = V((3, 1)), V((1, 2)), np.outer([1, 2, 2], [3, 4])
    reaches(least_norms(cp.multiply(x, y), x, y, target), 2 * 3 * 5)


def test_n_dimensional_variables():
    x, y, target = V((2, 3, 2)), V((2, 3, 2)), RANDOM.normal(size=(2, 3, 2))
    reaches(least_norms(cp.multiply(x, y), x, y, target), 2 * np.abs(target).sum())


def test_batched_matrix_products():
    x, y, target = V((2, 3, 2)), V((2, 2, 2)), RANDOM.normal(size=(2, 3, 2))
    reaches(least_norms(x @ y, x, y, target), 2 * np.linalg.svd(target)[1].sum(), starts=3)


@pytest.mark.parametrize(("kinds", "target"), [(("complex", "complex"), 3 + 4j), (("imag", "nonneg"), 5j)])
def test_complex_scalars(kinds, target):
    x, y = (V(**{kind: True}) for kind in kinds)
    reaches(least_norms(x * y, x, y, target), 10)
    assert x.value * y.value == pytest.approx(target)


def test_four_factors():
    v = [V() for _ in range(4)]
    reaches(bc.Problem(cp.Minimize(sum(each**2 for each in v)), [v[0] * v[1] * v[2] * v[3] == 16]), 16)


@pytest.mark.parametrize(
    ("attribute", "matrix"),
    [("PSD", [[2, 1], [1, 2]]), ("symmetric", [[3, 1], [1, 1]]), ("hermitian", [[2, 1j], [-1j, 2]])],
)
def test_structured_matrices_in_a_matrix_inequality(attribute, matrix):
    form, scale = V((2, 2), **{attribute: True}), V(nonneg=True)
    trace = cp.real(cp.trace(form)) if form.is_complex() else cp.trace(form)
    reaches(bc.Problem(cp.Minimize(trace + scale), [scale * form >> np.array(matrix)]), 4)
    assert form.value == pytest.approx(np.array(matrix) / 2, abs=1e-4)


def test_a_second_order_cone_around_a_product():
    x, y = V(2), V(bounds=[2, 3])
    reaches(bc.Problem(cp.Maximize(x @ np.array([3, 4])), [cp.SOC(cp.Constant(1), y * x)]), 2.5)


def test_an_exponential_cone_around_a_product():
    x, y = V(nonneg=True), V(nonneg=True)
    reaches(bc.Problem(cp.Minimize(x + y), [cp.log(x * y) >= 2]), 2 * np.e)


def test_convex_times_nonnegative_in_a_constraint():
    x, y = V(), V(nonneg=True)
    problem = bc.Problem(cp.Maximize(x + cp.log(y) / 4), [y * cp.square(x) <= 1, y >= 0.25, y <= 1])
    reaches(problem, 2 + np.log(0.25) / 4)


@pytest.mark.parametrize("size", [1.0, 1e2, 1e4])
def test_weighted_squares_of_any_size(size):
    centre, weight, points = V(), V(3, nonneg=True), size * np.array([1.0, 2.0, 6.0])
    problem = bc.Problem(cp.Minimize(weight @ cp.square(centre - points)), [weight >= 1])
    reaches(problem, 3 * points.var())


def test_a_cumulative_sum_in_a_factor():
    x, y = V(3), V(3)
    problem = bc.Problem(cp.Minimize(squares(cp.multiply(x, cp.cumsum(y)) - 1) + squares(x - [1, 2, 4])))
    reaches(problem, 0)
    assert y.value == pytest.approx([1, -0.5, -0.25], abs=1e-4)


def test_infinite_bounds_and_plain_truths_constrain_nothing():
    x, y = V(2, bounds=[np.array([-np.inf, 2]), np.inf]), V(2)
    constraints = [cp.multiply(x, y) == 1, y <= np.array([np.inf, 9]), True]
    reaches(bc.Problem(cp.Minimize(squares(x) + squares(y)), constraints), 2 + 4.25)


@pytest.mark.parametrize("shapes", [((3,), (3,)), ((4, 3), (4, 3)), ((3,), (4, 3)), ((3, 3), (3,))])
def test_cross_equals_numpy(shapes):
    a, b = (V(shape, value=RANDOM.normal(size=shape)) for shape in shapes)
    assert bc.cross(a, b).value == pytest.approx(np.cross(a.value, b.value))


def test_convolve_equals_numpy():
    a, b = (V(size, value=RANDOM.normal(size=size)) for size in (5, 3))
    assert bc.convolve(a, b).value == pytest.approx(np.convolve(a.value, b.value))


def test_parameters_change_without_compiling_again(monkeypatch):
    x, y = V(2), V()
    target, divisor = cp.Parameter(value=1.0), cp.Parameter(pos=True, value=1.0)
    weight, form = cp.Parameter(nonneg=True, value=1.0), cp.Parameter((2, 2), PSD=True, value=np.eye(2))
    problem = bc.Problem(cp.Minimize(cp.quad_form(x, form) + weight * y**2), [x[0] * y / divisor == target])
    reaches(problem, 2)
    monkeypatch.delattr(cp.Problem, "get_problem_data")
    target.value, divisor.value, weight.value, form.value = 3.0, 2.0, 9.0, np.diag([4.0, 0.0])
    reaches(problem, 2 * 6 * 3 * 2)


def test_a_parameter_in_a_bound():
    least = cp.Parameter(value=2.0)
    x, y = V(bounds=[least, 10]), V()
    problem = least_norms(x * y, x, y, 1)
    reaches(problem, 4.25)
    least.value = 4.0
    reaches(problem, 16.0625)


def test_dual_values_are_the_slopes_of_the_optimum():
    x, y = V(value=4.0), V(value=1.0)
    product, cap = x * y == 4, y <= 1
    reaches(bc.Problem(cp.Minimize(x**2 + y**2), [product, cap]), 17)
    # The optimum is c² / u² + u² for x y = c and y ≤ u.
    assert (product.dual_value, cap.dual_value) == pytest.approx((-8, 30), rel=1e-5)


def convex_cases():
    x, matrix, data = V(3), V((2, 2), symmetric=True), np.array([1.0, -2.0, 3.0])
    yield cp.Minimize(squares(x - data)), [x[:2] >= 0, cp.sum(x) == 1]
    yield cp.Maximize(data @ x), [cp.SOC(cp.Constant(2), x), cp.norm1(x) <= 3]
    yield cp.Minimize(cp.trace(matrix)), [matrix >> np.array([[1, 2], [2, -1]]), matrix >> 0]
    yield cp.Minimize(x[2]), [cp.ExpCone(x[0], x[1], x[2]), x[0] >= 1, x[1] == 2]
    yield cp.Maximize(x[2]), [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[0] + x[1] <= 2]
    yield cp.Minimize(cp.sum(cp.huber(x - data)) + cp.log_sum_exp(x) + squares(x)), [x <= 0.5]


@pytest.mark.parametrize(("objective", "constraints"), list(convex_cases()))
def test_a_convex_problem_gets_the_value_and_duals_of_cvxpy(objective, constraints):
    def duals():
        return np.concatenate([np.ravel(dual.value) for each in constraints for dual in each.dual_variables])

    optimum = cp.Problem(objective, constraints).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    expected = duals()
    for variable in objective.variables():
        variable.value = None
    reaches(bc.Problem(objective, constraints), optimum)
    assert duals() == pytest.approx(expected, abs=2e-4)
