"""What is refused at construction, and how blocks are inferred."""

import cvxpy as cp
import numpy as np
import pytest

import biconvex as bc


def scalars(names, **attributes):
    return [cp.Variable(name=name, **attributes) for name in names]


def members(problem):
    return [[variable.name() for variable in block.variables] for block in problem.blocks]


def test_inferred_blocks_share_the_variables_that_are_in_no_product():
    x, y, s = scalars("xys")
    problem = bc.Problem(cp.Minimize(s**2), [x * y == s])
    assert members(problem) == [["x", "s"], ["y", "s"]]
    assert [block.name for block in problem.blocks] == ["x", "y"]


def test_inference_does_not_depend_on_how_the_terms_are_ordered():
    a, b, c, d = scalars("abcd")
    forwards, backwards = a * b + b * c + c * d, d * c + c * b + b * a
    assert members(bc.Problem(cp.Minimize(forwards))) == [["a", "c"], ["b", "d"]]
    assert members(bc.Problem(cp.Minimize(backwards))) == [["a", "c"], ["b", "d"]]


def test_a_product_of_three_gets_three_blocks():
    x, y, z = scalars("xyz")
    assert members(bc.Problem(cp.Minimize(x * y * z))) == [["x"], ["y"], ["z"]]


def test_an_unknown_sign_is_quoted_with_its_block_and_its_mend():
    x, y = scalars("xy")
    with pytest.raises(bc.NotBiconvexError) as caught:
        bc.Problem(cp.Minimize(cp.sigma_max(x * np.eye(2)) * y), blocks=[[x], [y]])
    assert ") * y`" in str(caught.value)
    assert "declare `y` with `nonneg=True`" in str(caught.value)
    assert caught.value.block == "x"


def nested(x):
    for _ in range(80):
        x = 0.5 * (x + 1)
    return x


REFUSED = {
    "both free": lambda x, y: bc.Problem(cp.Minimize(x * x + y), blocks=[[x], [y]]),
    "different blocks": lambda x, y: bc.Problem(cp.Minimize(x * y), blocks=[[x, y]]),
    "in no block": lambda x, y: bc.Problem(cp.Minimize(x * y), blocks=[[x]]),
    "`x / y` is neither": lambda x, y: bc.Problem(cp.Minimize(x / y), blocks=[[x], [y]]),
    "must be affine": lambda x, y: bc.Problem(cp.Minimize(x * y), [cp.sigma_max(x * np.eye(2)) == 1]),
    "must be concave": lambda x, y: bc.Problem(cp.Maximize(cp.sigma_max(x * np.eye(2)) + x * y)),
    "declared integer": lambda x, y: bc.Problem(cp.Minimize(x * cp.Variable(integer=True))),
    "declared boolean": lambda x, y: bc.Problem(cp.Minimize(x * cp.Variable(boolean=True))),
    "must be cp.Minimize": lambda x, y: bc.Problem(x * y),
    "has no variables": lambda x, y: bc.Problem(cp.Minimize(1)),
    "only CVXPY Constraints": lambda x, y: bc.Problem(cp.Minimize(x), [x * y]),
    "only CVXPY Variables and slices": lambda x, y: bc.Problem(cp.Minimize(x * y), blocks=[[2 * x], [y]]),
    "not part of the problem": lambda x, y: bc.Problem(
        cp.Minimize(x * y), blocks=[bc.Block([x], omit=[x >= 0]), [y]]
    ),
    "is taken": lambda x, y: bc.Problem(cp.Minimize(x * y), blocks=[bc.Block([x], "a"), bc.Block([y], "a")]),
    "nested more than": lambda x, y: bc.Problem(cp.Minimize(nested(x) * y)),
    "constant that is NaN": lambda x, y: bc.Problem(cp.Minimize((x * y - np.nan) ** 2)).solve(),
    "needs a constant": lambda x, y: bc.Problem(cp.Minimize(cp.dotsort(cp.hstack([x, y]), cp.Parameter(2)))),
    "cross needs shapes": lambda x, y: bc.cross(cp.Variable((4, 2)), cp.Variable((4, 2))),
    "convolve needs two vectors": lambda x, y: bc.convolve(x, y),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_their_cause(message):
    with pytest.raises(bc.NotBiconvexError, match=message):
        REFUSED[message](*scalars("xy"))


def test_explain_gives_each_blocks_variables_size_class_and_solver():
    x, y = cp.Variable(3, name="x"), cp.Variable(name="y", nonneg=True)
    problem = bc.Problem(cp.Minimize(cp.sum_squares(x) + y**2), [y * x[0] == 1, cp.norm(x) <= 5])
    first, second, joint = problem.explain("CLARABEL").replace("Joint", "Block").split("Block")[1:]
    assert "free:    x" in first and "held:    y" in first and "SOCP" in first and "CLARABEL" in first
    assert "1 variable, 1 equality, 1 inequality" in second and "class:   QP" in second
    assert "1 second-order cone" in joint
