"""The logarithmic barriers of the cones, and their primal-dual scaling.

That of the symmetric cones is from
Nesterov and Todd, "Primal-dual interior-point methods for self-scaled cones", SIAM J. Optim. 8 (1998).
Vectors have an entry for every row; those of the equalities are ignored, or zero in a result.
"""

import math

import numpy as np
from scipy.special import xlogy

from biconvex.base.arrays import Array
from biconvex.base.cones import NONSYMMETRIC, Cones, Group, Kind, triangle_basis, unpack
from biconvex.base.nonsymmetric import Nonsymmetric, outer
from biconvex.solvers.kkt import BlockDiagonal

# The range in which a step over its distance to the boundary is sought: no method needs more.
FALLS = 0.5, 1e16
# A step stops 1% short of the boundary anyway.
FALL_ACCURACY = 1e-3


class _SecondOrder:
    """The barrier −½ log(t² − ‖x‖²), for a stack (n, dim) of points (t, x)."""

    @staticmethod
    def _reflected(s: Array) -> Array:
        return np.column_stack([s[:, 0], -s[:, 1:]])

    @staticmethod
    def _determinant(s: Array) -> Array:
        norm = np.linalg.norm(s[:, 1:], axis=1)
        return (s[:, 0] - norm) * (s[:, 0] + norm)

    def logarithm(self, s: Array) -> float:
        return float(np.log(self._determinant(s)).sum()) / 2

    def inverse(self, s: Array) -> Array:
        return self._reflected(s) / self._determinant(s)[:, None]

    def scaling(self, s: Array, y: Array) -> Array:
        root_s, root_y = (np.sqrt(self._determinant(each))[:, None] for each in (s, y))
        s = s / root_s
        y = y / root_y
        w = (s + self._reflected(y)) / np.sqrt(2 + 2 * np.sum(s * y, axis=1))[:, None]
        outer = 2 * w[:, :, None] * w[:, None, :] - self._reflected(np.eye(s.shape[1]))
        return (root_s / root_y)[:, :, None] * outer

    def fall(self, s: Array, change: Array) -> float:
        determinant = self._determinant(s)
        mean = np.sum(self._reflected(s) * change, axis=1) / determinant
        return float(np.max(np.sqrt(np.abs(mean**2 - self._determinant(change) / determinant)) - mean))


class _Semidefinite:
    """The barrier −log det S, for a stack (n, dim) of packed matrices."""

    @staticmethod
    def _power(matrices: Array, exponent: float) -> Array:
        values, vectors = np.linalg.eigh(matrices)
        return (vectors * np.abs(values)[:, None, :] ** exponent) @ vectors.transpose(0, 2, 1)

    def logarithm(self, s: Array) -> float:
        return float(np.log(np.linalg.eigvalsh(unpack(s))).sum())

    def inverse(self, s: Array) -> Array:
        inverses = self._power(unpack(s), -1.0)
        i, j, weight = triangle_basis(inverses.shape[1])
        return inverses[:, i, j] * weight

    def scaling(self, s: Array, y: Array) -> Array:
        root = self._power(unpack(s), 0.5)
        w = root @ self._power(root @ unpack(y) @ root, -0.5) @ root
        i, j, weight = triangle_basis(w.shape[1])
        first = w[:, i]
        second = w[:, j]
        return (
            (first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i])
            * np.outer(weight, weight)
            / 2
        )

    def fall(self, s: Array, change: Array) -> float:
        root = self._power(unpack(s), -0.5)
        return -float(np.linalg.eigvalsh(root @ unpack(change) @ root).min())


