"""Rotated second-order cones, rescaled so that their two sides are of one size.

CVXPY writes x² ≤ t as ‖(1 − t, 2x)‖ ≤ 1 + t, which loses digits as t grows. With u and v the sum and the
difference of a cone's first two rows, it reads ‖rest‖² ≤ u v, and u / k, v k is the same cone for any k > 0.
"""

from dataclasses import replace

import numpy as np

from biconvex.base.arrays import Array, ranges, with_data
from biconvex.base.cones import Kind
from biconvex.solvers.interface import Backend, ConeProgram, Request, Solution

# A larger k would lose the digits that it is to save.
MOST_BOOST = 1e6


class Balanced(Backend):
    """Wraps a solver. Only cones whose first two rows have the same pattern are rescaled."""

    def __init__(self, inner: Backend, template: ConeProgram) -> None:
        self._inner = inner
        self.name = inner.name
        self.kkt = inner.kkt
        A = template.A
        cones = template.cones
        rows = cones.bounds[:-1][(cones.kind == Kind.SOC) & (cones.dim > 2)]
        lengths = np.diff(A.indptr)
        rows = rows[(lengths[rows] == lengths[rows + 1]) & (lengths[rows] > 0)]
        first, second = (ranges(A.indptr[rows + i], lengths[rows]) for i in (0, 1))
        cone = np.repeat(np.arange(len(rows)), lengths[rows])
        self._rows = rows = rows[np.bincount(cone, A.indices[first] != A.indices[second], len(rows)) == 0]
        self._first, self._second = (ranges(A.indptr[rows + i], lengths[rows]) for i in (0, 1))
        self._cone = np.repeat(np.arange(len(rows)), lengths[rows])

    def reset(self) -> None:
        self._inner.reset()

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        if not len(self._rows):
            return self._inner.solve(convex, request)
        k = self._ratios(convex)
        rows = (self._rows, self._rows + 1)
        A = with_data(convex.A, _boosted(convex.A.data, (self._first, self._second), k[self._cone]))
        if request.multipliers is not None:
            request = replace(request, multipliers=_boosted(request.multipliers, rows, 1 / k))
        solution = self._inner.solve(replace(convex, A=A, b=_boosted(convex.b, rows, k)), request)
        return (
            replace(solution, multipliers=_boosted(solution.multipliers, rows, k))
            if solution.multipliers.size
            else solution
        )

    def _ratios(self, convex: ConeProgram) -> Array:
        """√(u / v), with each side as large as a typical step or the rest of the cone can make it."""
        A = convex.A
        b = convex.b
        rows = self._rows
        heads = b[rows] ** 2 + b[rows + 1] ** 2
        others = b**2
        others[rows] = others[rows + 1] = 0.0
        rest = convex.cones.total(others)[convex.cones.of_row[rows]]
        sides = []
        for sign in (1, -1):
            slopes = (
                np.abs(A.data[self._first] + sign * A.data[self._second])
                * convex.scale[A.indices[self._first]]
            )
            reach = np.bincount(self._cone, slopes, len(rows))
            sides.append(
                (np.abs(b[rows] + sign * b[rows + 1]) + reach + 1e-16 * np.sqrt(heads) + 1e-30, reach > 0)
            )
        (u, u_moves), (v, v_moves) = sides
        u, v = np.where(v_moves, u, np.maximum(u, rest / v)), np.where(u_moves, v, np.maximum(v, rest / u))
        return np.clip(np.sqrt(u / v), 1 / MOST_BOOST, MOST_BOOST)


def balanced(inner: Backend, template: ConeProgram) -> Backend:
    """The solver, wrapped if the problem has cones."""
    return Balanced(inner, template) if template.cones.curved else inner


def _boosted(values: Array, places: tuple[Array, Array], k: Array) -> Array:
    first, second = places
    u = (values[first] + values[second]) / k
    v = (values[first] - values[second]) * k
    result = values.copy()
    result[first] = (u + v) / 2
    result[second] = (u - v) / 2
    return result
