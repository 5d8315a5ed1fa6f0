"""What a model can say about its alternation, against steps worked out by hand."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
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


def test_the_columns_of_one_variable_get_blocks_of_their_own():
    x = cp.Variable((5, 3), name="x", value=np.ones((5, 3)))
    problem = bc.Problem(
        cp.Minimize(cp.sum_squares(cp.multiply(x[:, 0], x[:, 1]) - 4) + cp.sum_squares(x - 2))
    )
    assert [block.name for block in problem.blocks] == ["x[:, 0]", "x[:, 1]"]
    points = [x.value]
    result = problem.solve("bcd", callback=lambda step: points.append(x.value))
    moved = [np.abs(after - before).max(axis=0) > 0 for before, after in pairwise(points[:3])]
    assert [each[:2].tolist() for each in moved] == [[True, False], [False, True]] and moved[0][2]
    assert result.value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("seed", range(5))
def test_a_bipartite_graph_of_entries_gets_two_blocks_that_part_every_product(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(30, value=np.arange(30.0))
    left, right = (rng.choice(side, 20) for side in np.split(rng.permutation(30), 2))
    blocks = bc.Problem(cp.Minimize(x[left] @ x[right])).blocks
    free = [
        {int(entry) for member in block.variables for entry in np.ravel(member.value)} for block in blocks
    ]
    assert len(free) == 2 and free[0] | free[1] == set(range(30))
    assert not any(i in each and j in each for each in free for i, j in zip(left, right, strict=True))


def test_a_block_of_slices_steps_in_those_entries_alone():
    x = cp.Variable(3, bounds=[0, 9], value=np.array([0.0, 1.0, 0.0]))
    free = bc.Proximal(0.0)
    blocks = [bc.Block([x[0]], proximal=free), bc.Block([x[1:2]], proximal=free)]
    problem = bc.Problem(
        cp.Minimize(cp.abs(x[0] - 2) * x[1] + (x[1] - 3) ** 2 + (x[2] - 5) ** 2), blocks=blocks
    )
    steps = steps_of(problem, [x[0], x[1], x[2]], max_iterations=1)
    assert steps == [pytest.approx([2, 1, 5], abs=1e-6), pytest.approx([2, 3, 5], abs=1e-6)]


def test_inferred_blocks_can_be_given_back():
    x = cp.Variable(2, value=np.ones(2))
    model = cp.Minimize(cp.sum_squares(x)), [x[0] * x[1] ** 2 == 2]
    again = bc.Problem(*model, bc.Problem(*model).blocks)
    assert again.solve().value == pytest.approx(3, rel=1e-5)


def test_named_blocks_use_the_signs_of_bounds():
    x, y = cp.Variable(bounds=[1, 2]), cp.Variable(bounds=[1, 9])
    problem = bc.Problem(cp.Minimize(x / y + cp.square(x - 1) * y + y / 4), blocks=[[x], [y]])
    assert [len(block.variables) for block in problem.blocks] == [1, 1]
    assert problem.solve().value == pytest.approx(1, rel=1e-5)
