"""Each condition of a certificate is needed, in any units: a vector that fails only that one is refused."""

import numpy as np
import pytest
import scipy.sparse as sp

from biconvex.base.cones import Cones, Kind
from biconvex.solvers.certificates import proves_infeasible, proves_unbounded
from biconvex.solvers.interface import ConeProgram

ZERO, NONNEG, SOC, EXP, POW = (Kind.ZERO, 1), (Kind.NONNEG, 1), (Kind.SOC, 3), (Kind.EXP, 3), (Kind.POW, 3)
any_units = pytest.mark.parametrize(
    ("row", "column"), [(1, 1), (1e-6, 1e9), (1e9, 1e-6), (1e9, 1e9), (1e-6, 1e-6)]
)


def program(cones, A, b, q=None, P=None, row=1.0, column=1.0):
    """The first cone's rows are in units of `row`, and the first entry of d in units of `column`."""
    A, (kinds, dims) = np.array(A, float), np.array(cones).T
    rows, columns = np.ones(len(A)), np.ones(A.shape[1])
    rows[: dims[0]], columns[0] = row, column
    P = np.zeros((len(columns),) * 2) if P is None else np.array(P) * np.outer(columns, columns)
    q = 0 * columns if q is None else np.array(q) * columns
    matrix, cones = sp.csr_array(rows[:, None] * A * columns), Cones(kinds, dims, np.full(len(kinds), 0.25))
    return ConeProgram(sp.csr_array(P), q, matrix, rows * b, cones, 1 + 0 * q, 1.0), rows, columns


PARABOLA = [[0, 1], [0, -1], [2, 0]]  # with b = (1, 1, 0): x² ≤ t
FARKAS = {
    "x ≥ 1 and x ≤ 0": (True, [NONNEG] * 2, [[1], [-1]], [-1, 0], [1, 1]),
    "an equality's multiplier may be negative": (True, [ZERO, NONNEG], [[1], [1]], [0, -1], [-1, 1]),
    "noise is cleaned": (True, [NONNEG] * 3, [[1, 0], [-1, 0], [0, 1]], [-1, 0, 5], [1, 1 + 1e-9, 1e-9]),
    "a ball and a far plane": (True, [NONNEG, SOC], [[1], [0], [1], [0]], [-3, 1, 0, 0], [1, 2, -1, 0]),
    "exp(x) ≤ 1 and x ≥ 1": (True, [NONNEG, EXP], [[1], [1], [0], [0]], [-1, 0, 1, 1], [1, -1, -0.5, 1]),
    "|x| ≤ 1 as a power, x ≥ 2": (
        True,
        [NONNEG, POW],
        [[1], [0], [0], [1]],
        [-2, 1, 1, 0],
        [1, 0.3, 0.8, -1],
    ),
    "the sum is not negative": (False, [NONNEG] * 2, [[1], [-1]], [0, 1], [1, 1]),
    "the sum is only rounding": (False, [NONNEG] * 2, [[1], [-1]], [-0.1 - 0.2, 0.3], [1, 1]),
    "a distant bound": (False, [NONNEG], [[1]], [-3e5], [1]),
    "the columns do not cancel": (False, [NONNEG] * 2, [[1], [-1]], [-1, 2], [1, 0.1]),
    "lines that meet far away": (False, [NONNEG] * 2, [[1, -1], [-1, 1 + 1e-9]], [-1, 0], [1, 1]),
    "a negative multiplier": (False, [NONNEG] * 2, [[1], [1]], [-1, 0], [1, -1]),
    "outside the dual cone": (False, [NONNEG, SOC], [[1], [0], [1], [0]], [-0.5, 1, 0, 0], [1, 0.1, -1, 0]),
    "outside the exponential's": (False, [NONNEG, EXP], [[1], [1], [0], [0]], [1, 0, 1, 1], [1, -1, -3, 1]),
    "outside the power's": (False, [NONNEG, POW], [[1], [0], [0], [1]], [-0.9, 1, 1, 0], [1, 0.2, 0.6, -1]),
    "far up a parabola": (False, [NONNEG, SOC], [[1, 0], *PARABOLA], [-1e16, 1, 1, 0], [1, 1e14, 1e14, -0.5]),
    "not a number": (False, [NONNEG] * 2, [[1], [-1]], [-1, 0], [np.nan, 1]),
}
RAYS = {
    "down a half line": (True, [NONNEG], [[1]], [-1], None, [1]),
    "along an equality": (True, [ZERO], [[1, -1]], [-1, 0], None, [1, 1 + 1e-9]),
    "noise is cleaned": (True, [NONNEG], [[0, -1]], [-1, 0], [[0, 0], [0, 1]], [1, 1e-9]),
    "along a valley": (True, [NONNEG], [[1, 0]], [-1, 0], [[1, -1], [-1, 1]], [1, 1]),
    "inside a cone": (True, [SOC], [[0, 1], [1, 0], [0, 0]], [-3, 1], None, [1, 2]),
    "the cost rises": (False, [NONNEG], [[1]], [1], None, [1]),
    "the fall is only rounding": (False, [ZERO], [[1, -1]], [-0.1 - 0.2, 0.3], None, [1, 1]),
    "a flat bowl": (False, [NONNEG], [[1]], [-1], [[1e-13]], [1]),
    "a distant wall": (False, [NONNEG], [[-1e-13]], [-1], None, [1]),
    "off an equality": (False, [ZERO], [[1, 0]], [-1, 0], None, [1, 1]),
    "lines that meet far away": (False, [NONNEG] * 2, [[1, -1], [-1 - 1e-9, 1]], [-1, 0], None, [1, 1]),
    "out of a cone": (False, [SOC], [[0, 1], [1, 0], [0, 0]], [-1, 1], None, [2, 1]),
    "far up a parabola": (False, [SOC], PARABOLA, [-1, 1e-13], None, [1e-9, 1]),
}


@any_units
@pytest.mark.parametrize("name", FARKAS)
def test_a_proof_of_infeasibility(name, row, column):
    holds, cones, A, b, y = FARKAS[name]
    convex, rows, _ = program(cones, A, b, row=row, column=column)
    assert proves_infeasible(convex, y / rows) is holds


@any_units
@pytest.mark.parametrize("name", RAYS)
def test_a_proof_of_unboundedness(name, row, column):
    holds, cones, A, q, P, d = RAYS[name]
    convex, _, columns = program(cones, A, np.zeros(len(A)), q, P, row, column)
    assert proves_unbounded(convex, d / columns) is holds
