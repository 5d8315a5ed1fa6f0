"""Powers: whole ones as products, and any other as a function."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm

from biconvex.modelling.functions import FunctionOf
from biconvex.modelling.internals import own_domain
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Quotient, whole_power
from biconvex.modelling.rewrites.norms import as_norm, squared_magnitude
from biconvex.modelling.rewrites.signs import with_sign
from biconvex.modelling.rewrites.smooth import called
from biconvex.program.functions import POWER, WHOLE_POWER


def power(node: Power, intervals: Intervals) -> cp.Expression:
    """The power on CVXPY's domain, which is x ≥ 0 for all but x, x², x⁴ and so on."""
    base = node.args[0]
    p = float(node.p.value)
    if p == 0.5 and (norm := as_norm(base)) is not None:
        return norm
    if p % 2 == 0 and p > 0 and (square := _square_without_root(base)) is not None:
        return whole_power(square, int(p) // 2)
    if p in (1, 2):
        return whole_power(base, int(p))
    if p == -1:
        return Quotient(np.ones(node.shape), base, np.ones(node.shape), intervals.sign(base) <= 0)
    return power_as_function(node, intervals)


def power_as_function(node: Power, intervals: Intervals) -> cp.Expression:
    """The same without products, of which a block that the user named must not free both factors."""
    p = float(node.p.value)
    is_polynomial = p.is_integer() and p > 0 and (not own_domain(node) or intervals.sign(node.args[0]) > 0)
    if not is_polynomial:
        return called(POWER, intervals, node.args[0], p, trend=int(np.sign(p)))
    return called(WHOLE_POWER, intervals, node.args[0], p)


def loses_negative_bases(node: Any) -> bool:
    """Whether `node` is a whole power, such as x³ or x⁻¹, that CVXPY defines only for x ≥ 0."""
    is_power = isinstance(node, Power) and not node.is_constant()
    return is_power and float(node.p.value).is_integer() and bool(own_domain(node))


def of_either_sign(node: Power, as_function: bool) -> cp.Expression:
    """A whole power as it is usually meant."""
    degree = int(node.p.value)
    base = node.args[0] if degree > 0 else 1 / node.args[0]
    if abs(degree) > (1 if as_function else 2):
        return with_sign(FunctionOf(WHOLE_POWER, base, abs(degree)), degree % 2 == 0)
    return with_sign(whole_power(base, abs(degree)), degree % 2 == 0)


def _square_without_root(base: cp.Expression) -> cp.Expression | None:
    """The square of a norm is smooth, although the norm is not."""
    if isinstance(base, cp.abs):
        return squared_magnitude(base.args[0])
    if isinstance(base, Pnorm) and base.p == 2:
        return cp.sum(squared_magnitude(base.args[0]), axis=base.axis, keepdims=base.keepdims)
    return None
