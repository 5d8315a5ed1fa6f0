"""Products that CVXPY lacks, written in its own atoms."""

from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import selection
from biconvex.base.errors import NotBiconvexError

# Multiplying a row (x, y, z) by these gives (y, z, x) and (z, x, y).
_NEXT = np.roll(np.eye(3), 1, axis=0)
_PREVIOUS = _NEXT.T


def cross(a: Any, b: Any) -> cp.Expression:
    """The cross product of each row of `a` with the same row of `b`.

    Each is an expression or array of shape (n, 3) or (3,); a single vector is used for every row.
    """
    a = _expression(a)
    b = _expression(b)
    shapes_fit = all(each.ndim in (1, 2) and each.shape[-1] == 3 for each in (a, b))
    if not shapes_fit or len({a.size, b.size} - {3}) > 1:
        raise NotBiconvexError(f"cross needs shapes (n, 3) or (3,), not {a.shape} and {b.shape}.")
    if a.ndim != b.ndim:
        a, b = (cp.reshape(each, (1, 3), order="C") if each.ndim == 1 else each for each in (a, b))
    return cp.multiply(a @ _NEXT, b @ _PREVIOUS) - cp.multiply(a @ _PREVIOUS, b @ _NEXT)


def convolve(a: Any, b: Any) -> cp.Expression:
    """The full convolution of vectors of lengths n and m, of length n + m - 1, as `numpy.convolve`."""
    a = _expression(a)
    b = _expression(b)
    if a.ndim != 1 or b.ndim != 1:
        raise NotBiconvexError(f"convolve needs two vectors, not shapes {a.shape} and {b.shape}.")
    i, j = np.indices((a.size, b.size)).reshape(2, -1)
    terms = cp.multiply(selection(i, a.size) @ a, selection(j, b.size) @ b)
    return selection(i + j, a.size + b.size - 1).T @ terms


def _expression(value: Any) -> cp.Expression:
    return value if isinstance(value, cp.Expression) else cp.Constant(np.asarray(value))
