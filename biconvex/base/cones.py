"""Products of convex cones, in the order and scaling that Clarabel uses."""

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from itertools import pairwise

import numpy as np

from biconvex.base.arrays import Array, joined
from biconvex.base.nonsymmetric import Exponential, Nonsymmetric, Power


class Kind(IntEnum):
    ZERO = 0
    NONNEG = 1
    SOC = 2  # (t, x) with ‖x‖ ≤ t
    PSD = 3  # a symmetric matrix, packed by `triangle_basis`
    EXP = 4  # (x, y, z) with y exp(x / y) ≤ z
    POW = 5  # (x, y, z) with x^α y^(1 − α) ≥ |z|


NONSYMMETRIC = (Kind.EXP, Kind.POW)


@dataclass(frozen=True)
class Group:
    """A run of cones of one kind and dimension: its place among the cones and among their rows."""

    kind: Kind
    dim: int
    cones: slice
    rows: slice

    def of(self, vector: Array) -> Array:
        """This group's part of a vector over all rows, as a view with one cone in each row."""
        return vector[self.rows].reshape(-1, self.dim)


@dataclass(frozen=True, eq=False)
class Cones:
    """A list of cones, sorted by kind. Each scalar equality or inequality is a cone of its own."""

    kind: Array
    dim: Array
    alpha: Array

    def __len__(self) -> int:
        return len(self.kind)

    def select(self, chosen: Array) -> "Cones":
        return Cones(self.kind[chosen], self.dim[chosen], self.alpha[chosen])

    @cached_property
    def bounds(self) -> Array:
        """Cone i has the rows from `bounds[i]` up to `bounds[i + 1]`."""
        return np.concatenate([[0], np.cumsum(self.dim)]).astype(int)

    @cached_property
    def of_row(self) -> Array:
        return np.repeat(np.arange(len(self)), self.dim)

    @cached_property
    def equalities(self) -> int:
        return int(np.sum(self.kind == Kind.ZERO))

    @cached_property
    def scalars(self) -> int:
        """How many of the first cones are equalities and inequalities."""
        return int(np.sum(self.kind <= Kind.NONNEG))

    @cached_property
    def curved(self) -> tuple[Group, ...]:
        """The groups that follow the scalar cones."""
        changes = np.flatnonzero((np.diff(self.kind) != 0) | (np.diff(self.dim) != 0)) + 1
        edges = sorted({self.scalars, len(self), *changes[changes > self.scalars].tolist()})
        return tuple(
            Group(Kind(self.kind[a]), int(self.dim[a]), slice(a, b), slice(self.bounds[a], self.bounds[b]))
            for a, b in pairwise(edges)
        )

    @cached_property
    def inward(self) -> Array:
        """For each cone a direction into its interior, over all rows."""
        parts = [np.tile(_inward(group), group.cones.stop - group.cones.start) for group in self.curved]
        return joined([np.ones(self.scalars), *parts], float)

    def total(self, rows: Array) -> Array:
        """The sum of a vector over each cone's rows."""
        return np.add.reduceat(rows, self.bounds[:-1]) if self.curved else rows

    def most(self, rows: Array) -> Array:
        """The maximum of a vector over each cone's rows."""
        return np.maximum.reduceat(rows, self.bounds[:-1]) if self.curved else rows

    def spread(self, values: Array) -> Array:
        """One value for each cone, repeated over its rows."""
        return values[self.of_row] if self.curved else values

    def excess(self, rows: Array) -> Array:
        """For each cone the least e that puts `rows + e * inward` inside it. Negative means slack."""
        if not self.curved:
            return -rows
        parts = [self._excess(group, group.of(rows)) for group in self.curved]
        return np.concatenate([-rows[: self.scalars], *parts])

    def violation(self, excess: Array) -> Array:
        """By how much each cone is missed."""
        result = np.maximum(excess, 0.0)
        np.abs(excess[: self.equalities], out=result[: self.equalities])
        return result

    def as_multipliers(self, rows: Array) -> Array:
        """The nearest vector in the dual cones. Exponential and power cones pass as they are."""
        result = rows.copy()
        inequalities = result[self.equalities : self.scalars]
        np.maximum(inequalities, 0.0, out=inequalities)
        for group in self.curved:
            if group.kind not in NONSYMMETRIC:
                group.of(result)[:] = self.dual_projection(group, group.of(rows), False)[0]
        return result

    def dual_projection(self, group: Group, points: Array, derivative: bool) -> tuple[Array, Array]:
        """Projections (n, dim) on a group's dual cones, and if asked their Jacobians (n, dim, dim)."""
        if group.kind not in NONSYMMETRIC:
            return (_project_soc if group.kind is Kind.SOC else _project_psd)(points, derivative)
        projection, jacobian = self.nonsymmetric(group).project(-points)  # by Moreau's decomposition
        return points + projection, np.eye(3) - jacobian

    def dual_as_primal(self, y: Array) -> Array:
        """A linear image of y that is in the cones exactly if y is in their duals."""
        result = y.copy()
        for group in self.curved:
            if group.kind in NONSYMMETRIC:
                group.of(result)[:] = self.nonsymmetric(group).dual_as_primal(group.of(y))
        return result

    def nonsymmetric(self, group: Group) -> Nonsymmetric:
        """The geometry of a group of exponential or power cones."""
        return Exponential() if group.kind is Kind.EXP else Power(self.alpha[group.cones])

    @cached_property
    def are_symmetric(self) -> bool:
        return not any(group.kind in NONSYMMETRIC for group in self.curved)

    def _excess(self, group: Group, points: Array) -> Array:
        if not np.isfinite(points).all():
            return np.full(len(points), np.inf)
        if group.kind is Kind.SOC:
            return np.linalg.norm(points[:, 1:], axis=1) - points[:, 0]
        if group.kind is Kind.PSD:
            return -np.linalg.eigvalsh(unpack(points))[:, 0]
        return self.nonsymmetric(group).excess(points, _inward(group))


