"""Checks of the certificates that a cone program is infeasible or unbounded, in no particular units.

Each sum that must vanish is compared with the magnitudes of its own terms, which is the componentwise
backward error of Oettli and Prager, Numer. Math. 6 (1964). Scaling a row, a column or the cost changes no
verdict. A solver's certificate is only approximate, so it is first cleaned. Anything that is then in doubt is
refused.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from biconvex.base.arrays import Array
from biconvex.base.cones import Cones
from biconvex.solvers.interface import ConeProgram

# What a solver's certificate may miss by before it is cleaned.
NOISE = 1e-5
# And after: a few hundred roundings.
ERROR = 1e-13
# What must be negative is so by far more than that error.
MARGIN = 1e-9

Faults = Callable[[Array, float], Array]


def proves_infeasible(convex: ConeProgram, y: Array) -> bool:
    """Farkas's lemma: with y in the dual cones, Aᵀy = 0 and bᵀy < 0, no d has Ad + b in the cones."""
    cones = convex.cones
    transpose = sp.csr_array(convex.A.T)

    def faults(y: Array, error: float) -> Array:
        unbalanced = np.abs(transpose @ y) > error * (abs(transpose) @ np.abs(y))
        outside = _outside(cones, cones.dual_as_primal(y), np.abs(y), 0.0)
        outside[: cones.equalities] = False
        return cones.spread(outside | (cones.total(abs(convex.A) @ unbalanced) > 0))

    return _is_negative(convex.b, _cleaned(y, faults, transpose))


def proves_unbounded(convex: ConeProgram, d: Array) -> bool:
    """With Pd = 0, Ad in the cones and qᵀd < 0, the cost falls without limit from any feasible point.

    P may have more rows, which must vanish too.
    """
    cones = convex.cones
    P = convex.P
    A = convex.A

    def faults(d: Array, error: float) -> Array:
        curving = np.abs(P @ d) > error * (abs(P) @ np.abs(d))
        leaving = cones.spread(_outside(cones, A @ d, abs(A) @ np.abs(d), error))
        return abs(P).T @ curving + abs(A).T @ leaving > 0

    return _is_negative(convex.q, _cleaned(d, faults, sp.vstack([P, A], format="csr")))


def _is_negative(coefficients: Array, certificate: Array) -> bool:
    terms = coefficients * certificate
    return bool(terms.sum() < -MARGIN * np.abs(terms).sum())


def _outside(cones: Cones, rows: Array, terms: Array, error: float) -> Array:
    """Whether each cone is missed. A curved one needs a margin: near its boundary, errors grow as roots."""
    excess = cones.excess(rows)
    sizes = cones.most(terms)
    scalar = np.arange(len(cones)) < cones.scalars
    curved = (sizes > 0) & (excess > -MARGIN * sizes)
    return np.where(scalar, cones.violation(excess) > error * sizes, curved)


def _cleaned(vector: Array, faults: Faults, sums: sp.csr_array) -> Array:
    """The part of the vector that has no faults, after the `sums` that nearly vanish are made to."""
    vector = _without(np.where(np.isfinite(vector), vector, 0.0), faults, NOISE)
    terms = abs(sums) @ np.abs(vector)
    nearly = np.flatnonzero((terms > 0) & (np.abs(sums @ vector) <= NOISE * terms))
    if len(nearly):
        shares = sp.diags_array(1 / terms[nearly]) @ sums[nearly] @ sp.diags_array(vector)
        vector = vector * (1 - lsqr(shares, shares.sum(axis=1), atol=0.0, btol=ERROR)[0])
    return _without(vector, faults, ERROR)


def _without(vector: Array, faults: Faults, error: float) -> Array:
    while (dropped := faults(vector, error) & (vector != 0)).any():
        vector = vector * ~dropped
    return vector
