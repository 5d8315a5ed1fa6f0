"""Newton's method on the optimality conditions, with a sparse factorisation for each active set tried.

The conditions are Pd + q = Aᵀy and y = Π(y − c s), with s = Ad + b and Π the projection on the dual
cones. From a good guess one factorisation is enough, where an interior-point solver needs ten to twenty.
It may also fail to settle, and says so; it never judges a problem infeasible or unbounded.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from biconvex.base.arrays import Array, largest, transposed
from biconvex.base.cones import PROJECTIONS, Cones
from biconvex.base.settings import SETTINGS
from biconvex.solvers.interface import ConeProgram, Outcome, Request, Solution
from biconvex.solvers.kkt import KKT, BlockDiagonal

FAILED = Solution(Outcome.FAILED, detail="the active set did not settle")
CREEPING = Solution(Outcome.FAILED, detail="the active set was still shrinking")


class Slopes(NamedTuple):
    """The Jacobian of Π: 0 or 1 for each scalar row, and matrices (n, dim, dim) for each curved group."""

    scalar: Array
    curved: list[Array]

    def near(self, other: "Slopes") -> bool:
        return self.scalar.tobytes() == other.scalar.tobytes() and all(
            largest(a - b) < SETTINGS.same_slopes for a, b in zip(self.curved, other.curved, strict=True)
        )


class ActiveSet:
    """Solves for one sparsity pattern, within `limit` factorisations."""

    def __init__(self, template: ConeProgram) -> None:
        self.kkt, self._used, self._stale = KKT(template), False, False
        self._at_minimum = False

    def reset(self) -> None:
        self._stale, self._at_minimum = self._used, False

    @staticmethod
    def accepts(template: ConeProgram) -> bool:
        return all(group.kind in PROJECTIONS for group in template.cones.curved) and KKT.fits(template)

    def solve(self, convex: ConeProgram, request: Request, limit: int) -> Solution:
        if self._stale and request.multipliers is None:  # a cold start must not depend on earlier runs
            self.kkt.wipe()
        self._used, self._stale = True, False
        with np.errstate(all="ignore"):
            solution = self._iterate(convex, request, limit)
        if not (solution.solved and request.indefinite):
            return solution
        self._at_minimum &= largest(solution.step / convex.scale) < SETTINGS.same_inertia
        self._at_minimum = self._at_minimum or self.kkt.is_minimum()
        return solution if self._at_minimum else FAILED

    def _iterate(self, convex: ConeProgram, request: Request, limit: int) -> Solution:
        P, q, A, b, cones = convex.P, convex.q, convex.A, convex.b, convex.cones
        d = np.zeros(len(q)) if request.step is None else request.step.copy()
        y = np.zeros(len(b)) if request.multipliers is None else request.multipliers.copy()
        s = b if request.step is None else A @ d + b
        scaling = _Scaling(convex, P.data[self.kkt.diagonal], y, request.accuracy)
        self.kkt.load(P, A, SETTINGS.active_regularisation * scaling.diagonal)
        system, before, At = None, np.inf, transposed(A)
        seen: set[tuple[bytes, int]] = set()
        changes: list[int] = []
        sizes: list[int] = []
        for _ in range(2 * limit + 10):
            projection, slopes = _project(cones, y - scaling.c * s)
            mismatch, residual = y - projection, (q if s is b else P @ d + q) - At @ y
            settled = system is not None and slopes.near(system.slopes)
            error = np.inf if system is None else scaling.error(d, s, mismatch, residual, settled)
            stagnant = settled and error > before / 2
            if error <= (SETTINGS.active_nearly if stagnant else 1.0):
                return Solution(Outcome.SOLVED, d, cones.as_multipliers(y))
            if stagnant or math.isnan(error) or request.expired:
                break
            before = error if settled else np.inf
            if system is None or not settled:
                key = (slopes.scalar.tobytes(), len(seen) if cones.curved else 0)
                changes.append(int(np.count_nonzero(slopes.scalar != system.slopes.scalar)) if system else 0)
                sizes.append(int(np.count_nonzero(slopes.scalar)))
                system = _Linearised(cones, slopes, scaling.c)
                if key in seen or _wanders(changes):
                    break
                if len(seen) >= limit:
                    return CREEPING if _shrinks(sizes) else FAILED
                self.kkt.factor(system.W.entries)
                seen.add(key)
            change, moved, dual_change = self.kkt.solve(residual, system.gain @ mismatch, system.W)
            d, y, s = d + change, y + dual_change, (b + moved if s is b else A @ (d + change) + b)
        return FAILED


def _wanders(changes: list[int]) -> bool:
    """Whether many rows keep changing sides, with no sign of fewer."""
    recent, (tries, rows, share) = [count for count in changes if count], SETTINGS.wandering
    return len(recent) >= 2 * tries and min(recent[-tries:]) > max(
        rows, share * min(recent[-2 * tries : -tries])
    )


def _shrinks(sizes: list[int]) -> bool:
    """Whether each of the last active sets was smaller than the one before."""
    tries = SETTINGS.wandering[0]
    return len(sizes) > tries and all(a > b for a, b in pairwise(sizes[-tries - 1 :]))


class _Scaling:
    """The problem's own units: a diagonal for each variable, and c, one for each row."""

    def __init__(self, convex: ConeProgram, curvature: Array, y: Array, accuracy: float) -> None:
        self.diagonal = convex.hessian_diagonal(curvature, SETTINGS.least_diagonal)
        self._schur = convex.schur_diagonal(self.diagonal)
        self.c, self._b, self._accuracy = 1 / self._schur, convex.b, accuracy
        self._per_column, self._per_row = 1 / np.sqrt(self.diagonal), np.sqrt(self._schur)
        self._size = max(
            largest(convex.q * self._per_column), largest(y * self._per_row), convex.cost_scale**0.5
        )
        absolute, relative = SETTINGS.active_exact
        self._exact = max(min(accuracy, absolute), relative * largest(convex.b))

    def error(self, d: Array, s: Array, mismatch: Array, residual: Array, in_full: bool) -> float:
        """In multiples of what is allowed; unless `in_full`, any part above 1 will do.

        The rows must also hold in the user's units.
        """
        missed = largest(mismatch * self._schur) / max(self._accuracy * largest(s - self._b), self._exact)
        if math.isnan(missed) or (missed > 1 and not in_full):
            return missed
        size = min(largest(d / self._per_column), self._size)
        allowed = max(self._accuracy * size, SETTINGS.active_rounding * self._size)
        return max(
            max(largest(mismatch * self._per_row), largest(residual * self._per_column)) / allowed, missed
        )


class _Linearised:
    """The linearised condition on the multipliers, as Δy = −gain × mismatch − W Δs."""

    def __init__(self, cones: Cones, slopes: Slopes, c: Array) -> None:
        self.slopes, softness = slopes, SETTINGS.active_regularisation
        gains = [np.linalg.inv(np.eye(J.shape[1]) - (1 - softness) * J) for J in slopes.curved]
        curved = zip(cones.curved, gains, slopes.curved, strict=True)
        blocks = [group.of(c)[:, :, None] * (gain @ J) for group, gain, J in curved]
        self.gain = BlockDiagonal(cones, np.where(slopes.scalar, 1 / softness, 1.0), gains)
        self.W = BlockDiagonal(cones, c[: cones.scalars] * slopes.scalar / softness, blocks)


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
