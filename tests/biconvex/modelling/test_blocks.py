"""What a model can say about its alternation, against steps worked out by hand."""

import cvxpy as cp
import pytest

import biconvex as bc


def steps_of(problem, variables, **options):
    seen = []
    problem.solve("bcd", callback=lambda step: seen.append([float(v.value) for v in variables]), **options)
    return seen


def test_the_proximal_weight_follows_its_schedule():
    x, y = cp.Variable(value=0.0), cp.Variable(value=0.0)
    blocks = [bc.Block([x], proximal=bc.Proximal(2.0, growth=3.0, limit=10.0)), [y]]
    problem = bc.Problem(cp.Minimize((x - 1) ** 2 + y**2 + 0 * (x * y)), blocks=blocks)
    expected = [0.0]
    for weight in (2, 6, 10):
        expected.append((2 + weight * expected[-1]) / (2 + weight))
    assert [x for x, _ in steps_of(problem, [x, y], max_iterations=3)[::2]] == pytest.approx(expected[1:])


def test_a_block_holds_an_expression_while_it_frees_a_variable_in_it():
    r, f = cp.Variable(value=1.0), cp.Variable(value=0.0)
    lever = 3 - r
    blocks = [bc.Block([r, f], hold=[lever], proximal=bc.Proximal(0.0)), [r]]
    problem = bc.Problem(cp.Minimize(r**2 + f**2), [lever * f == 4], blocks)
    assert steps_of(problem, [r, f], max_iterations=1)[0] == pytest.approx([0, 2], abs=1e-8)


def test_a_block_omits_a_constraint():
    x, y = cp.Variable(value=4.0), cp.Variable(value=0.25)
    product, free = x * y == 1, bc.Proximal(0.0)
    blocks = [bc.Block([x], omit=[product], proximal=free), bc.Block([y], proximal=free)]
    problem = bc.Problem(cp.Minimize((x - 2) ** 2 + y**2), [product], blocks)
    assert steps_of(problem, [x, y], max_iterations=1) == [pytest.approx([2, 0.25]), pytest.approx([2, 0.5])]


def test_the_models_own_rule_stops_and_the_closing_block_has_the_last_step():
    x, y = cp.Variable(value=0.0), cp.Variable(value=0.0)
    blocks = [bc.Block([x], "a", proximal=bc.Proximal(2.0)), bc.Block([y], "b")]
    cost = cp.Minimize((x - 1) ** 2 + y**2 + 0 * (x * y))
    result = bc.Problem(cost, blocks=blocks, stop=bc.Consensus(x, 0.02), closing="a").solve("bcd")
    # x moves by 1/2, 1/4 and 1/8, whose square is the first below 0.02.
    assert "".join(step.block for step in result.history) == "abababa"
    assert (result.status, x.value) == ("feasible", pytest.approx(15 / 16))


def test_a_block_that_cannot_meet_its_constraints_comes_as_near_as_it_can():
    x, y = cp.Variable(bounds=[0, 2], value=0.1), cp.Variable(bounds=[0, 2], value=0.1)
    result = bc.Problem(cp.Minimize(x + y), [x * y == 3]).solve("bcd")
    assert [step.violation for step in result.history[:2]] == pytest.approx([2.8, 0], abs=1e-6)
