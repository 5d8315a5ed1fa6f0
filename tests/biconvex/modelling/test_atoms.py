"""Every atom, at every axis, `keepdims` and shape, against CVXPY's own `.value` and finite differences.

A seeded few of each atom's variants run by default, and all of them if EXAMPLES is set.
"""

import itertools
import os

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.trees import evaluate, walk

ANY, POSITIVE, NEGATIVE, UNIT = (-2.0, 2.0), (0.3, 2.0), (-2.0, -0.3), (-0.8, 0.8)
SHAPES = [(), (3,), (1, 3), (3, 2), (2, 3, 2)]
KNOTS = np.linspace(-1, 1.5, 6)
CUBE = bc.Smooth(lambda u: u**3, lambda u: 3 * u**2, lambda u: 6 * u)


def other(x):
    """Another expression that broadcasts with x, and is positive where x is."""
    return 0.5 * x + 0.7 if x.ndim < 2 else 0.5 * x[0] + 0.7


def parameter(value, **attributes):
    return cp.Parameter(np.shape(value), value=value, **attributes)


ENTRYWISE = {
    **{name: (getattr(cp.nlp, name), ANY) for name in ("sin", "cos", "sinh", "tanh", "asinh", "normcdf")},
    **{name: (getattr(cp.nlp, name), UNIT) for name in ("tan", "atanh")},
    **{name: (getattr(cp, name), ANY) for name in ("exp", "logistic", "xexp", "abs", "pos", "neg", "square")},
    **{name: (getattr(cp, name), POSITIVE) for name in ("log", "entr", "sqrt", "inv_pos")},
    **{f"x**{p}": (lambda x, p=p: x**p, ANY) for p in (1, 4)},
    **{f"x**{p:.4g}": (lambda x, p=p: x**p, POSITIVE) for p in (3, 6, -2, 1.852, -0.3, np.pi, 2.0001)},
    **{f"(sin(x) - 2)**{p}": (lambda x, p=p: (cp.nlp.sin(x) - 2) ** p, ANY) for p in (3, 6, -1, -2, -3)},
    **{
        f"x**Parameter({p})": (lambda x, p=p: x ** parameter(p), NEGATIVE) for p in (0.0, 1.0, 2.0, 3.0, -3.0)
    },
    "x**Parameter(1.3)": (lambda x: x ** parameter(1.3), POSITIVE),
    "x**0": (lambda x: x**0 + x, ANY),
    "2**x": (lambda x: 2**x, ANY),
    "x * Parameter**3": (lambda x: cp.abs(x) * parameter(-2.0) ** 3, ANY),
    "x * Constant**-1": (lambda x: cp.abs(x) * cp.Constant(-2.0) ** -1, ANY),
    "x * 2**Parameter": (lambda x: x * cp.power(2.0, parameter(1.5)), ANY),
    "log1p": (cp.log1p, UNIT),
    "huber": (lambda x: cp.huber(x, 0.7), ANY),
    "huber(Parameter)": (lambda x: cp.huber(x, parameter(0.7, nonneg=True)), ANY),
    "scalene": (lambda x: cp.scalene(x, 2, 3), ANY),
    "maximum": (lambda x: cp.maximum(x, other(x), -1), ANY),
    "minimum": (lambda x: cp.minimum(x, other(x)), ANY),
    "ratio": (lambda x: x / other(x), POSITIVE),
    "rel_entr": (lambda x: cp.rel_entr(x, other(x)), POSITIVE),
    "rel_entr of data": (lambda x: cp.rel_entr(0.4, x) + cp.rel_entr(x, 0.4), POSITIVE),
    "kl_div": (lambda x: cp.kl_div(other(x), x), POSITIVE),
    "atan2": (lambda x: bc.atan2(x, other(x) - 1), ANY),
    "interp": (lambda x: bc.interp(x, KNOTS, np.exp(KNOTS)), ANY),
    "Smooth": (CUBE, ANY),
}
REDUCTIONS = {
    **{
        name: (getattr(cp, name), ANY) for name in ("sum", "mean", "max", "min", "prod", "ptp", "log_sum_exp")
    },
    **{f"norm {p}": (lambda x, p=p, **how: cp.pnorm(x, p, **how), ANY) for p in (1, 2, 3, 4, "inf")},
    "norm 0.5": (lambda x, **how: cp.pnorm(x, 0.5, **how), POSITIVE),
    "sum_squares": (cp.sum_squares, ANY),
    "quad_over_lin": (lambda x, **how: cp.quad_over_lin(x, cp.sum(x), **how), POSITIVE),
    "root of squares": (lambda x, **how: cp.sqrt(cp.sum(x**2, **how)), ANY),
    "geo_mean": (cp.geo_mean, POSITIVE),
    **{f"sum_largest {k}": (lambda x, k=k, **how: cp.sum_largest(x, k, **how), ANY) for k in (1, 1.5, 2)},
    "sum_smallest": (lambda x, **how: cp.sum_smallest(x, 2, **how), ANY),
    "cumsum": (lambda x, axis, keepdims: cp.cumsum(cp.exp(x), axis), ANY),
    "cumprod": (lambda x, axis, keepdims: cp.cumprod(x, axis), ANY),
}
OF_MATRICES = {
    "lambda_max": cp.lambda_max,
    "lambda_min": cp.lambda_min,
    "lambda_sum_largest": lambda x: cp.lambda_sum_largest(x, 2),
    "lambda_sum_largest of all": lambda x: cp.lambda_sum_largest(x, 4),
    "lambda_sum_smallest": lambda x: cp.lambda_sum_smallest(x, 1.5),
}


