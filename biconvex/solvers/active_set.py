"""Newton's method on the optimality conditions, with a sparse factorisation for each active set tried.

The conditions are Pd + q = Aᵀy and y = Π(y − c s), with s = Ad + b and Π the projection on the dual
cones. From a good guess one factorisation is enough, where an interior-point solver needs ten to twenty.
It may also fail to settle, and says so; it never judges a problem infeasible or unbounded.
"""

import math
from typing import NamedTuple

import numpy as np

from biconvex.base.arrays import Array, largest
from biconvex.base.cones import Cones
from biconvex.solvers.interface import ConeProgram, Outcome, Request, Solution
from biconvex.solvers.kkt import KKT, BlockDiagonal

# What variables and active rows yield. Solving again removes it.
REGULARISATION = 1e-9
# The share of the metric that is credited to an entry with no curvature.
LEAST_DIAGONAL = 1e-2
# A smaller residual is rounding.
ROUNDING = 1e-13
# What a row may miss by, in its own units and as a share of the largest row.
EXACT = 1e-9
EXACT_SHARE = 1e-15
# How far short of its accuracy a solve may end, when repeating it does not help.
NEARLY = 100.0
# A factorisation still serves for curved cones that turned by less.
SAME_SLOPES = 1e-4
# A shorter step from a minimum stays near it, and pivots are slow to fetch.
SAME_INERTIA = 1e-2
# The method is lost if, for so many tries, more rows change sides than this, and than this share of before.
WANDERING_TRIES = 3
WANDERING_ROWS = 10
WANDERING_SHARE = 0.7

FAILED = Solution(Outcome.FAILED, detail="the active set did not settle")


class Slopes(NamedTuple):
    """The Jacobian of Π: 0 or 1 for each scalar row, and matrices (n, dim, dim) for each curved group."""

    scalar: Array
    curved: list[Array]

    def near(self, other: "Slopes") -> bool:
        return self.scalar.tobytes() == other.scalar.tobytes() and all(
            largest(a - b) < SAME_SLOPES for a, b in zip(self.curved, other.curved, strict=True)
        )


class ActiveSet:
    """Solves for one sparsity pattern, within `limit` factorisations."""

    def __init__(self, template: ConeProgram) -> None:
        self.kkt = KKT(template)
        self._used = False
        self._stale = False
        self._at_minimum = False

    def reset(self) -> None:
        self._stale = self._used
        self._at_minimum = False

    def solve(self, convex: ConeProgram, request: Request, limit: int) -> Solution:
        if self._stale and request.multipliers is None:  # a cold start must not depend on earlier runs
            self.kkt.wipe()
        self._used = True
        self._stale = False
        with np.errstate(all="ignore"):
            solution = self._iterate(convex, request, limit)
        if not (solution.solved and request.indefinite):
            return solution
        self._at_minimum &= largest(solution.step / convex.scale) < SAME_INERTIA
        self._at_minimum = self._at_minimum or self.kkt.is_minimum()
        return solution if self._at_minimum else FAILED

    def _iterate(self, convex: ConeProgram, request: Request, limit: int) -> Solution:
        P = convex.P
        q = convex.q
        A = convex.A
        b = convex.b
        cones = convex.cones
        d = np.zeros(len(q)) if request.step is None else request.step.copy()
        y = np.zeros(len(b)) if request.multipliers is None else request.multipliers.copy()
        s = b if request.step is None else A @ d + b
        scaling = _Scaling(convex, P.data[self.kkt.diagonal], y, request.accuracy)
        self.kkt.load(P, A, REGULARISATION * scaling.diagonal)
        system = None
        before = np.inf
        seen: set[tuple[bytes, int]] = set()
        changes: list[int] = []
        for _ in range(2 * limit + 10):
            projection, slopes = _project(cones, y - scaling.c * s)
            mismatch = y - projection
            residual = (q if s is b else P @ d + q) - self.kkt.transposed @ y
            settled = system is not None and slopes.near(system.slopes)
            error = np.inf if system is None else scaling.error(d, s, mismatch, residual, settled)
            stagnant = settled and error > before / 2
            if error <= (NEARLY if stagnant else 1.0):
                return Solution(Outcome.SOLVED, d, cones.as_multipliers(y))
            if stagnant or math.isnan(error) or request.expired:
                break
            before = error if settled else np.inf
            if system is None or not settled:
                key = (slopes.scalar.tobytes(), len(seen) if cones.curved else 0)
                changes.append(int(np.count_nonzero(slopes.scalar != system.slopes.scalar)) if system else 0)
                system = _Linearised(cones, slopes, scaling.c)
                if key in seen or _wanders(changes):
                    break
                if len(seen) >= limit:
                    return FAILED
                self.kkt.factor(system.W.entries)
                seen.add(key)
            change, moved, dual_change = self.kkt.solve(residual, system.gain @ mismatch, system.W)
            s = b + moved if s is b else A @ (d + change) + b
            y = y + dual_change
            d = d + change
        return FAILED


def _wanders(changes: list[int]) -> bool:
    """Whether many rows keep changing sides, with no sign of fewer."""
    recent = [count for count in changes if count]
    if len(recent) < 2 * WANDERING_TRIES:
        return False
    before = min(recent[-2 * WANDERING_TRIES : -WANDERING_TRIES])
    return min(recent[-WANDERING_TRIES:]) > max(WANDERING_ROWS, WANDERING_SHARE * before)


class _Scaling:
    """The problem's own units: a diagonal for each variable, and c, one for each row."""

    def __init__(self, convex: ConeProgram, curvature: Array, y: Array, accuracy: float) -> None:
        self.diagonal = convex.hessian_diagonal(curvature, LEAST_DIAGONAL)
        self._schur = convex.schur_diagonal(self.diagonal)
        self.c = 1 / self._schur
        self._b = convex.b
        self._accuracy = accuracy
        self._per_column = 1 / np.sqrt(self.diagonal)
        self._per_row = np.sqrt(self._schur)
        self._size = max(
            largest(convex.q * self._per_column), largest(y * self._per_row), convex.cost_scale**0.5
        )
        self._exact = max(min(accuracy, EXACT), EXACT_SHARE * largest(convex.b))

    def error(self, d: Array, s: Array, mismatch: Array, residual: Array, in_full: bool) -> float:
        """In multiples of what is allowed; unless `in_full`, any part above 1 will do.

        The rows must also hold in the user's units.
        """
        missed = largest(mismatch * self._schur) / max(self._accuracy * largest(s - self._b), self._exact)
        if math.isnan(missed) or (missed > 1 and not in_full):
            return missed
        size = min(largest(d / self._per_column), self._size)
        allowed = max(self._accuracy * size, ROUNDING * self._size)
        return max(
            max(largest(mismatch * self._per_row), largest(residual * self._per_column)) / allowed, missed
        )


class _Linearised:
    """The linearised condition on the multipliers, as Δy = −gain × mismatch − W Δs."""

    def __init__(self, cones: Cones, slopes: Slopes, c: Array) -> None:
        self.slopes = slopes
        softness = REGULARISATION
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
    parts = [cones.dual_projection(group, np.nan_to_num(group.of(rows)), True) for group in cones.curved]
    return np.concatenate([scalar, *(part.ravel() for part, _ in parts)]), Slopes(
        active, [J for _, J in parts]
    )