class _Nonsymmetric:
    """The barrier of exponential or power cones, for a stack (n, 3) of points."""

    def __init__(self, cone: Nonsymmetric) -> None:
        self._cone = cone

    def logarithm(self, s: Array) -> float:
        of_faces = sum(np.log(face.value).sum() for face in self._cone.faces(s))
        return float(of_faces + xlogy(self._cone.weights, s).sum())

    def inverse(self, s: Array) -> Array:
        of_faces = sum(face.gradient / face.value[:, None] for face in self._cone.faces(s))
        return of_faces + self._weights_over(s)

    def scaling(self, s: Array, y: Array) -> Array:
        """The barrier's Hessian, times the μ for which y would be central. On a half-line that is y / s."""
        hessian = self._weights_over(s**2)[:, :, None] * np.eye(3)
        for value, gradient, bend in self._cone.faces(s):
            hessian += outer(gradient / value[:, None]) + outer(bend / np.sqrt(value)[:, None])
        mu = np.linalg.norm(y, axis=1) / np.linalg.norm(self.inverse(s), axis=1)
        root = np.sqrt(np.einsum("nii->ni", hessian))
        values, vectors = np.linalg.eigh(np.nan_to_num(hessian / outer(root)))
        values = np.maximum(values, np.finfo(float).eps)
        return (vectors / values[:, None, :]) @ vectors.transpose(0, 2, 1) / outer(root) / mu[:, None, None]

    def fall(self, s: Array, change: Array) -> float:
        """By bisection of its logarithm, as the boundary has no formula along a line."""
        low, high = FALLS
        if self._cone.contains(s + change / low).all():
            return 0.0
        while high > (1 + FALL_ACCURACY) * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self._cone.contains(s + change / middle).all() else (middle, high)
        return high

    def _weights_over(self, values: Array) -> Array:
        weights = np.broadcast_to(self._cone.weights, values.shape)
        return np.divide(weights, values, out=np.zeros(values.shape), where=weights > 0)


def _algebra(cones: Cones, group: Group) -> _SecondOrder | _Semidefinite | _Nonsymmetric:
    if group.kind in NONSYMMETRIC:
        return _Nonsymmetric(cones.nonsymmetric(group))
    return _SecondOrder() if group.kind is Kind.SOC else _Semidefinite()


class Interior:
    """The interior of a product of cones.

    Attributes:
        centre: a direction into the interior of the cones and of their duals.
        degrees: for each cone, its s · y on the central path, over μ.
    """

    def __init__(self, cones: Cones) -> None:
        self.cones = cones
        self.inequalities = slice(cones.equalities, cones.scalars)
        self._curved = [(group, _algebra(cones, group)) for group in cones.curved]
        self.centre = cones.inward * (np.arange(len(cones.inward)) >= cones.equalities)
        self.degrees = np.where(np.isin(cones.kind, NONSYMMETRIC), 3.0, cones.total(self.centre))

    def pushed(self, rows: Array, margin: Array) -> Array:
        """The rows, moved along the centre until each cone has its `margin` of slack."""
        shift = np.maximum(self.cones.excess(rows) + margin, 0.0)
        result = rows + self.cones.spread(shift) * self.centre
        result[self.inequalities] = np.maximum(rows, self.cones.spread(margin))[self.inequalities]
        result[: self.cones.equalities] = 0.0
        return result

    def logarithm(self, s: Array) -> float:
        """The barrier, negated."""
        return float(np.log(s[self.inequalities]).sum()) + sum(a.logarithm(g.of(s)) for g, a in self._curved)

    def inverse(self, s: Array) -> Array:
        """The gradient of `logarithm`."""
        result = np.zeros(len(s))
        result[self.inequalities] = 1 / s[self.inequalities]
        for group, algebra in self._curved:
            group.of(result)[:] = algebra.inverse(group.of(s))
        return result

    def scaling(self, s: Array, y: Array) -> BlockDiagonal:
        """The symmetric N with which the linearised central path reads Δs + N Δy = N (μ s⁻¹ − y)."""
        scalar = np.zeros(self.cones.scalars)
        scalar[self.inequalities] = s[self.inequalities] / y[self.inequalities]
        return BlockDiagonal(self.cones, scalar, [a.scaling(g.of(s), g.of(y)) for g, a in self._curved])

    def longest_step(self, s: Array, change: Array, fraction: float) -> float:
        """The share of `change`, at most 1, that goes this `fraction` of the way to the boundary."""
        fall = -float((change[self.inequalities] / s[self.inequalities]).min(initial=0.0))
        fall = max([fall, *(a.fall(g.of(s), g.of(change)) for g, a in self._curved)])
        return fraction / max(fall, fraction)
