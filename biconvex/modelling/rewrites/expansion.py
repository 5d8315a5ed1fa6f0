"""Whole powers and running products as they are usually meant, for a base of either sign.

This comes before any other rewrite, since the signs that CVXPY gives them are false of the usual ones.
"""

from typing import Any

import cvxpy as cp

from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites.polynomials import running_product
from biconvex.modelling.rewrites.powers import loses_negative_bases, of_either_sign
from biconvex.modelling.trees import Substitution


class Expansion(Substitution):
    """With `as_functions`, a power becomes a function and not products.

    Attributes:
        expanded: the terms that have replaced others.
    """

    def __init__(self, intervals: Intervals, as_functions: bool) -> None:
        super().__init__()
        self._intervals = intervals
        self._as_functions = as_functions
        self.expanded: list[cp.Expression] = []

    def replacement(self, node: Any) -> cp.Expression | None:
        if loses_negative_bases(node) and self._intervals.sign(node.args[0]) <= 0:
            self.expanded.append(of_either_sign(node, self._as_functions))
        elif isinstance(node, cp.cumprod):
            self.expanded.append(running_product(node))
        else:
            return None
        return self.expanded[-1]


def needs_expansion(node: Any) -> bool:
    return isinstance(node, cp.cumprod) or loses_negative_bases(node)
