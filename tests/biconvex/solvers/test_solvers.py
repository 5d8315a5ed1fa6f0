"""Every way to solve the convex steps gives the same answer."""

import time
import warnings
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import osqp
import piqp
import pytest
import scipy.sparse as sp
import scs

import biconvex as bc
from benchmarks.known_problems import damped_oscillator
from biconvex.base.cones import Cones, Kind
from biconvex.solvers.automatic import Automatic
from biconvex.solvers.choice import setup_of
from biconvex.solvers.interface import ConeProgram, Outcome, Request, Solution
from biconvex.solvers.kkt import KKT, BlockDiagonal


@pytest.mark.parametrize("solver", ["PIQP", "osqp", "CLARABEL", "SCS", "HIGHS"])
def test_named_solvers_reach_the_optimum(solver):
    *model, optimum = damped_oscillator()
    result = bc.Problem(*model).solve(solver=solver)
    assert (result.status, result.value) == ("converged", pytest.approx(optimum, rel=1e-6))


def cone_problem():
    x, matrix = cp.Variable(nonneg=True), cp.Variable((2, 2), symmetric=True)
    return bc.Problem(
        cp.Minimize(x + cp.norm(matrix, "fro")), [x * matrix >> np.diag([3, 4]), cp.exp(x) <= 99]
    )


@pytest.mark.parametrize("solver", [None, "CLARABEL", "SCS"])
def test_cones(solver):
    assert cone_problem().solve(solver=solver).value == pytest.approx(2 * np.sqrt(5), rel=1e-5)


@pytest.mark.parametrize("solver", ["PIQP", "OSQP", "HIGHS"])
def test_a_solver_without_the_cones_is_refused(solver):
    with pytest.raises(bc.OptionError, match="Leave `solver` out"):
        cone_problem().solve(solver=solver)


def random_convex(seed, cones):
    random, x = np.random.default_rng(seed), cp.Variable(8)
    constraints = [random.normal(size=(2, 8)) @ x == 0.1, random.normal(size=(6, 8)) @ x <= 1]
    if cones:
        matrix = cp.reshape(random.normal(size=(9, 8)) @ x, (3, 3), order="F")
        constraints += [cp.SOC(x[0] + 1, x[1:4]), matrix + matrix.T << 6 * np.eye(3)]
    return cp.Minimize(
        cp.sum_squares(cp.multiply(random.uniform(0.5, 2, 8), x) - random.normal(size=8))
    ), constraints


@pytest.mark.parametrize("cones", [False, True])
def test_the_active_set_method_alone_agrees_with_clarabel(cones, monkeypatch):
    monkeypatch.setattr(Automatic, "_interior", lambda *_: Solution(Outcome.FAILED))
    for seed in range(10):
        objective, constraints = random_convex(seed, cones)
        result = bc.Problem(objective, constraints).solve()
        assert result.status == "converged"
        assert result.value == pytest.approx(cp.Problem(objective, constraints).solve(cp.CLARABEL), rel=1e-6)


def test_a_degenerate_linear_program_falls_back_and_is_solved():
    random, x = np.random.default_rng(0), cp.Variable(30)
    objective = cp.Minimize(cp.norm1(random.normal(size=(60, 30)) @ x - random.normal(size=60)))
    assert bc.Problem(objective).solve().value == pytest.approx(
        cp.Problem(objective).solve(cp.HIGHS), rel=1e-8
    )


@pytest.mark.parametrize("solver", [None, "CLARABEL"])
@pytest.mark.parametrize("tiny", [0.0, 1e-17, 1e-11, 1e-7])
def test_a_factor_that_is_nearly_zero_does_not_upset_a_step(solver, tiny):
    x, y = cp.Variable(2, value=[tiny, 1.0]), cp.Variable(2, value=[1.0, 1.0])
    cost = cp.max(cp.multiply(x, y)) + cp.sum_squares(y - 1)
    blocks = [bc.Block([y], proximal=bc.Proximal(0.0)), [x]]
    problem = bc.Problem(cp.Minimize(cost), [cp.square(x[0] * y[0]) <= 4, x >= 0], blocks)
    result = problem.solve("bcd", solver=solver, callback=lambda step: True)
    assert (result.stopped, y.value) == ("callback", pytest.approx([1, 0.5], abs=1e-5))


def step_with(name, b=None):
    """A solver, and the projection of a point on a polyhedron."""
    random = np.random.default_rng(0)
    cones = Cones(np.array([Kind.ZERO] + 59 * [Kind.NONNEG]), np.ones(60, int), np.zeros(60))
    A, q = sp.csr_array(random.normal(size=(60, 20))), 10 * random.normal(size=20)
    b = np.ones(60) if b is None else b
    convex = ConeProgram(sp.eye_array(20, format="csr"), q, A, b, cones, np.ones(20), 1.0)
    return setup_of(name)(replace(convex, b=np.ones(60))), convex


