"""A solver for steps whose constraints are bounds and whose Hessian is block diagonal."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from biconvex.base.arrays import Array, largest, row_numbers, with_data
from biconvex.solvers.interface import Backend, ConeProgram, Outcome, Request, Solution
from biconvex.solvers.separable.pivoting import Batch, pivot

# With fewer, one sparse factorisation is as quick as a batch of dense ones.
FEWEST_PARTS = 16
# The same holds for larger parts, and an active set must also fit in 64 bits.
LARGEST_PART = 48
# How many times more entries padding the parts to one size may cost.
PADDING = 4.0
# A batch that is solved less well goes to the general solver.
ACCURACY = 1e-8


class Separable(Backend):
    """Solves the independent parts as a batch. What that does not settle goes to a general solver."""

    name = "block principal pivoting, on independent parts"

    def __init__(self, template: ConeProgram, general: Callable[[ConeProgram], Backend]) -> None:
        self._template = template
        self._make_general = general
        part = _parts(template)
        counts = np.bincount(part)
        order = np.argsort(part, kind="stable")
        self._shape = parts, size = len(counts), int(counts.max())
        within = np.empty_like(part)
        within[order] = np.arange(len(part)) - np.repeat(np.cumsum(counts) - counts, counts)
        self._slot = part * size + within
        self._in_H = self._slot[row_numbers(template.P)] * size + within[template.P.indices]
        self._padding = np.tile(np.eye(size), (parts, 1, 1)).ravel()
        self._padding[self._in_H] = 0.0

    @staticmethod
    def accepts(template: ConeProgram) -> bool:
        """Whether every row is a bound, and the parts are many and small."""
        cones = template.cones
        if cones.equalities or cones.curved or (np.diff(template.A.indptr) != 1).any():
            return False
        counts = np.bincount(_parts(template))
        if len(counts) < FEWEST_PARTS or counts.max() > LARGEST_PART:
            return False
        return bool(len(counts) * counts.max() ** 2 <= PADDING * (counts @ counts))

    @cached_property
    def _general(self) -> Backend:
        return self._make_general(self._template)

    @property
    def kkt(self) -> Any:
        return self._general.kkt

    def reset(self) -> None:
        if "_general" in vars(self):
            self._general.reset()

    def solve(self, convex: ConeProgram, request: Request) -> Solution:
        with np.errstate(all="ignore"):
            solution = None if request.indefinite else self._solve(convex, request)
        return solution or self._general.solve(convex, request)

    def _solve(self, convex: ConeProgram, request: Request) -> Solution | None:
        a = convex.A.data
        slot = self._slot[convex.A.indices]
        limit = -convex.b / a
        lower, upper, q, side = (np.full(np.prod(self._shape), fill) for fill in (-np.inf, np.inf, 0.0, 0))
        np.maximum.at(lower, slot[a > 0], limit[a > 0])
        np.minimum.at(upper, slot[a < 0], limit[a < 0])
        if (lower > upper).any() or (convex.b[a == 0] < 0).any():
            return None
        if request.multipliers is not None:
            active = request.multipliers > 0
            side[slot[active]] = -np.sign(a[active])
        q[self._slot] = convex.q
        batch = Batch(self._hessians(convex), *(each.reshape(self._shape) for each in (q, lower, upper)))
        if (found := pivot(batch, side.reshape(self._shape))) is None:
            return None
        x, slope = (each.ravel() for each in found)
        # Where two rows give the same bound, one takes the multiplier.
        rows = np.flatnonzero((x[slot] == limit) & (a * slope[slot] > 0))
        rows = rows[np.unique(slot[rows], return_index=True)[1]]
        step = x[self._slot]
        multipliers = np.zeros(len(a))
        multipliers[rows] = slope[slot[rows]] / a[rows]
        error = largest(
            convex.P @ step + convex.q - np.bincount(convex.A.indices, a * multipliers, len(step))
        )
        accurate = error <= ACCURACY * largest(convex.q)
        return Solution(Outcome.SOLVED, step, multipliers) if accurate else None

    def _hessians(self, convex: ConeProgram) -> Array:
        entries = self._padding.copy()
        entries[self._in_H] = convex.P.data
        H = entries.reshape(*self._shape, -1)
        return H[:1] if (H[0] == H).all() else H


def _parts(template: ConeProgram) -> Array:
    """The number of each entry's independent part."""
    return connected_components(with_data(template.P, np.ones(template.P.nnz)), directed=False)[1].astype(int)
