"""On random expression trees, the rewrites keep the value and the feasible set. NumPy is the reference."""

import os

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.base.cones import Kind
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Root
from biconvex.modelling.trees import evaluate, walk
from biconvex.program.definitions import Bilinear, Linear

INDEFINITE = np.array([[1.0, 2, 0], [2, -1, 1], [0, 1, 0]])
MIXED = np.array([[1.0, -2, 0], [0, 1, 1], [-1, 0, 0.5]])


def positive(a):
    return a**2 + 0.5


# Each maps vectors of length 3 to one, once in CVXPY and once in NumPy.
OPERATIONS = [
    (lambda a, b: a - 2 * b[::-1] + 1,) * 2,
    (lambda a, b: MIXED @ a,) * 2,
    (lambda a, b: a**2,) * 2,
    (lambda a, b: a**3 / 4 + b**4 / 8,) * 2,
    (lambda a, b: a / b,) * 2,
    (lambda a, b: a / positive(b),) * 2,
    (lambda a, b: 1 / (-positive(a)),) * 2,
    (lambda a, b: positive(a) ** 1.5 - positive(b) ** -2,) * 2,
    (lambda a, b: positive(a) ** (1 / 3),) * 2,
    (cp.multiply, np.multiply),
    (lambda a, b: cp.sqrt(positive(a)), lambda a, b: np.sqrt(positive(a))),
    (lambda a, b: cp.sqrt(a**2 + b**2 + 1), lambda a, b: np.sqrt(a**2 + b**2 + 1)),
    (lambda a, b: cp.norm(cp.vstack([a, b]), axis=0), np.hypot),
    (lambda a, b: cp.norm(a) * b, lambda a, b: np.linalg.norm(a) * b),
    (lambda a, b: cp.norm(a, 4) - b, lambda a, b: np.linalg.norm(a, 4) - b),
    (lambda a, b: cp.norm1(a) - cp.norm_inf(b) + a, lambda a, b: abs(a).sum() - abs(b).max() + a),
    (lambda a, b: cp.abs(a), lambda a, b: abs(a)),
    (lambda a, b: cp.maximum(a, b) + cp.min(b), lambda a, b: np.maximum(a, b) + b.min()),
    (lambda a, b: cp.sum_squares(a) - b, lambda a, b: a @ a - b),
    (lambda a, b: cp.quad_over_lin(a, positive(b[0])) + b, lambda a, b: a @ a / positive(b[0]) + b),
    (lambda a, b: cp.quad_form(a, INDEFINITE) + b, lambda a, b: a @ INDEFINITE @ a + b),
    (lambda a, b: cp.norm(a, 3) - b, lambda a, b: np.linalg.norm(a, 3) - b),
    (lambda a, b: cp.cumprod(a), lambda a, b: np.cumprod(a)),
    (lambda a, b: cp.cumprod(cp.vstack([b, -positive(a)]), 1)[1], lambda a, b: np.cumprod(-positive(a))),
    (lambda a, b: cp.prod(a) + b, lambda a, b: a.prod() + b),
    (lambda a, b: cp.prod(cp.vstack([a, b, a]), axis=0), lambda a, b: a * b * a),
    (lambda a, b: cp.geo_mean(positive(a)) + b, lambda a, b: positive(a).prod() ** (1 / 3) + b),
]
SEEDS = range(int(os.environ.get("REWRITE_SEEDS", 60)))


