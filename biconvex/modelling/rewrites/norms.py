"""Norms and absolute values, as roots of sums of products."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.wraps import nonneg_wrap
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm

from biconvex.base.arrays import dense
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Root, whole_power
from biconvex.modelling.rewrites.pairs import along_axes, in_pairs
from biconvex.modelling.trees import evaluate


def squared_magnitude(term: cp.Expression) -> cp.Expression:
    """|term|² for each entry, as products."""
    parts = [cp.real(term), cp.imag(term)] if term.is_complex() else [term]
    return nonneg_wrap(AddExpression([cp.multiply(part, part) for part in parts]))


def p_norm(node: Pnorm, intervals: Intervals) -> cp.Expression:
    """‖x‖ = y with y² = Σ x² and y ≥ 0, and likewise for other even p. Any other p goes by its powers."""
    if node.original_p % 2 or node.original_p < 2:
        p = float(node.original_p)
        entries = node.args[0]
        return cp.power(
            cp.sum(cp.power(cp.abs(entries) if p > 1 else entries, p), keepdims=node.keepdims), 1 / p
        )
    terms = whole_power(squared_magnitude(node.args[0]), int(node.original_p) // 2)
    return Root(cp.sum(terms, axis=node.axis, keepdims=node.keepdims), int(node.original_p))


def absolute_value(node: cp.abs, intervals: Intervals) -> cp.Expression:
    """|x| = ±x where the sign is known, and otherwise the norm of one entry."""
    term = node.args[0]
    if sign := intervals.sign(term):
        return term if sign > 0 else -term
    return Root(squared_magnitude(term), 2)


def one_norm(node: cp.norm1, intervals: Intervals) -> cp.Expression:
    """‖x‖₁ = Σ |x|. CVXPY also uses it for the Euclidean norm of one entry."""
    return cp.sum(cp.abs(node.args[0]), axis=node.axis, keepdims=node.keepdims)


def infinity_norm(node: cp.norm_inf, intervals: Intervals) -> cp.Expression:
    """‖x‖∞ = max |x|."""
    return cp.max(cp.abs(node.args[0]), axis=node.axis, keepdims=node.keepdims)


def extreme_entry(node: cp.max | cp.min, intervals: Intervals) -> cp.Expression:
    """The largest or least entry, by comparing them in pairs."""
    return in_pairs(node, cp.maximum if isinstance(node, cp.max) else cp.minimum)


def extremum(node: cp.maximum | cp.minimum, intervals: Intervals) -> cp.Expression:
    """max(a, b) = (a + b + |a − b|) / 2, and likewise the minimum."""
    first, *rest = node.args
    second = rest[0] if len(rest) == 1 else type(node)(*rest)
    is_zero = isinstance(second, cp.Constant) and second.is_zero()
    distance = cp.abs(first if is_zero and first.shape == node.shape else first - second)
    return (first + second + (distance if isinstance(node, cp.maximum) else -distance)) / 2


def as_norm(radicand: cp.Expression) -> cp.Expression | None:
    """The root of a sum of squares and nonnegative numbers as the norm that it is, and so convex."""
    if isinstance(radicand, Sum) and _is_square(radicand.args[0]):
        columns = along_axes(radicand.copy([radicand.args[0].args[0]]))
        return cp.reshape(cp.pnorm(columns, 2, axis=0), radicand.shape, order="F")
    terms = radicand.args if isinstance(radicand, AddExpression) else [radicand]
    rows = [_rows(term, radicand.size) for term in terms]
    if any(row is None for row in rows):
        return None
    return cp.reshape(cp.norm(cp.vstack(rows), 2, axis=0), radicand.shape, order="F")


def _is_square(term: Any) -> bool:
    return isinstance(term, Power) and term.p_used == 2


def _rows(term: Any, size: int) -> cp.Expression | None:
    """A matrix with `size` columns, the sums of whose squares are the entries of `term`."""
    if term.is_constant():
        known = term.is_nonneg() and not term.parameters() and term.size == size
        return cp.Constant(np.sqrt(dense(evaluate(term))).reshape((1, size), order="F")) if known else None
    is_total = isinstance(term, cp.quad_over_lin) and term.size == size == 1
    if is_total and isinstance(term.args[1], cp.Constant) and term.args[1].value == 1:
        return cp.reshape(term.args[0], (term.args[0].size, 1), order="F")
    return cp.reshape(term.args[0], (1, size), order="F") if _is_square(term) and term.size == size else None
