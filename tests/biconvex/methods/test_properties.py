"""The solver's guarantees on random problems. Set EXAMPLES=2000 for the long run."""

from hypothesis import given
from hypothesis import strategies as st

from biconvex import testing as bt
from tests.examples import examples

planted = st.one_of(
    bt.factorisations(), bt.bilinear_equalities(), bt.bilinear_dynamics(), bt.bilinear_dynamics(smooth=True)
)
methods = st.sampled_from(["auto", "bcd", "admm"])
weights = st.sampled_from([1.0, 0.01, 100.0])


@examples(15)
@given(bt.expression_trees(), weights)
def test_each_proximal_step_gains_enough(problem, weight):
    bt.check_decrease(problem, weight=weight, sweeps=3)


@examples(15)
@given(bt.expression_trees(), weights)
def test_a_feasible_start_stays_feasible(problem, weight):
    bt.check_feasibility_kept(problem, weight=weight, sweeps=3)


@examples(20)
@given(bt.expression_trees())
def test_the_compiled_path_equals_plain_substitution(problem):
    bt.check_substitution(problem, sweeps=1)


@examples(15)
@given(bt.expression_trees(), methods)
def test_every_status_is_true(problem, method):
    bt.check_status(problem, method=method, max_iterations=30)


@examples(15)
@given(bt.expression_trees(smooth=True), methods)
def test_every_status_is_true_with_functions(problem, method):
    bt.check_status(problem, method=method, max_iterations=30)


@examples(15)
@given(planted, st.data())
def test_auto_converges_from_any_start(case, data):
    result = bt.check_convergence(case.problem, data.draw(bt.starts(case.problem, radius=2)))
    assert result.value >= case.optimum - 1e-4


@examples(15)
@given(planted, st.data())
def test_auto_finds_the_planted_optimum_from_near_it(case, data):
    start = data.draw(bt.starts(case.problem, radius=0.05, around=case.solution))
    bt.check_convergence(case.problem, start, optimum=case.optimum)


@examples(10)
@given(planted, methods, st.integers(0, 2**32 - 1))
def test_the_same_seed_gives_the_same_result(case, method, seed):
    bt.check_reproducible(case.problem, seed=seed, method=method, max_iterations=5)


@examples(10)
@given(planted, st.data())
def test_a_resolve_equals_a_fresh_solve(case, data):
    before = data.draw(bt.parameter_values(case.problem, radius=0.1))
    after = data.draw(bt.parameter_values(case.problem, radius=0.1, zeros=False))
    bt.check_resolve(case.problem, before, after, case.solution, max_iterations=30)
