"""Smooth atoms as calls of functions, each of which the compiler makes one definition w = φ(u)."""

from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.modelling.functions import FunctionOf, broadcast, function_of
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.pairs import in_pairs
from biconvex.program import functions
from biconvex.program.functions import REALS, Function


class Call(FunctionOf):
    """A function that steps replace by its tangent, so that the DCP rules may treat it as affine.

    Attributes:
        imposed: for the lower and the upper end of its domain, whether the model does not imply it.
        trend: 1 if it rises, -1 if it falls, and otherwise 0. It is 0 where a domain is imposed, since a
            bound on the argument could be inside the domain while the argument is not.
    """

    imposed = False, False
    trend = 0

    def copy(self, args: list[Any] | None = None, id_objects: Any = None) -> "Call":
        result = Call(self.function, *(self.args if args is None else args))
        result.imposed = self.imposed
        result.trend = self.trend
        return result

    def margins(self, u: cp.Expression) -> list[tuple[cp.Expression, bool]]:
        """For each end of the domain, how far u is inside it, and whether it is imposed."""
        lower, upper = self.function.domain
        result = [(u - lower if lower else u, self.imposed[0])] if lower > -np.inf else []
        return result + ([(upper - u, self.imposed[1])] if upper < np.inf else [])

    def own_domain(self) -> list[cp.Constraint]:
        if not any(self.imposed):
            return []
        return [margin >= 0 for margin, imposed in self.margins(self.args[0]) if imposed]

    def is_atom_convex(self) -> bool:
        return True

    def is_atom_concave(self) -> bool:
        return True

    def is_incr(self, idx: int) -> bool:
        return self.trend > 0

    def is_decr(self, idx: int) -> bool:
        return self.trend < 0


def called(function: Function, intervals: Intervals, u: cp.Expression, *data: Any, trend: int = 0) -> Call:
    """φ(u, *data). `trend` is for a function whose data decide whether it rises."""
    call = Call(function, u, *data)
    if function.domain != REALS:
        low, high = intervals(u)
        call.imposed = bool((low < function.domain[0]).any()), bool((high > function.domain[1]).any())
    call.trend = 0 if any(call.imposed) else int(function.rises) or trend
    return call


def function(node: Any, intervals: Intervals) -> cp.Expression:
    """An atom of the table."""
    found = function_of(node)
    assert found is not None
    return called(found, intervals, *node.args)


def huber(node: cp.huber, intervals: Intervals) -> cp.Expression:
    return called(functions.HUBER, intervals, node.args[0], node.M)


def relative_entropy(node: cp.rel_entr | cp.kl_div, intervals: Intervals) -> cp.Expression:
    """x log(x / y) = −entr(x) − x log y. The divergence adds y − x."""
    x, y = node.args
    entropy, logarithm = (
        atom(arg) if arg.is_constant() else function(atom(arg), intervals)
        for atom, arg in ((cp.entr, x), (cp.log, y))
    )
    result = -broadcast(entropy, node.shape) - cp.multiply(x, logarithm)
    return result + y - x if isinstance(node, cp.kl_div) else result


def log_sum_exp(node: cp.log_sum_exp, intervals: Intervals) -> cp.Expression:
    """In pairs, by log(eᵃ + eᵇ) = a + logistic(b − a), which cannot overflow."""
    return in_pairs(node, lambda a, b: a + called(functions.LOGISTIC, intervals, b - a))
