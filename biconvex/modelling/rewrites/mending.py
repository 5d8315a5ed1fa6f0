"""Terms that CVXPY evaluates rightly but misreads otherwise, as terms of the same value that it reads well.

Mending applies to every model. It does not count as a rewrite, and so leaves x³ its domain.
"""

from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.elementwise.power import Power

from biconvex.base.arrays import dense
from biconvex.modelling.functions import FunctionOf, broadcast
from biconvex.modelling.rewrites.forms import quadratic_form
from biconvex.modelling.rewrites.pairs import along_axes
from biconvex.modelling.rewrites.polynomials import running_product
from biconvex.modelling.rewrites.signs import with_sign
from biconvex.modelling.timeline import Deferred
from biconvex.modelling.trees import Substitution, evaluate, leaves_of
from biconvex.program.functions import POWER, WHOLE_POWER

# A fraction that is nearer than this to an exponent is that exponent.
EXPONENT_ROUNDING = 1e-12


class Mender(Substitution):
    """Mends the statements whose trees have these `nodes`.

    Attributes:
        exponents: the parameters that stand as exponents, and whose `kind_of_exponent` was relied on.
    """

    def __init__(self, nodes: Sequence[Any]) -> None:
        super().__init__()
        self.exponents: list[cp.Parameter] = []
        self._rules: dict[type, Callable[[Any], cp.Expression | None]] = {
            Power: self._power,
            cp.PowerApprox: self._power,
            Deferred: lambda node: node.args[0],  # as it is now
            cp.huber: _huber,
            cp.norm1: _norm,
            cp.norm_inf: _norm,
            cp.Pnorm: _norm,
            cp.PnormApprox: _norm,
            cp.rel_entr: _broadcast_pair,
            cp.kl_div: _broadcast_pair,
            cp.sum_largest: _all_entries,
            cp.lambda_sum_largest: _all_eigenvalues,
            cp.QuadForm: quadratic_form,
            cp.cumprod: _signless_data,
        }
        self.is_needed = any(
            type(node) in self._rules and self.replacement(node) is not None for node in nodes
        )

    def replacement(self, node: Any) -> cp.Expression | None:
        rule = self._rules.get(type(node))
        return None if rule is None or 0 in node.shape else rule(node)

    def _power(self, node: Power) -> cp.Expression | None:
        base = node.args[0]
        if node.p_used is None:
            return self._to_parameter(base, node.p)
        p = float(node.p.value)
        if p == 0:
            return cp.Constant(np.ones(node.shape))
        if base.is_constant():
            return _signless_data(node) if p % 2 == 1 and not base.is_nonneg() else None
        return cp.power(base, p, approx=False) if node.approx_error > EXPONENT_ROUNDING else None

    def _to_parameter(self, base: cp.Expression, exponent: cp.Parameter) -> cp.Expression:
        """As in NumPy, a whole exponent takes a base of either sign."""
        if base.is_nonneg():
            return FunctionOf(POWER, base, exponent)
        self.exponents.append(exponent)
        kind = kind_of_exponent(exponent)
        if kind == "negative" and not base.is_constant():
            return FunctionOf(WHOLE_POWER, 1 / base, -exponent)
        return FunctionOf(POWER if kind == "real" else WHOLE_POWER, base, exponent)


def kind_of_exponent(exponent: cp.Parameter) -> str:
    """Whether its value is a "whole" number, a "negative" whole number, or any other "real"."""
    if exponent.value is None or np.any(dense(exponent.value) % 1):
        return "real"
    return "whole" if exponent.value >= 0 else "negative"


def _signless_data(node: Any) -> cp.Expression | None:
    """CVXPY calls an odd power or a running product nonnegative, even of negative data."""
    if not node.is_constant():
        return None
    if not leaves_of([node], cp.Parameter):
        with np.errstate(all="ignore"):
            return cp.Constant(dense(evaluate(node)))
    if isinstance(node, Power):
        return with_sign(FunctionOf(WHOLE_POWER, node.args[0], node.p), -node.args[0].is_nonpos())
    return running_product(node)


def _huber(node: cp.huber) -> cp.Expression | None:
    """huber(x, M) = M² huber(x / M), in which a parameter M is data like any other."""
    if not node.M.parameters():
        return None
    divisor = node.M + (1 - cp.sign(node.M)) / 2  # M, or 1 where that is zero
    return cp.multiply(cp.square(node.M), cp.huber(cp.multiply(cp.inv_pos(divisor), node.args[0])))


def _norm(node: Any) -> cp.Expression | None:
    """A copy of a norm can lose `keepdims`, and a cone takes no more than two dimensions."""
    if not (node.keepdims or (node.axis is not None and node.args[0].ndim > 2)):
        return None
    p = 1 if isinstance(node, cp.norm1) else "inf" if isinstance(node, cp.norm_inf) else node.original_p
    if node.axis is None:
        return cp.reshape(cp.pnorm(node.args[0], p), node.shape, order="F")
    return cp.reshape(cp.pnorm(along_axes(node), p, axis=0), node.shape, order="F")


def _broadcast_pair(node: cp.rel_entr | cp.kl_div) -> cp.Expression | None:
    """Its cone stretches only a scalar."""
    if all(arg.shape in ((), node.shape) for arg in node.args):
        return None
    return node.copy([broadcast(arg, node.shape) for arg in node.args])


def _all_entries(node: cp.sum_largest) -> cp.Expression | None:
    """Its cones have no lower bound if k exceeds the entries."""
    if node.k * node.size <= node.args[0].size:
        return None
    return cp.sum(node.args[0], axis=node.axis, keepdims=node.keepdims)


def _all_eigenvalues(node: cp.lambda_sum_largest) -> cp.Expression | None:
    side = node.args[0].shape[-1]
    return None if node.k <= side else cp.lambda_sum_largest(node.args[0], side)