class Model:
    """A random cost and constraint at a random point. The variables have signs of each kind."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        free, bounded, constrained = cp.Variable(3), cp.Variable(3, bounds=[0.5, 2]), cp.Variable(3)
        self.leaves = [free, bounded, constrained]
        for leaf, ends in zip(self.leaves, [(-2, 2), (0.5, 2), (-2, -0.5)], strict=True):
            leaf.value = rng.uniform(*ends, 3)
        (cost, self.cost), (self.side, self.value) = self.tree(2), self.tree(int(rng.integers(1, 4)))
        self.side += 0 * free + 0 * bounded  # a point is moved inside a constraint on one variable alone
        self.relation = int(rng.integers(3))
        self.bound = self.value + rng.choice([-0.5, 0.5], 3)
        constraint = [self.side == self.bound, self.side <= self.bound, self.side >= self.bound][
            self.relation
        ]
        self.sense = rng.choice([1, -1])
        objective = (cp.Minimize if self.sense > 0 else cp.Maximize)(cp.sum(cost))
        self.problem = bc.Problem(objective, [constraint, 2 * constrained + 1 <= 0])
        binding = self.problem._forms.exact.binding
        self.program, z = binding.program, binding.read()
        for coordinates, variable in binding.variables:
            z[variable.columns] = coordinates.variable.value
        self.point = self.program.point(z)

    def tree(self, depth):
        if depth == 0:
            leaf = self.leaves[self.rng.integers(3)]
            shift = self.rng.uniform(-0.4, 0.4, 3)
            return leaf + shift, leaf.value + shift
        in_cvxpy, in_numpy = OPERATIONS[self.rng.integers(len(OPERATIONS))]
        (a, first), (b, second) = self.tree(depth - 1), self.tree(self.rng.integers(depth))
        return in_cvxpy(a, b), in_numpy(first, second)


@pytest.fixture(scope="module", params=SEEDS)
def model(request):
    return Model(request.param)


def test_the_rewritten_trees_have_the_typed_values(model):
    objective, constraint = model.problem._forms.exact.model.rewritten[:2]
    assert evaluate(objective.expr) == pytest.approx(model.cost.sum(), rel=1e-9)
    difference = model.bound - model.value if model.relation == 2 else model.value - model.bound
    assert evaluate(constraint.expr) == pytest.approx(difference, abs=1e-9 * max(1, abs(model.value).max()))


def test_the_program_has_the_typed_cost_and_violation(model):
    assert model.sense * model.point.cost == pytest.approx(model.cost.sum(), rel=1e-9)
    excess = [abs(model.value - model.bound), model.value - model.bound, model.bound - model.value]
    expected = max(excess[model.relation].max(), 0)
    assert model.point.violation == pytest.approx(expected, abs=1e-9 * max(1, abs(model.value).max()))


def test_the_ties_hold_at_the_typed_value_of_a_root_or_quotient_and_at_no_other(model):
    """But for its negative, in the case of a norm: there the definition chooses the sign."""
    program, z = model.program, model.point.z.copy()
    ties = (program.owner >= program.required) & (program.cones.kind <= Kind.NONNEG)
    ties &= program.cones.total(abs(program.A[:, program.auxiliary]).sum(axis=1)) == 0

    def violation(z):
        for each in program.definitions:
            if isinstance(each, Linear | Bilinear):
                each.apply(z)
        sizes = program.cones.total(abs(program.A) @ abs(z))
        return np.max(
            (program.cones.violation(program.cones.excess(program.A @ z)) / (sizes + 1e-300))[ties], initial=0
        )

    assert violation(z.copy()) <= 1e-9
    for atom, symbol, _ in model.problem._forms.exact._lifted.lifter.implicit:
        for factor in (1.01,) if isinstance(atom, Root) else (-1.0, 1.01):
            wrong = z.copy()
            wrong[symbol.columns] *= factor
            assert violation(wrong) > 1e-4 or not z[symbol.columns].any()


def test_bounds_on_a_term_hold_its_value(model):
    intervals = Intervals(model.problem.constraints[1:])
    known = {}
    for node in walk(model.problem._forms.exact.model.rewritten[:2]):
        if isinstance(node, cp.Expression) and not node.is_constant():
            (low, high), value = intervals(node), evaluate(node, known)
            slack = 1e-9 * (1 + abs(value))
            assert np.all(low - slack <= value) and np.all(value <= high + slack)
