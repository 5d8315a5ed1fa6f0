"""Quadratic forms, sums of squares and products of entries, as sums of products of two factors."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.prod import Prod

from biconvex.base.arrays import entry_numbers, selection
from biconvex.modelling.internals import weighted_entries
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Quotient
from biconvex.modelling.rewrites.norms import squared_magnitude
from biconvex.modelling.rewrites.pairs import in_pairs


def is_polynomial_atom(node: cp.Expression) -> bool:
    """Whether the outermost function is a polynomial in the arguments that vary."""
    if isinstance(node, cp.quad_over_lin | DivExpression):
        return bool(node.args[1].is_constant())
    if isinstance(node, Power):
        return node.p_used is not None and node.p_used >= 1 and float(node.p.value).is_integer()
    return isinstance(node, AffAtom | cp.QuadForm | Prod)


def quadratic_form(node: cp.QuadForm, intervals: Intervals) -> cp.Expression:
    """xᴴPx is the inner product of x and Px, whatever the eigenvalues of P."""
    vector, matrix = node.args
    if not (vector.is_complex() or matrix.is_complex()):
        return cp.sum(cp.multiply(vector, matrix @ vector))
    return cp.real(cp.sum(cp.multiply(cp.conj(vector), matrix @ vector)))


def sum_of_squares(node: cp.quad_over_lin, intervals: Intervals) -> cp.Expression:
    """Σ x² / d, of which `cp.sum_squares` is the case d = 1."""
    terms, divisor = node.args
    total = cp.sum(squared_magnitude(terms), axis=node.axis, keepdims=node.keepdims)
    if divisor.is_constant():
        return total if isinstance(divisor, cp.Constant) and divisor.value == 1 else total / divisor
    imposed = intervals.sign(divisor) <= 0
    spread = cp.promote(cp.reshape(divisor, (), order="F"), node.shape)
    return Quotient(total, spread, np.ones(node.shape), imposed)


def product_of_entries(node: Prod, intervals: Intervals) -> cp.Expression:
    """`cp.prod`, by multiplying the entries in pairs."""
    return in_pairs(node, cp.multiply)


def running_product(node: cp.cumprod) -> cp.Expression:
    """`cp.cumprod`, in the logarithmic number of rounds of a prefix scan (Hillis and Steele, 1986)."""
    terms = node.args[0]
    places = entry_numbers(terms.shape)
    places = places.ravel() if node.axis is None else np.moveaxis(places, node.axis, 0)
    picked = selection(places.ravel(order="F"), terms.size)
    rows = cp.reshape(picked @ cp.vec(terms, order="F"), (len(places), -1), order="F")
    reach = 1
    while reach < rows.shape[0]:
        rows = cp.vstack([rows[:reach], cp.multiply(rows[reach:], rows[:-reach])])
        reach = 2 * reach
    entries = cp.vec(rows, order="F")
    return cp.reshape(entries if node.axis is None else picked.T @ entries, node.shape, order="F")


def geometric_mean(node: cp.GeoMean, intervals: Intervals) -> cp.Expression | None:
    """The product of the entries' powers, for the mean of a whole vector."""
    if node.axis is not None or not weighted_entries(node).all():
        return None
    terms = cp.vec(node.args[0], order="F")
    if len(set(node.w)) == 1:
        return cp.reshape(cp.prod(cp.power(terms, float(node.w[0]))), node.shape, order="F")
    powers = [cp.power(terms[place], float(weight)) for place, weight in enumerate(node.w)]
    return cp.reshape(cp.prod(cp.hstack(powers)), node.shape, order="F")