def side_of(dim: int) -> int:
    """The side of a symmetric matrix with `dim` independent entries."""
    return (math.isqrt(8 * dim + 1) - 1) // 2


@cache
def triangle_basis(side: int) -> tuple[Array, Array, Array]:
    """Row, column and weight of each packed entry: the upper triangle by columns, √2 off the diagonal."""
    column, row = np.tril_indices(side)
    return row, column, np.where(row == column, 1.0, math.sqrt(2))


def unpack(packed: Array) -> Array:
    """Symmetric matrices (n, side, side) from their packed rows (n, dim)."""
    side = side_of(packed.shape[1])
    row, column, weight = triangle_basis(side)
    matrices = np.empty((len(packed), side, side))
    matrices[:, row, column] = matrices[:, column, row] = packed / weight
    return matrices


def _inward(group: Group) -> Array:
    if group.kind is Kind.SOC:
        return np.eye(1, group.dim)[0]
    if group.kind is Kind.PSD:
        return (triangle_basis(side_of(group.dim))[2] == 1).astype(float)
    return np.array([-1.0, 1.0, 1.0] if group.kind is Kind.EXP else [1.0, 1.0, 0.0])


def _project_soc(points: Array, derivative: bool) -> tuple[Array, Array]:
    """Projections (n, dim) on second-order cones, and if asked their Jacobians (n, dim, dim)."""
    t = points[:, 0]
    norm = np.linalg.norm(points[:, 1:], axis=1)
    inside = norm < t
    edge = norm > np.abs(t)
    axis = points[edge, 1:] / norm[edge, None]
    ray = np.column_stack([np.ones(len(axis)), axis])
    projection = points * (norm <= t)[:, None]
    projection[edge] = ray * (t + norm)[edge, None] / 2
    if not derivative:
        return projection, np.zeros(0)
    identity = np.eye(points.shape[1])
    jacobian = inside[:, None, None] * identity
    on_edge = ray[:, :, None] * ray[:, None, :] / 2
    tangent = identity[1:, 1:] - axis[:, :, None] * axis[:, None, :]
    on_edge[:, 1:, 1:] += tangent * ((1 + t[edge] / norm[edge]) / 2)[:, None, None]
    jacobian[edge] = on_edge
    return projection, jacobian


def _project_psd(points: Array, derivative: bool) -> tuple[Array, Array]:
    """Projections (n, dim) on semidefinite cones, and if asked their Jacobians (n, dim, dim)."""
    values, vectors = np.linalg.eigh(unpack(points))
    kept = np.maximum(values, 0.0)
    i, j, weight = triangle_basis(values.shape[1])
    projection = ((vectors * kept[:, None, :]) @ vectors.transpose(0, 2, 1))[:, i, j] * weight
    if not derivative:
        return projection, np.zeros(0)
    # The Jacobian is diagonal in the basis of symmetrised outer products of eigenvectors.
    first = vectors[:, i]
    second = vectors[:, j]
    basis = (
        (first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i]) * np.outer(weight, weight) / 2
    )
    slope = (kept[:, i] + kept[:, j]) / np.maximum(np.abs(values[:, i]) + np.abs(values[:, j]), 1e-300)
    return projection, (basis * slope[:, None, :]) @ basis.transpose(0, 2, 1)
