"""Newton's method on the optimality conditions, with one sparse factorisation for each guess of the active set.

The conditions are Pd + q = Aᵀy and y = Π(y − c s), with s = Ad + b and Π the projection on the dual
cones. From a good guess one factorisation is enough, where an interior-point solver needs ten to twenty.
It may also fail to settle, and says so; it never judges a problem infeasible or unbounded.
"""

import time
from dataclasses import dataclass

import numpy as np

from biconvex.arrays import Array, largest, transposed
from biconvex.cones import PROJECTIONS, Cones
from biconvex.solvers.convex import Convex, Outcome, Request, Solution
from biconvex.solvers.kkt import KKT

# An active row yields this much, relative to its compliance. Repeating the solve removes the error.
SOFTNESS = 1e-9
REGULARISATION = 1e-8
# The least stiffness that a variable is credited with, relative to worth / scale².
LEAST_STIFFNESS = 1e-4
ROUNDING = 1e-13
FAILED = Solution(Outcome.FAILED, detail="the active set did not settle")


@dataclass(frozen=True, eq=False)
class Slopes:
    """The Jacobian of Π: 0 or 1 for each scalar row, and matrices (n, dim, dim) for each curved group."""

    scalar: Array
    curved: list[Array]

    def near(self, other: "Slopes") -> bool:
        return np.array_equal(self.scalar, other.scalar) and all(
            largest(a - b) < 1e-4 for a, b in zip(self.curved, other.curved, strict=True)
        )


class ActiveSet:
    """Solves for one sparsity pattern, within `limit` factorisations."""

    def __init__(self, template: Convex) -> None:
        self._kkt = KKT(template)

    @staticmethod
    def accepts(template: Convex) -> bool:
        return all(group.kind in PROJECTIONS for group in template.cones.curved) and KKT.fits(template)

    def solve(self, convex: Convex, request: Request, limit: int) -> Solution:
        with np.errstate(all="ignore"):
            solution = self._iterate(convex, request, limit)
        return FAILED if solution.solved and request.indefinite and not self._kkt.is_minimum() else solution

    def _iterate(self, convex: Convex, request: Request, limit: int) -> Solution:
        P, q, A, b, cones = convex.P, convex.q, convex.A, convex.b, convex.cones
        stiffness = np.maximum(P.data[self._kkt.diagonal], LEAST_STIFFNESS * convex.worth / convex.scale**2)
        c = 1 / convex.compliance(stiffness)
        per_column, per_row = stiffness**-0.5, c**-0.5
        self._kkt.load(convex, REGULARISATION * stiffness)
        d = np.zeros(len(q)) if request.step is None else request.step.copy()
        y = np.zeros(len(b)) if request.multipliers is None else request.multipliers.copy()
        s = b if request.step is None else A @ d + b
        system, seen, target, before = None, set(), 0.0, np.inf
        for _ in range(2 * limit + 10):
            projection, slopes = _project(cones, y - c * s)
            mismatch, residual = y - projection, P @ d + q - transposed(A) @ y
            error = max(largest(mismatch * per_row), largest(residual * per_column))
            if system is None:
                size = max(largest(q * per_column), largest(y * per_row), convex.worth**0.5)
                target = max(request.accuracy * min(error, size), ROUNDING * size)
            elif error <= target:
                return Solution(Outcome.SOLVED, d, cones.as_multipliers(y))
            if not np.isfinite(error) or time.perf_counter() > request.deadline:
                break
            if system is None or not slopes.near(system.slopes):
                key = (slopes.scalar.tobytes(), len(seen) if cones.curved else 0)
                if key in seen or len(seen) >= limit:
                    break
                seen.add(key)
                system, before = _Linearised(cones, slopes, c), np.inf
                if not self._kkt.factor(system.weights):
                    break
            elif error > before / 2:
                if error <= 1e3 * target:  # as close as rounding allows
                    return Solution(Outcome.SOLVED, d, cones.as_multipliers(y))
                break
            else:
                before = error
            change, moved, dual_change = self._kkt.solve(residual, system.drift(mismatch), system.weigh)
            d += change
            y += dual_change
            s = s + moved
        return FAILED


class _Linearised:
    """The linearised condition on the multipliers, as Δy = −drift − W Δs."""

    def __init__(self, cones: Cones, slopes: Slopes, c: Array) -> None:
        self.cones, self.slopes = cones, slopes
        self._gain = np.where(slopes.scalar, 1 / SOFTNESS, 1.0)
        self._scalar = c[: cones.scalars] * slopes.scalar / SOFTNESS
        self._gains = [np.linalg.inv(np.eye(J.shape[1]) - (1 - SOFTNESS) * J) for J in slopes.curved]
        self._curved = [
            group.of(c)[:, :, None] * (gain @ J)
            for group, gain, J in zip(cones.curved, self._gains, slopes.curved, strict=True)
        ]
        self.weights = np.concatenate([self._scalar, *(block.ravel() for block in self._curved)])

    def drift(self, mismatch: Array) -> Array:
        return self._times(self._gain, self._gains, mismatch)

    def weigh(self, rows: Array) -> Array:
        return self._times(self._scalar, self._curved, rows)

    def _times(self, scalar: Array, blocks: list[Array], rows: Array) -> Array:
        if not blocks:
            return scalar * rows
        groups = zip(self.cones.curved, blocks, strict=True)
        parts = [np.einsum("nij,nj->ni", block, group.of(rows)).ravel() for group, block in groups]
        return np.concatenate([scalar * rows[: len(scalar)], *parts])


def _project(cones: Cones, rows: Array) -> tuple[Array, Slopes]:
    active = rows[: cones.scalars] > 0
    active[: cones.equalities] = True
    scalar = rows[: cones.scalars] * active
    if not cones.curved:
        return scalar, Slopes(active, [])
    parts = [PROJECTIONS[group.kind](np.nan_to_num(group.of(rows)), True) for group in cones.curved]
    return np.concatenate([scalar, *(part.ravel() for part, _ in parts)]), Slopes(
        active, [J for _, J in parts]
    )
