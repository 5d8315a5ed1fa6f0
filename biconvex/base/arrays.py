"""Small array helpers that NumPy and SciPy lack."""

import copy
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]


def dense(value: Any) -> Array:
    """A CVXPY value, which may be sparse or a Python scalar, as an array."""
    if type(value) is np.ndarray:
        return value
    return value.toarray() if sp.issparse(value) else np.asarray(value)


def flat(value: Any) -> Array:
    """The entries of a CVXPY value in CVXPY's own, column-major, order."""
    return dense(value).ravel(order="F")


def entry_numbers(shape: tuple[int, ...]) -> Array:
    """An array of this shape that holds each entry's place in `flat`."""
    return np.arange(int(np.prod(shape))).reshape(shape, order="F")


def joined(parts: list[Array], dtype: type = int) -> Array:
    """The concatenation of `parts`, of which there may be none."""
    return np.concatenate([np.zeros(0, dtype), *parts])


def ranges(starts: Array, counts: Array) -> Array:
    """The concatenation of `range(start, start + count)` for each pair."""
    offsets = (starts - (counts.cumsum() - counts)).repeat(counts)
    return np.arange(len(offsets)) + offsets


def pairs(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """Every pair of an entry of one list and an entry of another in the same segment.

    The arguments are the lists' segment boundaries, such as the `indptr` of two CSR matrices.
    Returns each pair's segment and its two entries, in the order of the segments.
    """
    segment = np.repeat(np.arange(len(first) - 1), np.diff(first))
    partners = np.diff(second)[segment]
    entry = np.arange(first[0], first[-1])
    return np.repeat(segment, partners), np.repeat(entry, partners), ranges(second[segment], partners)


def largest(values: Array) -> float:
    """The largest magnitude: zero if there are no values, NaN if one is NaN."""
    sizes = np.abs(values)
    return float(sizes.item(sizes.argmax())) if sizes.size else 0.0  # `max` takes several times as long


def segment_max(values: Array, bounds: Array) -> Array:
    """The maximum of each segment of nonnegative `values`; zero for an empty one."""
    result = np.maximum.reduceat(np.append(values, 0.0), bounds[:-1])
    result[bounds[1:] == bounds[:-1]] = 0.0
    return result


def row_numbers(matrix: sp.csr_array) -> Array:
    """The row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(matrix.indptr[1:] - matrix.indptr[:-1])


def with_data(matrix: sp.csr_array, data: Array) -> sp.csr_array:
    """A matrix that shares the pattern of `matrix`, which therefore needs no checking."""
    result = copy.copy(matrix)
    result.data = data
    return result


def magnitudes(matrix: sp.csr_array) -> sp.csr_array:
    """`abs(matrix)`, in the same pattern."""
    return with_data(matrix, np.abs(matrix.data))


def pattern(rows: Array, columns: Array, shape: tuple[int, int]) -> tuple[sp.csr_array, Array]:
    """A CSR matrix of stored zeros at the given places, and the index in its `data` of each place."""
    keys = rows.astype(np.int64) * shape[1] + columns
    order = np.argsort(keys, kind="stable")  # the places come in sorted runs, which this sort merges
    keys = keys[order]
    first = np.ones(len(keys), bool)
    first[1:] = keys[1:] != keys[:-1]
    places = np.empty(len(keys), int)
    places[order] = np.cumsum(first) - 1
    keys = keys[first]
    bounds = np.searchsorted(keys, np.arange(shape[0] + 1) * shape[1]).astype(np.int32)
    indices = (keys % max(shape[1], 1)).astype(np.int32)
    return sp.csr_array((np.zeros(len(keys)), indices, bounds), shape=shape), places


def selection(columns: Array, width: int) -> sp.csr_array:
    """The matrix that picks these entries from a vector of length `width`."""
    count = len(columns)
    return sp.csr_array((np.ones(count), columns, np.arange(count + 1)), shape=(count, width))


def stacked(matrices: list[sp.csr_array], width: int) -> sp.csr_array:
    """The matrices one above the other, of which there may be none."""
    if len(matrices) == 1:
        return matrices[0]
    return sp.vstack(matrices, format="csr") if matrices else sp.csr_array((0, width))


def marked(indices: Array, size: int) -> Array:
    """A boolean vector that is true at these indices."""
    result = np.zeros(size, bool)
    result[indices] = True
    return result


def widened(matrix: sp.csr_array, width: int) -> sp.csr_array:
    """The same matrix with empty columns on its right, up to `width` in all."""
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], width))
