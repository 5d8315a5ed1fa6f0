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
from biconvex.modelling.rewrites.pairs import along_axes, combined_rows, in_pairs


def is_polynomial_atom(node: cp.Expression) -> bool:
    """Whether the outermost function is a polynomial in the arguments that vary."""
    if isinstance(node, cp.quad_over_lin | DivExpression):
        return bool(node.args[1].is_constant())
    if isinstance(node, Power):
        return node.p_used >= 1 and float(node.p.value).is_integer()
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


def geometric_mean(node: cp.GeoMean, intervals: Intervals) -> cp.Expression:
    """The product of the entries' powers."""
    rows = along_axes(node)
    weights = np.zeros(rows.shape[0])
    weights[weighted_entries(node)] = np.divide(node.p, np.sum(node.p))
    powers = [cp.power(rows[weights == weight], weight) for weight in np.unique(weights[weights > 0])]
    return cp.reshape(combined_rows(cp.vstack(powers), cp.multiply), node.shape, order="F")
