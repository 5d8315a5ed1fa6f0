"""The logarithmic barrier of the symmetric cones, and their Nesterov-Todd scaling.

Nesterov and Todd, "Primal-dual interior-point methods for self-scaled cones", SIAM J. Optim. 8 (1998).
Vectors have an entry for every row; those of the equalities are ignored, or zero in a result.
"""

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.cones import Cones, Kind, triangle_basis, unpack
from biconvex.solvers.kkt import BlockDiagonal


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
        s, y = s / root_s, y / root_y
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
        first, second = w[:, i], w[:, j]
        return (
            (first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i])
            * np.outer(weight, weight)
            / 2
        )

    def fall(self, s: Array, change: Array) -> float:
        root = self._power(unpack(s), -0.5)
        return -float(np.linalg.eigvalsh(root @ unpack(change) @ root).min())


ALGEBRAS: dict[Kind, _SecondOrder | _Semidefinite] = {Kind.SOC: _SecondOrder(), Kind.PSD: _Semidefinite()}


class Interior:
    """The interior of a product of cones.

    Attributes:
        centre: the identity element e. On the central path s ∘ y = μ e.
        degree: e · e, so that the duality gap there is μ times this.
    """

    def __init__(self, cones: Cones) -> None:
        self.cones, self.inequalities = cones, slice(cones.equalities, cones.scalars)
        self._curved = [(group, ALGEBRAS[group.kind]) for group in cones.curved]
        self.centre = cones.inward * (np.arange(len(cones.inward)) >= cones.equalities)
        self.degree = float(self.centre.sum())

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
        """The symmetric N with N y = s, so that the linearised s ∘ y = μ e reads Δs + N Δy = μ y⁻¹ − s."""
        scalar = np.zeros(self.cones.scalars)
        scalar[self.inequalities] = s[self.inequalities] / y[self.inequalities]
        return BlockDiagonal(self.cones, scalar, [a.scaling(g.of(s), g.of(y)) for g, a in self._curved])

    def longest_step(self, s: Array, change: Array, fraction: float) -> float:
        """The share of `change`, at most 1, that goes this `fraction` of the way to the boundary."""
        fall = -float((change[self.inequalities] / s[self.inequalities]).min(initial=0.0))
        fall = max([fall, *(a.fall(g.of(s), g.of(change)) for g, a in self._curved)])
        return fraction / max(fall, fraction)
