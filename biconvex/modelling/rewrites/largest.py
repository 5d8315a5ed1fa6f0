"""Sums of the largest entries or eigenvalues, as inner products with the weights that pick them.

The k largest entries of x add up to the largest z @ x over 0 ≤ z ≤ 1 with sum(z) = k. For eigenvalues, z is a
matrix with 0 ⪯ Z ⪯ I and trace k (Overton and Womersley, Math. Program. 62, 1993).
"""

import math
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Implicit, Purpose
from biconvex.modelling.rewrites.pairs import along_axes


class Weights(Implicit):
    """The weights that pick the k largest entries of each column, or the k largest eigenvalues of a matrix.

    Attributes:
        is_free: whether a step may choose any weights. That can only lower the sum, and so is exact where
            the model wants it large. Otherwise the weights stay as they are in a step, as a subgradient.
    """

    def __init__(self, x: Any, k: float, is_spectral: bool, is_free: bool) -> None:
        self.k = k
        self.is_spectral = is_spectral
        self.is_free = is_free
        super().__init__(x)

    def get_data(self) -> list[Any]:
        return [self.k, self.is_spectral, self.is_free]

    @property
    def function(self) -> tuple[Callable[..., Array], tuple[Any, ...]]:
        return _of_eigenvalues if self.is_spectral else _of_entries, (self.shape[0], self.k)

    def ties(self, y: cp.Expression, *args: cp.Expression) -> list[tuple[cp.Constraint, Purpose]]:
        if not self.is_free:
            conditions = [y == _Present(args[0], *self.get_data())]
        elif self.is_spectral:
            conditions = [*_symmetric(y), y >> 0, y << np.eye(self.shape[0]), cp.trace(y) == self.k]
        else:
            conditions = [y >= 0, y <= 1, cp.sum(y, axis=0) == self.k]
        domain = [] if not self.is_spectral or self.args[0].is_symmetric() else _symmetric(args[0])
        return [(each, Purpose.DEFINITION) for each in [*conditions, *domain]]

    def own_domain(self) -> list[cp.Constraint]:
        return _symmetric(self.args[0]) if self.is_spectral and not self.args[0].is_symmetric() else []


class _Present(Weights):
    """The weights at the present point."""

    is_tied = False

    def ties(self, y: cp.Expression, *args: cp.Expression) -> list[tuple[cp.Constraint, Purpose]]:
        return []


def _symmetric(matrix: cp.Expression) -> list[cp.Constraint]:
    return [cp.upper_tri(matrix - matrix.T) == 0] if matrix.shape[0] > 1 else []


def _shares(count: int, k: float) -> Array:
    """The weight of each of so many numbers, from the least to the greatest."""
    return np.clip(k - np.arange(count)[::-1], 0.0, 1.0)


def _of_entries(x: Array, count: int, k: float) -> Array:
    columns = x.reshape((count, -1), order="F")
    ranks = columns.argsort(axis=0, kind="stable").argsort(axis=0)
    return _shares(count, k)[ranks].reshape(x.shape, order="F")


def _of_eigenvalues(x: Array, side: int, k: float) -> Array:
    matrices = np.nan_to_num(x, posinf=0.0, neginf=0.0).reshape((-1, side, side))
    vectors = np.linalg.eigh(matrices + matrices.transpose(0, 2, 1))[1]
    return ((vectors * _shares(side, k)) @ vectors.transpose(0, 2, 1)).reshape(x.shape)


def largest_entries(node: cp.sum_largest, intervals: Intervals, is_free: bool = False) -> cp.Expression:
    columns = along_axes(node)
    if node.k >= columns.shape[0]:
        return cp.reshape(cp.sum(columns, axis=0), node.shape, order="F")
    weights = Weights(columns, float(node.k), False, is_free)
    return cp.reshape(cp.sum(cp.multiply(weights, columns), axis=0), node.shape, order="F")


def largest_eigenvalues(node: cp.lambda_max, intervals: Intervals, is_free: bool = False) -> cp.Expression:
    stack = node.args[0]
    k = float(getattr(node, "k", 1))
    matrices = [stack[index] for index in np.ndindex(node.shape)] if node.shape else [stack]
    sums = [_of_matrix(matrix, k, is_free) for matrix in matrices]
    return cp.reshape(cp.hstack(sums), node.shape, order="C")


def _of_matrix(matrix: cp.Expression, k: float, is_free: bool) -> cp.Expression:
    if matrix.is_complex():  # the real form has each eigenvalue twice
        real = cp.real(matrix)
        imaginary = cp.imag(matrix)
        twice = cp.bmat([[real, -imaginary], [imaginary, real]])
        return _of_matrix(cp.symmetric_wrap(twice) if matrix.is_hermitian() else twice, 2 * k, is_free) / 2
    has_room = not math.isclose(k, matrix.shape[0])
    return cp.sum(cp.multiply(Weights(matrix, k, True, is_free and has_room), matrix))
