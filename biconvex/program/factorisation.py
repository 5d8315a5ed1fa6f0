"""A large least-squares fit by a matrix product, evaluated by dense products.

Its Hessian in either factor has one r × r block for each row or column.
"""

import math
from dataclasses import dataclass

import numpy as np

from biconvex.base.arrays import Array

# A residual that is this small, against the data, is zero.
EXACT_FIT = 1e-10


@dataclass(eq=False)
class Factorisation:
    """The cost Σ w (L R − t)² + c, or if `root` its square root.

    Attributes:
        left, right: the places in z of L (n, r) and of Rᵀ (m, r).
    """

    left: Array
    right: Array
    root: bool

    def load(self, weights: Array, target: Array, constant: float, at_zero: float) -> None:
        """Take w and t, both (n, m), then c, and the sum's value where L R = 0."""
        self._weights = weights[:1, :1] if (weights == weights[0, 0]).all() else weights
        self._target = target
        self._constant = constant
        self._least = EXACT_FIT**2 * at_zero + np.finfo(float).tiny

    def evaluate(self, z: Array, gradient: Array) -> float:
        """The cost at z. Its gradient is added to `gradient`."""
        left = z[self.left]
        right = z[self.right]
        residual = left @ right.T
        residual -= self._target
        uniform = self._weights.size == 1
        weighted, weight = (residual, self._weights.item()) if uniform else (self._weights * residual, 1.0)
        cost = squares = weight * float(np.vdot(weighted, residual)) + self._constant
        if self.root:  # at an exact fit the norm has a kink, where zero is a subgradient
            cost = math.sqrt(squares)
            weight *= 1 / (2 * cost) if squares > self._least else 0.0
        gradient[self.left] += 2 * weight * (weighted @ right)
        gradient[self.right] += 2 * weight * (left.T @ weighted).T
        return cost

    def collapsed(self, z: Array) -> Array:
        """The places of the rows of R that are zero together with their column of L. That is a saddle."""
        return self.right[:, ~z[self.left].any(axis=0) & ~z[self.right].any(axis=0)].ravel()

    def hessian_places(self) -> tuple[Array, Array]:
        """The row and the column in z of each entry of `hessian`."""
        parts = np.concatenate([self.left, self.right])
        return np.repeat(parts, parts.shape[1], axis=1).ravel(), np.tile(parts, parts.shape[1]).ravel()

    def hessian(self, z: Array) -> Array:
        """The r × r block of each row of L, then of each column of R, flattened.

        For a norm it is that of the quadratic that touches it from above, as in reweighted least squares.
        """
        blocks = []
        for own, other, w in (
            (self.left, z[self.right], self._weights),
            (self.right, z[self.left], self._weights.T),
        ):
            if w.size == 1:
                blocks.append(np.tile(2 * w.item() * (other.T @ other).ravel(), len(own)))
            else:
                blocks.append(2 * (w @ (other[:, :, None] * other[:, None]).reshape(len(other), -1)).ravel())
        divisor = 2 * max(self.evaluate(z, np.zeros(len(z))), math.sqrt(self._least)) if self.root else 1.0
        return np.concatenate(blocks) / divisor
