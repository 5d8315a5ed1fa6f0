"""Powers: whole ones as products, and rational ones as products of a root."""

from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm

from biconvex.modelling.internals import own_domain
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Quotient, Root, whole_power
from biconvex.modelling.rewrites.norms import as_norm, squared_magnitude

# An exponent with up to three decimals, such as the 1.852 of pipe friction, is a fraction exactly.
LARGEST_DENOMINATOR = 1000


def power(node: Power, intervals: Intervals) -> cp.Expression | None:
    """x^(p / q) = y^p with y^q = x. As in CVXPY, a negative or fractional power needs x ≥ 0."""
    base = node.args[0]
    exponent = _exponent(node)
    if exponent is None:
        return None
    if exponent == Fraction(1, 2) and (norm := as_norm(base)) is not None:
        return norm
    if exponent % 2 == 0 and exponent > 0 and (square := _square_without_root(base)) is not None:
        return whole_power(square, int(exponent) // 2)
    if exponent.denominator == 1 and exponent > 0:
        return whole_power(base, int(exponent))
    imposed = intervals.sign(base) <= 0
    if exponent.denominator > 1:
        base = Root(base, exponent.denominator, imposed)
        imposed = False
    if exponent < 0:
        base = Quotient(np.ones(node.shape), base, np.ones(node.shape), imposed)
    return whole_power(base, abs(exponent.numerator))


def loses_negative_bases(node: Any) -> bool:
    """Whether `node` is a whole power, such as x³, that CVXPY defines only for x ≥ 0."""
    exponent = _exponent(node) if isinstance(node, Power) and not node.is_constant() else None
    return exponent is not None and exponent.denominator == 1 and exponent > 2 and bool(own_domain(node))


def _exponent(node: Power) -> Fraction | None:
    if node.p_used is None:
        return None
    exponent = Fraction(float(node.p.value)).limit_denominator(LARGEST_DENOMINATOR)
    return exponent if abs(exponent - float(node.p.value)) <= 1e-15 * abs(exponent) else None


def _square_without_root(base: cp.Expression) -> cp.Expression | None:
    """The square of a norm is smooth, although the norm is not."""
    if isinstance(base, cp.abs):
        return squared_magnitude(base.args[0])
    if isinstance(base, Pnorm) and base.p == 2:
        return cp.sum(squared_magnitude(base.args[0]), axis=base.axis, keepdims=base.keepdims)
    return None
