"""A reduction along axes as a balanced tree of entrywise operations, which keeps the chain short."""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import entry_numbers, selection


def along_axes(node: Any) -> cp.Expression:
    """The argument of an atom with an `axis`, as a matrix with a column for each entry of the result."""
    terms = node.args[0]
    axes = range(terms.ndim) if node.axis is None else np.atleast_1d(node.axis).tolist()
    places = np.moveaxis(entry_numbers(terms.shape), axes, range(len(axes)))
    places = places.reshape((math.prod(terms.shape[axis] for axis in axes), node.size), order="F")
    picked = selection(places.ravel(order="F"), terms.size) @ cp.vec(terms, order="F")
    return cp.reshape(picked, places.shape, order="F")


def in_pairs(node: Any, combine: Callable[[cp.Expression, cp.Expression], cp.Expression]) -> cp.Expression:
    """The value of an atom with an `axis`, such as `cp.prod`, from the operation on two entries."""
    return cp.reshape(combined_rows(along_axes(node), combine), node.shape, order="F")


def combined_rows(
    rows: cp.Expression, combine: Callable[[cp.Expression, cp.Expression], cp.Expression]
) -> cp.Expression:
    """A matrix of one row."""
    while (count := rows.shape[0]) > 1:
        paired = combine(rows[: count // 2], rows[count // 2 : count // 2 * 2])
        rows = cp.vstack([paired, rows[-1:]]) if count % 2 else paired
    return rows
