"""The geometry of exponential and power cones. Points come in stacks (n, 3), with one cone in each row."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from biconvex.base.arrays import Array

# Halvings that bring an interval to the last bit.
BISECTIONS = 56
# Beyond this ratio x / y, the exponential cone's boundary is flat to within rounding.
FARTHEST_RATIO = 1e8


class Face(NamedTuple):
    """A concave function ψ that is positive inside the cone. Its Hessian is −`bend` `bend`ᵀ."""

    value: Array
    gradient: Array
    bend: Array


class Nonsymmetric(ABC):
    """A cone whose barrier is −Σ log ψ − Σ wᵢ log sᵢ, of degree 3, with the `faces` ψ and the `weights` w."""

    @property
    @abstractmethod
    def weights(self) -> Array: ...

    @abstractmethod
    def faces(self, points: Array) -> list[Face]:
        """The nearest face comes first."""

    @abstractmethod
    def contains(self, points: Array) -> Array: ...

    @abstractmethod
    def dual_as_primal(self, points: Array) -> Array:
        """A linear map that takes the dual cone onto the cone."""

    @abstractmethod
    def _on_boundary(self, points: Array) -> Array:
        """The projections of points that are neither in the cone nor in its polar."""

    def excess(self, points: Array, inward: Array) -> Array:
        """The least e that puts `points + e * inward` inside."""
        most = 4 * np.abs(points).max(axis=1)
        with np.errstate(all="ignore"):
            return _bisected(lambda e: self.contains(points + np.outer(e, inward)), -most, most)

    def project(self, points: Array) -> tuple[Array, Array]:
        """The nearest points of the cone, and the Jacobians (n, 3, 3) of that map."""
        with np.errstate(all="ignore"):
            inside = self.contains(points)
            polar = self.contains(self.dual_as_primal(-points))
            nearest = self._on_boundary(points)
            jacobian = self._boundary_jacobian(nearest, points - nearest)
        nearest[polar] = 0.0
        jacobian[polar] = 0.0
        nearest[inside] = points[inside]
        jacobian[inside] = np.eye(3)
        return nearest, jacobian

    def _boundary_jacobian(self, nearest: Array, normal: Array) -> Array:
        """A projection follows a move along its ray wholly, and one across it less, as the boundary bends."""
        face = self.faces(nearest)[0]
        ray = _unit(nearest)
        across = np.cross(ray, _unit(normal))
        multiplier = np.linalg.norm(normal, axis=1) / np.linalg.norm(face.gradient, axis=1)
        share = 1 / (1 + multiplier * np.sum(face.bend * across, axis=1) ** 2)
        curved = outer(ray) + share[:, None, None] * outer(across)
        flat = (nearest != 0)[:, :, None] * np.eye(3)
        return np.where(np.isfinite(curved).all(axis=(1, 2), keepdims=True), curved, flat)


class Exponential(Nonsymmetric):
    """y exp(x / y) ≤ z."""

    @property
    def weights(self) -> Array:
        return np.array([0.0, 1.0, 1.0])

    def faces(self, points: Array) -> list[Face]:
        x, y, z = points.T
        logarithm = np.log(z / y)
        gradient = np.column_stack([-np.ones(len(x)), logarithm - 1, y / z])
        bend = np.column_stack([np.zeros(len(x)), y**-0.5, -(y**0.5) / z])
        return [Face(y * logarithm - x, gradient, bend)]

    def contains(self, points: Array) -> Array:
        x, y, z = points.T
        return (y > 0) & (y * np.exp(x / y) <= z)

    def dual_as_primal(self, points: Array) -> Array:
        u, v, w = points.T
        return np.column_stack([u - v, -u, w])

    def _on_boundary(self, points: Array) -> Array:
        """A point is a (ρ, 1, e^ρ) + b (1, 1 − ρ, −e^−ρ), a ray plus its normal, for one ρ with a, b > 0."""
        x, y, z = points.T

        def is_past(angle: Array) -> Array:
            rho = np.sinh(angle)
            small = np.exp(-np.abs(rho))  # the equation for z, times this, cannot overflow
            a = ((rho - 1) * x + y) * np.where(rho > 0, 1.0, small**2)
            b = (x - rho * y) * np.where(rho > 0, small**2, 1.0)
            return a - b > z * small * (rho**2 - rho + 1)

        least = np.where(x > 0, 1 - y / x, -np.inf).clip(-FARTHEST_RATIO, FARTHEST_RATIO)
        most = np.where(y > 0, x / y, np.inf).clip(-FARTHEST_RATIO, FARTHEST_RATIO)
        rho = np.sinh(_bisected(is_past, np.arcsinh(least), np.arcsinh(most)))
        shrink = np.exp(-np.maximum(rho, 0.0))
        ray = _unit(np.column_stack([rho * shrink, shrink, np.exp(np.minimum(rho, 0.0))]))
        on_ray = ray * np.maximum(np.sum(ray * points, axis=1, keepdims=True), 0.0)
        on_flat = np.column_stack([x, np.zeros(len(x)), np.maximum(z, 0.0)])
        return np.where(((x <= 0) & (y <= 0))[:, None], on_flat, on_ray)


@dataclass(frozen=True, eq=False)
class Power(Nonsymmetric):
    """x^α y^(1 − α) ≥ |z|."""

    alpha: Array

    @property
    def weights(self) -> Array:
        return np.column_stack([1 - self.alpha, self.alpha, np.zeros(len(self.alpha))])

    def faces(self, points: Array) -> list[Face]:
        x, y, z = points.T
        mean = self._mean(x, y)
        slopes = self.alpha * mean / x, (1 - self.alpha) * mean / y
        root = np.sqrt(self.alpha * (1 - self.alpha) * mean)
        bend = np.column_stack([root / x, -root / y, np.zeros(len(x))])
        near = np.where(z < 0, -1.0, 1.0)
        return [Face(mean - side * z, np.column_stack([*slopes, -side]), bend) for side in (near, -near)]

    def contains(self, points: Array) -> Array:
        x, y, z = points.T
        return (x >= 0) & (y >= 0) & (self._mean(x, y) >= np.abs(z))

    def dual_as_primal(self, points: Array) -> Array:
        u, v, w = points.T
        return np.column_stack([u / self.alpha, v / (1 - self.alpha), w])

    def _mean(self, x: Array, y: Array) -> Array:
        return x**self.alpha * y ** (1 - self.alpha)

    def _on_boundary(self, points: Array) -> Array:
        """Given the projection's |z|, the optimality conditions give its x and y."""
        x, y, z = points.T

        def sides(height: Array) -> tuple[Array, Array]:
            pull = 4 * height * (np.abs(z) - height)
            first = (x + np.sqrt(x**2 + self.alpha * pull)) / 2
            second = (y + np.sqrt(y**2 + (1 - self.alpha) * pull)) / 2
            return first, second

        height = _bisected(lambda each: self._mean(*sides(each)) <= each, np.zeros(len(z)), np.abs(z))
        return np.column_stack([*sides(height), np.sign(z) * height])


def outer(vectors: Array) -> Array:
    """v vᵀ for each row v."""
    return vectors[:, :, None] * vectors[:, None, :]


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _bisected(is_past: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """For each interval, the least number in it that `is_past`."""
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        past = is_past(middle)
        low = np.where(past, low, middle)
        high = np.where(past, middle, high)
    return high
