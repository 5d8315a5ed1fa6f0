"""Quadratic forms with an eigenvalue so small that CVXPY drops it, though it is not rounding."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.wraps import Wrap
from scipy.sparse.linalg import splu

from biconvex.modelling.trees import evaluate, leaves_of

# The share of a diagonal entry, for each row of the matrix, that rounding may account for.
ROUNDING = 1e-14
# CVXPY's cones drop a pivot below about 2e-10 of the largest.
DROPPED = 1e-9


def quadratic_form(node: cp.QuadForm) -> cp.Expression | None:
    """A small eigenvalue of the wrong sign makes it products, and one of the right sign a sum of squares."""
    vector, matrix = node.args
    sign = int(node.is_atom_convex()) - int(node.is_atom_concave())
    is_vouched_for = isinstance(matrix, Wrap)
    if not sign or is_vouched_for or node.args[0].is_complex() or matrix.is_complex():
        return None
    if leaves_of([matrix], cp.Parameter):
        return None
    P = sp.csc_array(sign * evaluate(matrix), dtype=float)
    noise = ROUNDING * P.shape[0] * np.abs(P.diagonal())
    shifted = sp.csc_array(P + sp.diags_array(noise + (abs(P).sum(axis=0) == 0)))
    try:
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        pivots = factors.U.diagonal()[factors.perm_c]
    except RuntimeError:
        pivots = 0 * noise
    if (pivots <= 0).any() or not np.array_equal(factors.perm_r, factors.perm_c):
        return cp.sum(cp.multiply(vector, matrix @ vector))
    is_real = (noise > 0) & (pivots > P.shape[0] * 100 * noise)
    if not (is_real & (pivots < DROPPED * P.diagonal().max())).any():
        return None
    root = sp.csr_array(factors.U)[factors.perm_c][:, factors.perm_c] / np.sqrt(pivots)[:, None]
    return sign * cp.sum_squares(sp.csr_array(root)[np.flatnonzero(noise > 0)] @ vector)
