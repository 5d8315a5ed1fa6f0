"""Each check of `biconvex.testing` passes on the real solver, and fails on one that is broken on purpose."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc
from benchmarks import known_problems
from biconvex import testing as bt


def misreports(**claims):
    class Misreports(bc.Problem):
        def solve(self, *arguments, **options):
            return replace(super().solve(*arguments, **options), **claims)

    return Misreports


def solves_instead(change):
    """A solver that works on `change(objective, constraints, blocks)`, as a faulty compiler would."""

    class SolvesAnother(bc.Problem):
        def solve(self, *arguments, **options):
            return bc.Problem(*change(self.objective, self.constraints, self.blocks)).solve(
                *arguments, **options
            )

    return SolvesAnother


class StopsAtAPartialOptimum(bc.Problem):
    def solve(self, **options):
        return replace(super().solve("bcd", **options), status="converged")


class IgnoresTheSeed(bc.Problem):
    def solve(self, seed=None, **options):
        self.calls = getattr(self, "calls", 0) + 1
        return super().solve(seed=self.calls, **options)


class KeepsTheFirstSparsity(bc.Problem):
    """An entry of a parameter that was zero in the first solve stays zero."""

    def solve(self, **options):
        [parameter] = self.parameters()
        true = parameter.value
        self.pattern = getattr(self, "pattern", true != 0)
        parameter.value = true * self.pattern
        result = super().solve(**options)
        parameter.value = true
        return result


NoProximalTerm = solves_instead(
    lambda objective, constraints, blocks: (
        objective,
        constraints,
        [replace(block, proximal=bc.Proximal(0.0)) for block in blocks],
    )
)
DropsConstraints = solves_instead(lambda objective, constraints, blocks: (objective, [], blocks))
DoublesTheCost = solves_instead(lambda objective, constraints, blocks: (2 * objective, constraints, blocks))


def hyperbola(solver):
    return solver(*known_problems.hyperbola()[:3])


def valley(solver, start=3.0):
    x, y = cp.Variable(name="x", value=start), cp.Variable(name="y", value=start and 0.1)
    return solver(cp.Minimize(cp.square(x * y - 2)), [], [[x], [y]])


def resolve(solver):
    x, y, gain = cp.Variable(2, value=[1, 1]), cp.Variable(value=1), cp.Parameter(2, value=[1, 1])
    problem = solver(cp.Minimize(cp.sum_squares(x) + y**2), [(gain @ x) * y == 1])
    bt.check_resolve(problem, {gain: np.array([1.0, 0])}, {gain: np.array([1.0, 2])})


CASES = {
    "not stationary": (lambda solver: bt.check_status(hyperbola(solver)), StopsAtAPartialOptimum),
    "is violated by 1": (lambda solver: bt.check_status(hyperbola(solver)), DropsConstraints),
    "the objective at the point": (lambda solver: bt.check_status(hyperbola(solver)), misreports(value=1.0)),
    "meets every constraint": (
        lambda solver: bt.check_status(valley(solver)),
        misreports(status="infeasible"),
    ),
    "lowers the cost": (lambda solver: bt.check_status(valley(solver)), misreports(status="unbounded")),
    "did not converge": (lambda solver: bt.check_convergence(valley(solver)), misreports(status="feasible")),
    "gave another result": (lambda solver: bt.check_reproducible(valley(solver, None)), IgnoresTheSeed),
    "After the parameters changed": (resolve, KeepsTheFirstSparsity),
    "must gain": (lambda solver: bt.check_decrease(valley(solver)), NoProximalTerm),
    "left the feasible set": (lambda solver: bt.check_feasibility_kept(hyperbola(solver)), DropsConstraints),
    "plain CVXPY substitution": (lambda solver: bt.check_substitution(valley(solver)), DoublesTheCost),
}


@pytest.mark.parametrize("complaint", CASES)
def test_a_check_tells_the_real_solver_from_a_broken_one(complaint):
    check, broken = CASES[complaint]
    check(bc.Problem)
    with pytest.raises(AssertionError, match=complaint):
        check(broken)


def test_a_local_optimum_is_not_taken_for_the_optimum():
    objective, constraints, [[x], [y]], optimum = known_problems.capped_product()
    with pytest.raises(AssertionError, match=r"but the optimum is 6\.66"):
        bt.check_convergence(bc.Problem(objective, constraints), {x: 1.0, y: 4.0}, optimum=optimum)


def test_a_check_leaves_the_values_as_it_found_them():
    problem = hyperbola(bc.Problem)
    x, y = sorted(problem.variables(), key=cp.Variable.name)
    assert bt.check_convergence(problem, {x: 3.0}).value == pytest.approx(2, abs=1e-4)
    assert (x.value, y.value) == (4.0, 0.25)


def test_a_check_with_nothing_to_judge_does_not_pass():
    x, y = cp.Variable(bounds=[0, 1], value=0.5), cp.Variable(bounds=[0, 1], value=0.5)
    with pytest.raises(ValueError, match="feasible start"):
        bt.check_decrease(bc.Problem(cp.Minimize(x + y), [x * y >= 2]))


def test_a_value_for_a_stranger_is_refused():
    with pytest.raises(ValueError, match="stranger"):
        bt.check_status(hyperbola(bc.Problem), {cp.Variable(name="stranger"): 1.0})


@pytest.mark.parametrize(("point", "decrease"), [((0, 0), 0.0), ((1, 1), 0.1)], ids=["minimum", "kink"])
def test_the_stationarity_test_sees_past_a_kink_that_stops_each_block(point, decrease):
    x, y = cp.Variable(value=point[0]), cp.Variable(value=point[1])
    problem = bc.Problem(cp.Minimize(2 * cp.abs(x - y) + cp.abs(x + y) + 0 * (x * y)))
    assert bt.available_decrease(problem) == pytest.approx(decrease, abs=1e-7)
