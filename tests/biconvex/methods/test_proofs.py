"""Each condition on a proof is needed: with only that one unmet, nothing is proved."""

import math
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from biconvex.driver.options import checked_options
from biconvex.driver.unboundedness import prove_unbounded
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Run
from biconvex.runs.budget import Budget
from biconvex.runs.log import Log
from biconvex.solvers.adapters import clarabel
from biconvex.solvers.interface import Outcome, Solution

V = cp.Variable


def run_of(problem, solver=None, **options):
    assembly = problem._forms.exact
    start = assembly.starts.draws(0, None).start(0)
    return Run(assembly.space, checked_options("auto", solver, **options), start, Budget(0, math.inf), Log())


def claim(outcome, monkeypatch):
    """Clarabel claims this with a vector of ones, and every other solver fails."""

    def solve(self, solver, convex, *_):
        if solver.backend.name != "CLARABEL":
            return Solution(Outcome.FAILED)
        return Solution(outcome, np.ones(len(convex.q)), np.ones(len(convex.b)))

    monkeypatch.setattr(Run, "solve", solve)


@pytest.mark.parametrize(("least", "proved"), [(5, True), (3, False)])
def test_a_claim_of_infeasibility_is_checked(least, proved, monkeypatch):
    claim(Outcome.INFEASIBLE, monkeypatch)
    x, y = V(value=1.0), V(value=1.0)
    assert (
        prove_infeasible(run_of(bc.Problem(cp.Maximize(x * y), [x <= 2, y <= 2, x + y >= least]))) is proved
    )


@pytest.mark.parametrize(("most", "proved"), [(None, True), (2, False)])
def test_a_claim_of_unboundedness_is_checked(most, proved, monkeypatch):
    claim(Outcome.UNBOUNDED, monkeypatch)
    x, y = V(value=1.0, bounds=[0, most]), V(value=1.0, bounds=[0, 2])
    run = run_of(bc.Problem(cp.Maximize(x * y)))
    assert (prove_unbounded(run, run.point) is not None) is proved


@pytest.mark.parametrize(("tolerance", "proved"), [(1e-6, True), (1e-2, False)])
def test_a_contradiction_within_the_tolerance_is_none(tolerance, proved):
    x, y = V(value=5.0), V(value=1.0)
    problem = bc.Problem(cp.Minimize(x * y), [x >= 1.001, x <= 1])
    assert prove_infeasible(run_of(problem, feasibility_tolerance=tolerance)) is proved


@pytest.mark.parametrize(
    ("y_at", "z_at", "gap", "proved"),
    [(0.4, 0.3, 0.1, True), (1e-8, 0.0, 0.0, False), (0.1 + 0.2, 0.3, 0.0, False)],
    ids=["a true slope", "a violation", "rounding"],
)
def test_a_ray_must_not_rest_on_an_error(y_at, z_at, gap, proved):
    x, y, z = V(value=1.0), V(value=y_at), V(value=z_at)
    run = run_of(bc.Problem(cp.Minimize(x * (y - z)), [y == z + gap, z == z_at], [[x], [y, z]]))
    assert (prove_unbounded(run, run.point) is not None) is proved


def test_the_tangent_of_a_square_is_no_ray():
    x = V(2, value=[1.0, 1.0])
    run = run_of(bc.Problem(cp.Minimize(x @ x - x[0] * x[1] - 4 * x[0])))
    assert prove_unbounded(run, run.point) is None


@pytest.mark.parametrize("status", ["PrimalInfeasible", "DualInfeasible"])
def test_a_step_with_a_false_certificate_is_solved_again(status, monkeypatch):
    read, claims = clarabel._read, iter([status])

    def misread(convex, result, *scales):
        return read(
            convex, SimpleNamespace(status=next(claims, result.status), x=result.x, z=result.z), *scales
        )

    monkeypatch.setattr(clarabel, "_read", misread)
    x = V(2, value=[3.0, 3.0])
    run = run_of(bc.Problem(cp.Minimize(cp.sum(x)), [x >= 1]), solver=bc.Solver("CLARABEL"))
    solver = run.step_solver(run.space.everything)
    solution = run.solve(solver, solver.at(run.point).convex(np.zeros(2)))
    assert solution.solved and solution.step == pytest.approx([-2, -2])