@pytest.mark.parametrize("name", ["PIQP", "OSQP", "CLARABEL", "SCS", "HIGHS"])
def test_a_solver_stops_at_a_deadline_and_goes_on_without_one(name):
    solver, convex = step_with(name)
    late = solver.solve(convex, Request(deadline=0.0))
    ample = solver.solve(convex, Request(deadline=time.perf_counter() + 1e3))
    assert ample.solved
    assert ample.step == pytest.approx(solver.solve(convex, Request()).step, abs=1e-6)
    assert not late.solved or late.step != pytest.approx(ample.step, abs=1e-7)


def test_clarabel_does_not_try_again_after_the_deadline(monkeypatch):
    solver, convex = step_with("CLARABEL")
    tries = []
    monkeypatch.setattr(solver, "_fresh", lambda *given: tries.append(given))
    assert not solver.solve(convex, Request(deadline=0.0)).solved
    assert not tries


class Panic(BaseException):
    """As a Rust library raises it."""


def panic(*_, **__):
    raise Panic("Eigval error")


@pytest.mark.parametrize("name", ["PIQP", "OSQP", "CLARABEL", "SCS"])
def test_a_solver_that_breaks_down_is_a_failed_step_and_can_be_used_again(name, monkeypatch):
    solver, convex = step_with(name)
    with monkeypatch.context() as patch:
        patch.setattr(piqp.SparseSolver, "solve", panic)
        patch.setattr(osqp.OSQP, "solve", panic)
        patch.setattr(scs, "solve", panic)
        patch.setattr(clarabel, "DefaultSolver", panic)
        if name == "CLARABEL":
            solver._solver = SimpleNamespace(update=panic)
        broken = solver.solve(convex, Request())
    assert (broken.outcome, broken.detail) == (Outcome.FAILED, f"{name} broke down (Eigval error)")
    assert solver.solve(convex, Request()).solved


@pytest.mark.parametrize("name", ["PIQP", "OSQP", "CLARABEL", "SCS", "HIGHS"])
def test_huge_bounds_print_nothing(name, capfd):
    for row, bound in product((0, 1), (1e35, -1e35)):
        solver, convex = step_with(name, np.where(np.arange(60) == row, bound, 1.0))
        solver.solve(convex, Request(deadline=time.perf_counter() + 0.1))
    assert capfd.readouterr() == ("", "")


def test_an_inaccurate_solve_neither_warns_nor_touches_the_warning_filters(monkeypatch, recwarn):
    convex = step_with("SCS")[1]
    solver, filters, seen = setup_of(bc.Solver("SCS", max_iters=30))(convex), warnings.filters, []
    monkeypatch.setattr(
        scs, "solve", lambda *a, f=scs.solve, **k: seen.append(warnings.filters) or f(*a, **k)
    )
    assert "inaccurate" in solver.solve(convex, Request()).detail
    assert seen[0] is filters
    assert not recwarn


def test_a_large_cone_goes_to_clarabel_and_many_small_ones_do_not():
    left, right, target = cp.Variable((12, 2)), cp.Variable((2, 12)), np.ones((12, 12))
    large = bc.Problem(cp.Minimize(cp.norm(left @ right - target, "fro")))
    small = bc.Problem(cp.Minimize(cp.sum(cp.norm(cp.multiply(left, right.T) - 1, axis=1))))
    assert "active set" not in large.explain()
    assert "active set" in small.explain()


def test_the_newton_system_with_small_and_large_cones_agrees_with_a_dense_solve():
    random, dims = np.random.default_rng(0), np.array([1, 1, 1, 3, 3, 40, 40])
    cones = Cones(np.array([Kind.ZERO, Kind.NONNEG, Kind.NONNEG] + 4 * [Kind.SOC]), dims, np.zeros(7))
    A = sp.random_array((dims.sum(), 30), density=0.25, format="csr", rng=random)
    P, residual, drift = (
        sp.eye_array(30, format="csr"),
        random.normal(size=30),
        random.normal(size=dims.sum()),
    )
    roots = [random.normal(size=(2, dim, dim)) for dim in (3, 40)]
    W = BlockDiagonal(cones, random.uniform(1, 2, 3), [root @ root.mT for root in roots])
    kkt = KKT(ConeProgram(P, residual, A, drift, cones, np.ones(30), 1.0))
    kkt.load(P, A, np.zeros(30))
    kkt.factor(W.entries)
    whole = sp.block_diag([np.diag(W.scalar), *W.blocks[0], *W.blocks[1]])
    expected = np.linalg.solve((P + A.T @ whole @ A).toarray(), -residual - A.T @ drift)
    assert len(kkt._foldings) == 3
    assert kkt.solve(residual, drift, W)[0] == pytest.approx(expected)


def test_a_weight_that_is_not_finite_raises_nothing():
    cones = Cones(np.array([Kind.SOC]), np.array([3]), np.zeros(1))
    assert np.isnan(BlockDiagonal(cones, np.zeros(0), [np.full((1, 3, 3), np.nan)]).inverse().entries).all()
