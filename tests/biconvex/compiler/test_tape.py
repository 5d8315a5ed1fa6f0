"""A tape gives the values that CVXPY gives."""

import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import biconvex as bc
from biconvex.compiler.tape import Tape


def test_a_tape_follows_variables_and_parameters_also_after_pickling():
    x, s, p = cp.Variable((3, 2)), cp.Variable(nonneg=True), cp.Parameter(2)
    shared = sp.eye_array(3, format="csc") @ x @ p + cp.exp(cp.Constant(np.ones(3)))
    expressions = [shared, cp.norm(shared), cp.reshape(x.T, 6, "F"), cp.perspective(cp.sum_squares(x), s)]
    own = Tape(expressions), expressions, (x, s, p)
    rng = np.random.default_rng(0)
    for tape, roots, leaves in (own, own, pickle.loads(pickle.dumps(own))):
        for leaf in leaves:
            leaf.value = rng.uniform(1, 2, leaf.shape)
        for value, root in zip(tape.values(), roots, strict=True):
            assert value == pytest.approx(root.value)


def test_a_bound_that_is_a_parameter_is_read_at_each_solve():
    most = cp.Parameter(value=1.0)
    x, y = cp.Variable(bounds=[0, most]), cp.Variable(bounds=[1, 2])
    problem = bc.Problem(cp.Maximize(x * y))
    for most.value in (1.0, 3.0, 0.5):
        assert problem.solve().value == pytest.approx(2 * most.value, rel=1e-5)
        assert x.value <= most.value
