"""Models as people type them, each with its optimum from theory or from NumPy."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc

V, squares = cp.Variable, cp.sum_squares
SYMMETRIC = np.array([[1.0, 2, 0], [2, -1, 1], [0, 1, 3]])


def optimum(objective, constraints=(), **options):
    result = bc.Problem(objective, list(constraints)).solve(**options)
    assert result.status == "converged", result.message
    assert objective.value == pytest.approx(result.value)
    assert all(np.max(each.violation()) <= 1e-6 for each in constraints)
    return pytest.approx(result.value, rel=1e-5, abs=1e-5)


def test_a_variable_times_itself():
    x = V(bounds=[-1, 3], value=1.0)
    assert optimum(cp.Maximize(x * x - x)) == 6


def test_an_indefinite_form_on_a_sphere_has_the_eigenvalue_as_its_dual():
    x = V(3)
    sphere = squares(x) == 1
    least = np.linalg.eigvalsh(SYMMETRIC)[0]
    assert optimum(cp.Minimize(x @ SYMMETRIC @ x), [sphere]) == least
    assert sphere.dual_value == pytest.approx(-least, rel=1e-4)


def test_the_dual_of_a_norm_is_that_of_the_norm_and_not_of_its_square():
    p = V(2)
    outside = cp.norm(p) >= 2
    assert optimum(cp.Minimize(squares(p - [0.3, 0.4])), [outside]) == 2.25
    assert outside.dual_value == pytest.approx(2 * (2 - 0.5), rel=1e-4)


def test_the_nearest_orthogonal_matrix():
    matrix, q = np.array([[2.0, 1], [-1, 3]]), V((2, 2), value=np.eye(2))
    distance = np.sum((np.linalg.svd(matrix)[1] - 1) ** 2)
    assert optimum(cp.Minimize(squares(q - matrix)), [q.T @ q == np.eye(2)]) == distance


def test_a_gram_matrix_inside_a_matrix_inequality():
    gain = V((2, 2), value=np.eye(2))
    assert optimum(cp.Maximize(cp.trace(gain)), [gain.T @ gain << np.diag([4.0, 9])]) == 5


def test_the_box_of_most_volume():
    side = V(3, nonneg=True)
    assert optimum(cp.Maximize(cp.prod(side)), [side @ side[[1, 2, 0]] <= 12]) == 8


def test_an_odd_power_is_the_polynomial_unless_the_model_is_convex_as_it_stands():
    x = V(value=-1.0)
    assert optimum(cp.Minimize(x), [x**3 == -8]) == -2
    least = min(np.polyval([1, 1, -3, 0, 0], np.roots([4, 3, -6, 0])))
    assert optimum(cp.Minimize(x**4 + x**3 - 3 * x**2)) == least
    with pytest.warns(UserWarning, match="binds at the answer"):
        assert optimum(cp.Minimize(x**3 + x), [x >= -5]) == 0  # as in CVXPY


def test_fractional_powers():
    x = V(2, nonneg=True)
    assert optimum(cp.Maximize(x[0] ** 0.3 * x[1] ** 0.7), [cp.sum(x) <= 1]) == 0.3**0.3 * 0.7**0.7
    flow = V(value=1.0)
    assert optimum(cp.Minimize(flow), [flow**1.852 == 5]) == 5 ** (1 / 1.852)


def test_a_square_root_in_an_equality():
    level, outflow = V(), V()
    assert optimum(cp.Minimize(level - outflow), [outflow == 4 * cp.sqrt(level)]) == -4


def test_the_root_of_a_sum_of_squares_is_a_convex_norm():
    x, y = V(), V()
    assert optimum(cp.Minimize(cp.sqrt(x**2 + y**2) + 0.5 * x)) == 0


def test_ratios():
    mean, deviation, w = np.array([0.1, 0.2, 0.15]), np.array([0.1, 0.3, 0.2]), V(3, nonneg=True)
    assert optimum(cp.Maximize(mean @ w / (deviation @ w)), [cp.sum(w) == 1]) == 1
    sharpe = mean @ w / cp.norm(cp.multiply(deviation, w))
    assert optimum(cp.Maximize(sharpe), [cp.sum(w) == 1]) == np.linalg.norm(mean / deviation)


def test_complex_magnitudes_and_ratios():
    z = V(3, complex=True)
    assert optimum(cp.Maximize(cp.real(np.array([1, 1j, 3 + 4j]) @ z)), [cp.abs(z) == 1]) == 7
    w = V(complex=True, value=1 + 0j)
    assert optimum(cp.Minimize(cp.abs(1 / w - (1 + 1j)) ** 2)) == 0
    assert w.value == pytest.approx(1 / (1 + 1j), abs=1e-3)


@pytest.mark.parametrize("side", [1, -1])
def test_a_denominator_keeps_the_sign_of_the_start(side):
    y, seen = V(value=0.3 * side), []
    cost = cp.Minimize((y + 3 * side) ** 2 + side / y)
    best = max(np.roots([2, 6, 0, -1]).real)
    assert optimum(cost, callback=lambda step: seen.append(y.value * side)) == (best + 3) ** 2 + 1 / best
    assert min(seen) > 0
    y.value = 0.3 * side
    runs = bc.Problem(cost).solve(starts=6, seed=0, workers=1).runs
    assert all(run.values[y.id] * side > 0 for run in runs)


def test_denominators_with_no_start_take_the_sign_that_the_linear_constraints_allow():
    y, z = V(10), V(10)
    assert optimum(cp.Minimize(cp.sum(y + 4 / y))) == 40
    y.value = None
    assert optimum(cp.Minimize(squares(1 / y + 1) + squares(z - 1)), [y + z <= 0, z >= 0.5]) == 0


def test_singular_starts():
    x, level = V(3, value=np.zeros(3)), V(nonneg=True, value=0.0)
    assert optimum(cp.Minimize(x @ SYMMETRIC @ x), [cp.norm(x) == 1]) == np.linalg.eigvalsh(SYMMETRIC)[0]
    assert optimum(cp.Minimize(level + 4 / level)) == 4
    level.value = 0.0
    assert optimum(cp.Minimize((cp.sqrt(level) - 2) ** 2)) == 0


def test_a_step_crosses_the_kink_of_an_absolute_value():
    x, y = V(value=2.0), V()
    assert optimum(cp.Minimize(y + (x + 3) ** 2), [y == cp.abs(x)]) == 2.75


SIGNS = {
    "bounds": lambda: (V(bounds=[1, 2]), []),
    "constraint": lambda: (y := V(), [y >= 1]),
    "scaled slice": lambda: ((y := V(2))[1], [2 - 2 * y[1:] <= 0, y[0] == -5]),
    "affine": lambda: (3 - (u := V()), [cp.abs(u) <= 2]),
    "matrix": lambda: (np.array([1, -1]) @ V(2, bounds=[np.array([2, -3]), np.array([5, 1])]), []),
    "parameter": lambda: (V(bounds=[cp.Parameter(value=1.0), 2]), []),
}


@pytest.mark.parametrize("kind", SIGNS)
def test_a_convex_term_times_a_factor_whose_least_value_is_one(kind):
    x, (factor, constraints) = V(), SIGNS[kind]()
    cost = cp.Minimize((cp.exp(x) - x) * factor + cp.abs(x) * factor)
    assert optimum(cost, constraints) == 1
    assert "nonnegative by its bounds" in bc.Problem(cost, constraints).explain()


def test_a_bound_that_is_a_parameter_changes_its_sign():
    least = cp.Parameter(value=1.0)
    x, y = V(bounds=[0.5, 3], value=2.0), V(bounds=[least, 2])
    for term, values in ((cp.abs(x - 1), (1, -3, 1)), (cp.square(x - 1), (1, -5, 1))):
        problem = bc.Problem(cp.Minimize(term * y + y))
        for least.value, value in zip((1.0, -1.0, 1.0), values, strict=True):
            x.value, y.value = 2.0, least.value
            result = problem.solve()
            assert (result.status, result.value) == ("converged", pytest.approx(value, abs=1e-5))


def test_a_sign_that_a_parameter_has_lost_is_not_relied_on():
    least = cp.Parameter(value=1.0)
    x, y = V(bounds=[-1, 1]), V(bounds=[least, 2])
    problem = bc.Problem(cp.Minimize(cp.sigma_max((x - 2) * np.eye(2)) * y))
    assert problem.solve().value == pytest.approx(1, rel=1e-5)
    least.value = -1.0
    with pytest.raises(bc.NotBiconvexError, match="sign"):
        problem.solve()


def test_only_what_would_be_refused_is_rewritten_and_nothing_hidden_shows():
    x, y = V(2, name="x"), V(name="y", bounds=[1, 2])
    problem = bc.Problem(
        cp.Minimize(squares(x - 1) + x[0] / y),
        [cp.norm(x) >= 1, cp.norm(x) <= 3, y**2 == 4 - y * y],
    )
    assert problem.explain().split("\nBlock")[0].splitlines() == [
        "Rewritten",
        "  `x[0] / y`: a hidden quotient, tied by its product with the denominator",
        "  `norm(x)`: a hidden root, tied by its power",
        "  `y**2`: written as products",
        "  `y * y`: one quadratic term, which a block's step linearises",
    ]
    assert set(problem.solve().values) == {x.id, y.id} == {each.id for each in problem.variables()}
    assert "Rewritten" not in bc.Problem(cp.Minimize(squares(x * y - 1)), [cp.norm(x) <= 3]).explain()


def test_an_optimum_at_the_kink_of_a_norm_in_an_equality():
    x, y = V(2), V()
    size = y == cp.norm(x)
    assert optimum(cp.Minimize(3 * y + squares(x - 0.2)), [size]) == 0.08
    assert size.dual_value == pytest.approx(-3, rel=1e-4)
    x.value = np.ones(2)
    assert len(bc.Problem(cp.Minimize(3 * y + squares(x - 0.2)), [size]).solve().history) < 400


def test_a_cart_that_burns_fuel_coasts_between_two_full_burns():
    """The same dynamics with the fuel as a cost are a linear program."""
    n = 20
    speed, thrust, fuel = V(n + 1), V(n, bounds=[-1, 1]), V(n + 1)
    motion = [speed[0] == 0, speed[-1] == 0, cp.diff(speed) == thrust, cp.sum(speed) == 40]
    least = cp.Problem(cp.Minimize(cp.norm1(thrust)), motion).solve(cp.CLARABEL)
    speed.value = thrust.value = None
    assert (
        optimum(cp.Maximize(fuel[-1]), [*motion, fuel[0] == 10, cp.diff(fuel) == -cp.abs(thrust)])
        == 10 - least
    )


def test_a_norm_that_is_typed_twice_has_one_root():
    x = V(4)
    problem = bc.Problem(cp.Minimize(squares(x - 1)), [cp.pos(x) - 2 * cp.neg(x) + cp.abs(x) == 1])
    assert len(problem._forms.exact.space.program.singularities.roots) == 4


@pytest.mark.parametrize("start", [None, np.full(10, 5.0)])
def test_denominators_that_share_a_budget_all_stay_positive(start):
    y = V(10, value=start)
    assert optimum(cp.Minimize(cp.sum(1 / y)), [cp.sum(y) == 1]) == 100


def test_a_sign_that_the_linear_constraints_rule_out_is_not_kept():
    x, y = V(value=1.0), V(value=1.0)
    assert optimum(cp.Minimize(1 / y), [x + y == -1, x - y == 3]) == -0.5


def test_a_denominator_that_keeps_its_sign_proves_nothing():
    x, y, total = V(value=1.0), V(value=1.0), cp.Parameter(value=7.0)
    problem = bc.Problem(cp.Minimize(1 / y), [x + y == total, x - y == 3])
    assert problem.solve().value == pytest.approx(0.5)
    total.value = -1.0
    result = problem.solve()
    assert not result.proved and (result.status == "converged" or "kept the sign" in result.message)
    assert problem.solve().value == pytest.approx(-0.5)


@pytest.mark.parametrize("method", ["auto", "bcd"])
def test_a_tangent_proves_no_unboundedness(method):
    x = V(3, value=np.ones(3))
    result = bc.Problem(cp.Minimize(x @ SYMMETRIC @ x), [cp.norm(x) == 1]).solve(method)
    assert result.status != "unbounded" and result.value >= np.linalg.eigvalsh(SYMMETRIC)[0] - 1e-5


def test_a_speed_reverses_against_quadratic_drag():
    """Each speed of the answer is found again from the forces, by the root of the implicit step."""
    n, dt = 30, 0.2
    speed, force = V(n + 1), V(n)
    drag = 0.3 * cp.multiply(speed[1:], cp.abs(speed[1:]))
    motion = [speed[0] == 0, cp.diff(speed) == dt * (force - drag), speed[n // 2] == 2, speed[-1] == -2]
    assert bc.Problem(cp.Minimize(squares(force)), motion).solve().status == "converged"
    pushed = speed.value[:-1] + dt * force.value
    again = np.sign(pushed) * (np.sqrt(1 + 1.2 * dt * abs(pushed)) - 1) / (0.6 * dt)
    assert speed.value[1:] == pytest.approx(again, abs=1e-5)
