"""A problem can be copied and pickled at any time, and solves alike."""

import copy
import pickle
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc


def plain():
    x, y = cp.Variable(), cp.Variable()
    return bc.Problem(cp.Minimize(x**2 + y**2), [x * y == cp.Parameter(value=1.0)])


def rewritten():
    x = cp.Variable(3)
    constraints = [cp.norm(x[:2]) >= 2, x[2] >= 1, x[0] * x[1] <= 1]
    return bc.Problem(cp.Minimize(cp.sum_squares(x - 0.5) + cp.abs(x[0]) * x[2] + 1 / x[2]), constraints)


def with_own_blocks():
    r, f = cp.Variable(value=1.0), cp.Variable(value=0.0)
    lever, cap = 3 - r, f <= 9
    blocks = [bc.Block([r, f], "force", hold=[lever]), bc.Block([r], "contact", omit=[cap])]
    constraints = [lever * f == 4, cap]
    return bc.Problem(
        cp.Minimize(r**2 + f**2), constraints, blocks, stop=bc.Consensus(lever, 1e-8), closing="force"
    )


def pickled(problem):
    return pickle.loads(pickle.dumps(problem))


def course(problem, **options):
    result = problem.solve(max_iterations=30, **options)
    return [result.value, len(result.history), *np.hstack([each.value for each in problem.variables()])]


@pytest.mark.parametrize(
    "duplicate", [copy.deepcopy, pickled, lambda p: pickled(copy.deepcopy(copy.deepcopy(p)))]
)
@pytest.mark.parametrize("stage", ["declared", "compiled", "solved"])
@pytest.mark.parametrize(
    ("build", "method"), [(plain, "auto"), (rewritten, "auto"), (with_own_blocks, "bcd")]
)
def test_a_copy_solves_alike_and_apart(build, method, stage, duplicate):
    problem = build()
    {"declared": lambda: None, "compiled": problem.compile, "solved": lambda: course(problem, method=method)}[
        stage
    ]()
    twin, before = duplicate(problem), [np.copy(each.value) for each in problem.variables()]
    for parameter in (*problem.parameters(), *twin.parameters()):
        parameter.value = 4.0
    for variable in problem.variables():  # a copy has the values, but not the multipliers, of the last solve
        variable.value = None if variable.value is None else np.copy(variable.value)
    of_twin = course(twin, method=method)
    np.testing.assert_equal([each.value for each in problem.variables()], before)
    assert of_twin == pytest.approx(course(problem, method=method), abs=1e-9)
    assert twin.explain() == problem.explain()


def test_a_pickle_solves_in_a_process_whose_ids_start_again():
    problem = rewritten()
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).solve().value)"
    printed = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(problem), capture_output=True, check=True
    )
    assert float(printed.stdout) == pytest.approx(problem.solve().value)