def variants():
    """For each atom, its function of x, the shapes of x and their range."""
    for name, (atom, limits) in ENTRYWISE.items():
        yield [(f"{name} {shape}", atom, shape, limits) for shape in SHAPES]
    for name, (atom, limits) in REDUCTIONS.items():
        found = []
        for shape, keepdims in itertools.product(SHAPES[1:], (False, True)):
            for axis in [None, *range(len(shape)), *[(0, 2)] * (len(shape) == 3)]:
                reduce = lambda x, atom=atom, axis=axis, keep=keepdims: atom(x, axis=axis, keepdims=keep)  # noqa: E731
                found.append((f"{name} {shape} axis={axis} keepdims={keepdims}", reduce, shape, limits))
        yield found
    for name, atom in OF_MATRICES.items():
        symmetric = lambda x, atom=atom: atom(x + cp.swapaxes(x, -1, -2))  # noqa: E731
        yield [(f"{name} {shape}", symmetric, shape, ANY) for shape in ((3, 3), (2, 3, 3))]


def cvxpy_takes(case):
    _, atom, shape, _ = case
    try:
        term = atom(cp.Variable(shape, value=np.full(shape, 0.5)))
        return np.size(term.value) == term.size
    except (ValueError, TypeError, NotImplementedError):
        return False


def cases():
    rng = np.random.default_rng(0)
    for group in variants():
        taken = list(filter(cvxpy_takes, group))
        assert taken, group[0][0]
        few = rng.permutation(len(taken))[: 1 if len(group) <= len(SHAPES) else 3]
        yield from taken if os.environ.get("EXAMPLES") else (taken[index] for index in few)


class Term:
    def __init__(self, atom, shape, limits):
        self.rng = np.random.default_rng(1)
        self.start = self.rng.uniform(*limits, shape)
        self.x = cp.Variable(shape, value=self.start)
        self.term = atom(self.x)
        self.value = self.at(self.start)

    def at(self, value):
        self.x.value = value
        return np.reshape(self.term.value, self.term.shape, order="F")


@pytest.fixture(params=list(cases()), ids=lambda case: case[0])
def term(request):
    return Term(*request.param[1:])


def test_rows_slopes_curvatures_and_intervals_are_those_of_the_typed_term(term):
    problem = bc.Problem(cp.Minimize(0), [term.term + 0 * cp.sum(term.x) == 0])
    form = problem._forms.exact
    program = form.space.program
    sub = form.space.step_solver(form.space.everything).subproblem
    direction, step = term.rng.standard_normal(term.x.shape), 1e-4
    points, values = [], []
    for length in (-step, 0.0, step):
        z = form.binding.read()
        z[program.decisions] = np.ravel(term.start + length * direction, order="F")
        points.append(program.point(z))
        values.append(np.ravel(term.at(term.start + length * direction), order="F"))
    own = program.cones.spread(program.owner == 0)
    assert -points[1].rows[own] == pytest.approx(values[1], rel=1e-9, abs=1e-12)

    before, here, after = (each.z[sub.columns] for each in points)
    velocity, acceleration = (after - before) / (2 * step), (after - 2 * here + before) / step**2
    J = sub.jacobian(points[1])
    expected = np.zeros(len(own))
    expected[own] = -(values[2] - values[0]) / (2 * step)
    # The weights of eigenvalues turn with the matrix, which to first order changes no sum.
    equations = (np.arange(len(own)) < program.cones.equalities) & (own | ("lambda" not in str(term.term)))
    equations &= abs(program.A[:, program.auxiliary]).sum(axis=1) == 0  # a point does not work those out
    sizes = abs(J) @ np.abs(velocity) + 1
    assert ((J @ velocity - expected) / sizes)[equations] == pytest.approx(0, abs=1e-5)

    y = term.rng.standard_normal(len(own)) * equations
    bending = y @ (points[2].rows - 2 * points[1].rows + points[0].rows) / step**2
    curvature = velocity @ sub.hessian(sub.adjoints(points[1], y)) @ velocity
    assert y @ (J @ acceleration) - curvature == pytest.approx(
        bending, abs=1e-4 * (abs(curvature) + sizes.sum())
    )

    term.at(term.start)
    intervals, known = Intervals([term.x >= term.start - 0.2, term.x <= term.start + 0.2]), {}
    for node in walk(form.model.rewritten[1].args):
        (low, high), value = intervals(node), evaluate(node, known)
        if not isinstance(node, cp.Constant):
            value = np.reshape(value, node.shape, order="F")
            assert np.all(low - 1e-9 <= value) and np.all(value <= high + 1e-9), node


@pytest.mark.parametrize("method", ["auto", "bcd"])
def test_a_bound_on_the_term_from_either_side_closes_on_its_value(term, method):
    """With `bcd`, the side on which it is convex goes through cones."""
    above, below = cp.Variable(term.term.shape), cp.Variable(term.term.shape)
    constraints = [term.term <= above, term.term >= below, term.x == term.start]
    result = bc.Problem(cp.Minimize(cp.sum(above - below)), constraints).solve(method)
    assert result.status == "converged", result.message
    for bound in (above, below):
        assert bound.value == pytest.approx(term.value, rel=1e-5, abs=1e-5)
