"""Division by an expression."""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression

from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.implicit import Quotient
from biconvex.modelling.rewrites.norms import squared_magnitude


def ratio(node: DivExpression, intervals: Intervals) -> cp.Expression | None:
    """n / d = y with y d = n. The denominator keeps its sign: the known one, or else that of the start."""
    numerator, denominator = (
        cp.reshape(arg, node.shape, "F") if arg.shape != node.shape else arg for arg in node.args
    )
    if denominator.is_constant():
        return None
    if denominator.is_complex():
        return cp.multiply(numerator, cp.conj(denominator)) / squared_magnitude(denominator)
    if numerator.is_complex():
        return cp.real(numerator) / denominator + 1j * (cp.imag(numerator) / denominator)
    low, high = intervals(denominator)
    known = bool(((low >= 0) | (high <= 0)).all())
    return Quotient(numerator, denominator, np.where(low >= 0, 1.0, -1.0) if known else None)


def ratio_by_inverse(node: DivExpression, intervals: Intervals) -> cp.Expression | None:
    """n / d = ±n · inv_pos(±d), which needs no hidden variable, where the sign of d is known."""
    numerator, denominator = node.args
    if denominator.is_constant() or not (sign := intervals.sign(denominator)):
        return None
    if sign > 0:
        return cp.multiply(numerator, cp.inv_pos(denominator))
    return -cp.multiply(numerator, cp.inv_pos(-denominator))
