"""CVXPY expressions over all rows at once. Compile time grows with the nodes, so each of these adds few."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse


@dataclass(frozen=True, eq=False)
class ChangingMatrices:
    """Matrices (rows, m, n) whose entries in `pattern` (m, n) are a parameter; the others are zero."""

    pattern: np.ndarray
    entries: cp.Parameter


def times(matrices: np.ndarray | ChangingMatrices, vectors: cp.Expression) -> cp.Expression:
    """Each row's matrix (rows, m, n) times its vector (rows, n)."""
    if isinstance(matrices, ChangingMatrices):
        (m, n), (out, into) = matrices.pattern.shape, np.nonzero(matrices.pattern)
        terms = cp.multiply(matrices.entries, vectors @ np.eye(n)[:, into])
        return terms @ np.eye(m)[out]
    rows, m, n = matrices.shape
    if (matrices == matrices[0]).all():
        return vectors @ matrices[0].T
    row, out, into = np.nonzero(matrices)
    entries = matrices[row, out, into], (out * rows + row, into * rows + row)
    diagonal = sparse.csc_array(entries, shape=(rows * m, rows * n))
    return cp.reshape(diagonal @ cp.vec(vectors, order="F"), (rows, m), order="F")


def picker(index: np.ndarray, size: int) -> sparse.csc_array:
    """The matrix that picks rows `index` from `size` rows. Its transpose adds rows up by index."""
    return sparse.csc_array((np.ones(len(index)), (np.arange(len(index)), index)), shape=(len(index), size))


def pick(rows: Any, index: np.ndarray) -> Any:
    """`rows[index]`, of an array or an expression."""
    return rows if np.array_equal(index, np.arange(rows.shape[0])) else picker(index, rows.shape[0]) @ rows


def spread(column: Any, width: int) -> Any:
    """A column (rows, 1), of an array or an expression, repeated `width` times."""
    return column if width == 1 else column @ np.ones((1, width))


def squares(weight: np.ndarray, error: Any) -> list[cp.Expression]:
    """Σ weight × error², as a list of one term, or of none if the weight is zero."""
    if not weight.any():
        return []
    return [cp.sum_squares(cp.multiply(np.broadcast_to(np.sqrt(weight), error.shape), error))]


class Boxed:
    """An array between bounds (rows, n, 2). Only entries whose bounds differ become a variable."""

    def __init__(self, bounds: np.ndarray, name: str) -> None:
        self._lower, self._upper = bounds[..., 0], bounds[..., 1]
        self._free = self._lower < self._upper
        self._fixed = np.where(self._free, 0.0, self._lower)
        self.variables: list[cp.Variable] = []
        self.constraints: list[cp.Constraint] = []
        self.expression: Any = self._fixed
        if self._free.any():
            entries = cp.Variable(int(self._free.sum()), name=name)
            self.variables = [entries]
            self.constraints = [entries >= self._lower[self._free], entries <= self._upper[self._free]]
            placed = (
                entries
                if self._free.all()
                else picker(np.flatnonzero(self._free), self._free.size).T @ entries
            )
            self.expression = cp.reshape(placed, self._free.shape, order="C")
            if self._fixed.any():
                self.expression = self.expression + self._fixed

    @property
    def is_zero(self) -> bool:
        return not (self.variables or self._fixed.any())

    @property
    def value(self) -> np.ndarray:
        value = self._fixed.copy()
        for entries in self.variables:
            value[self._free] = entries.value
        return value

    @value.setter
    def value(self, value: np.ndarray) -> None:
        for entries in self.variables:
            entries.value = value.clip(self._lower, self._upper)[self._free]
