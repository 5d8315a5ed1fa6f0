"""CVXPY's cone program, taken before a solver's interface would rearrange it."""

import warnings
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from biconvex.base.arrays import Array
from biconvex.base.errors import NotBiconvexError

NOT_FINITE = "The problem has a constant that is NaN or infinite. Only an inequality's bound may be infinite."


@dataclass(frozen=True, eq=False)
class Stuffed:
    """Minimise ½ xᵀPx + qᵀ(x, 1) with `rows` @ (x, 1) in cones, which have Clarabel's order.

    Attributes:
        offsets: the first column of each variable, by its id.
        starts: the first row of each equality and inequality, by its id.
        dims: CVXPY's count of the cones.
    """

    P: sp.coo_array
    q: Array
    rows: sp.coo_array
    offsets: dict[int, int]
    starts: dict[int, int]
    dims: Any


class _Reader(CLARABEL):
    """With no parameters, each of CVXPY's tensors is a matrix that is flattened by columns."""

    def name(self) -> str:
        return "BICONVEX"

    def apply(self, problem: Any) -> tuple[dict[str, Stuffed], dict[str, Any]]:
        dims, n, m = problem.cone_dims, problem.x.size, problem.constr_size
        interleaved = m > dims.zero + dims.nonneg
        if interleaved:
            problem = self.format_constraints(problem, self.EXP_CONE_ORDER)
        rows = _unflattened(problem.A, (m, n + 1))
        if interleaved:  # which also negated the equalities
            rows.data[rows.row < dims.zero] *= -1
        scalar = [each for each in problem.constraints if isinstance(each, cp.Zero | cp.NonNeg)]
        first = np.cumsum([0, *(each.size for each in scalar)]).tolist()
        starts = {each.id: row for each, row in zip(scalar, first, strict=False)}
        q = _unflattened(problem.q, (1, n + 1)).toarray().ravel()
        return {
            "stuffed": Stuffed(_unflattened(problem.P, (n, n)), q, rows, problem.var_id_to_col, starts, dims)
        }, {}


def stuff(cost: cp.Expression, constraints: list[cp.Constraint]) -> Stuffed:
    """Canonicalise a convex problem that has no parameters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # advice on back ends and on loops, for repeated solves
        try:
            data = cp.Problem(cp.Minimize(cost), constraints).get_problem_data(_Reader())[0]
        except ValueError as error:
            raise (
                FloatingPointError
                if "NaN" in str(error)
                else NotBiconvexError(NOT_FINITE if "NaN" in str(error) else str(error))
            ) from error
    if data["stuffed"].dims.pnd:
        raise NotBiconvexError(
            "N-dimensional power cones are not supported. Leave `approx=True` in the atoms."
        )
    return data["stuffed"]


def _unflattened(tensor: Any, shape: tuple[int, int]) -> sp.coo_array:
    if tensor is None or not shape[0]:
        return sp.coo_array(shape)
    entries = sp.coo_array(tensor)
    column, row = np.divmod(entries.row, shape[0])
    return sp.coo_array((entries.data.astype(float), (row, column)), shape=shape)
