"""A bilinear atom as a list of scalar terms: output[k] += left[i] * right[j]."""

from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, entry_numbers


def terms(atom: Any) -> tuple[Array, Array, Array]:
    """The indices k, i and j of each term, into the flattened output and factors."""
    output, left, right = (entry_numbers(each.shape) for each in (atom, *atom.args))
    if isinstance(atom, cp.kron):
        ones = np.ones_like(left)
        left = np.kron(left, np.ones_like(right))
        right = np.kron(ones, right)
    elif isinstance(atom, cp.conv | cp.convolve):
        left = left.reshape(-1, 1)
        right = right.reshape(1, -1)
        output = left + right
    elif _is_matrix_product(atom):
        # Axes: batch..., row, the index that is summed, column.
        left = (left[None, :] if left.ndim == 1 else left)[..., :, :, None]
        right = (right[:, None] if right.ndim == 1 else right)[..., None, :, :]
        *batch, rows, _, columns = np.broadcast_shapes(left.shape, right.shape)
        output = output.reshape(*batch, rows, 1, columns)
    output, left, right = (each.ravel() for each in np.broadcast_arrays(output, left, right))
    return output, left, right


def _is_matrix_product(atom: Any) -> bool:
    entrywise = isinstance(atom, cp.multiply | cp.atoms.affine.binary_operators.DivExpression)
    return not entrywise and all(arg.ndim for arg in atom.args)
