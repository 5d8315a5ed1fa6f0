"""Block principal pivoting for a batch of small, strictly convex quadratic programs over boxes.

J. Júdice and F. Pires, "A block principal pivoting algorithm for large-scale strictly monotone linear
complementarity problems", Computers & Operations Research 21, 1994. Parts with the same Hessian and the same
active set share a factorisation, as in J. Kim and H. Park, "Fast nonnegative matrix factorization: an
active-set-like method and comparisons", SIAM Journal on Scientific Computing 33, 2011.
"""

from dataclasses import dataclass

import numpy as np

from biconvex.base.arrays import Array

# So many may fail, before entries are exchanged one by one (Kim and Park).
FULL_EXCHANGES = 3
# The method is finite, but rounding can make it cycle.
ROUNDS = 100
# A slope this small against its terms has no sign.
ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class Batch:
    """For each part, minimise ½ xᵀHx + qᵀx with lower ≤ x ≤ upper.

    Attributes:
        H: (parts, k, k), or (1, k, k) if all parts share it.
        q, lower, upper: (parts, k). A bound may be infinite.
    """

    H: Array
    q: Array
    lower: Array
    upper: Array

    def part(self, chosen: Array) -> "Batch":
        """The batch of these parts."""
        H = self.H if len(self.H) == 1 else self.H[chosen]
        return Batch(H, self.q[chosen], self.lower[chosen], self.upper[chosen])


def pivot(batch: Batch, side: Array) -> tuple[Array, Array] | None:
    """The solutions and the cost's slopes there, or None if the method fails.

    `side` is a guess at where each entry ends: -1 at its lower bound, 1 at its upper, 0 between.
    """
    parts, size = batch.q.shape
    x = np.empty((parts, size))
    slope = np.empty((parts, size))
    side = side.copy()
    fewest = np.full(parts, size + 1)
    chances = np.full(parts, FULL_EXCHANGES)
    pending = np.arange(parts)
    for _ in range(ROUNDS):
        rest = batch.part(pending)
        at = side[pending]
        try:
            x[pending] = found = _on_face(rest, at)
        except np.linalg.LinAlgError:
            return None
        slope[pending] = g = _times(rest.H, found) + rest.q
        noise = ROUNDING * (_times(np.abs(rest.H), np.abs(found)) + np.abs(rest.q))
        outside = (found > rest.upper).astype(int) - (found < rest.lower)
        wrong = (outside != 0) | (at * g > noise)
        count = wrong.sum(axis=1)
        chances[pending] = np.where(count < fewest[pending], FULL_EXCHANGES, chances[pending] - 1)
        fewest[pending] = np.minimum(fewest[pending], count)
        last = wrong & (np.cumsum(wrong, axis=1) == count[:, None])
        side[pending] = np.where(np.where(chances[pending, None] < 0, last, wrong), outside, at)
        if not len(pending := pending[count > 0]):
            return x, slope * (side != 0)
    return None


def _on_face(batch: Batch, side: Array) -> Array:
    """The minimisers with the entries of `side` at their bounds."""
    free = side == 0
    size = side.shape[1]
    x = np.where(free, 0.0, np.where(side < 0, batch.lower, batch.upper))
    right = -(_times(batch.H, x) + batch.q) * free
    faces = free
    which = None
    if len(batch.H) == 1:
        _, first, which = np.unique(free @ (1 << np.arange(size)), return_index=True, return_inverse=True)
        faces = free[first]
    matrices = np.where(faces[:, :, None] & faces[:, None], batch.H, np.eye(size))
    if which is None:
        return x + np.linalg.solve(matrices, right[..., None])[..., 0]
    inverses = np.linalg.inv(matrices)[which]
    step = _times(inverses, right)
    # An explicit inverse loses digits, which one refinement brings back.
    return x + step + _times(inverses, (right - _times(batch.H, step)) * free)


def _times(matrices: Array, vectors: Array) -> Array:
    return vectors @ matrices[0].T if len(matrices) == 1 else np.einsum("pij,pj->pi", matrices, vectors)
