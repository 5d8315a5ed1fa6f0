"""Convex atoms as functions too, where they would otherwise be cones.

A joint step is then a Newton step on a few rows, and not a solve of exponential cones or of towers of
second-order ones.
"""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.elementwise.power import Power

from biconvex.modelling.curvature import AFFINE, NEITHER, Curvature, Curvatures
from biconvex.modelling.rewrites.polynomials import is_polynomial_atom
from biconvex.modelling.rewrites.tables import is_function
from biconvex.modelling.trees import is_product

CONIC = (
    Power,
    cp.exp,
    cp.log,
    cp.logistic,
    cp.entr,
    cp.xexp,
    cp.rel_entr,
    cp.kl_div,
    cp.log_sum_exp,
    cp.quad_over_lin,
)


class Smoothness:
    """Whether a whole tree has only polynomials, ratios and functions."""

    def __init__(self, curvatures: Curvatures) -> None:
        self._curvature = curvatures
        self._known: dict[int, tuple[Any, bool]] = {}  # keeps the node, so that its id stays its own

    def __call__(self, node: Any) -> bool:
        if id(node) not in self._known:
            self._known[id(node)] = node, self._is_smooth(node)
        return self._known[id(node)][1]

    def _is_smooth(self, node: Any) -> bool:
        if node.is_constant() or not node.args:
            return True
        is_smooth_atom = (
            is_polynomial_atom(node)
            or is_function(node)
            or isinstance(node, Power | DivExpression | cp.quad_over_lin)
        )
        return all(map(self, node.args)) if is_smooth_atom else AFFINE in self._curvature(node)


class SmoothCurvatures(Curvatures):
    """A smooth atom of smooth arguments counts as neither convex nor concave, and so is always rewritten.

    The squares that are terms of the `objective` need no cone, and stay.
    """

    def __init__(self, objective: Any) -> None:
        super().__init__()
        self._is_smooth = Smoothness(Curvatures())
        self._kept = {id(term) for term in _terms(objective) if is_square(term)}

    def of_atom(self, node: Any) -> Curvature:
        is_cone = id(node) not in self._kept and (is_square(node) or needs_smoothing(node))
        return NEITHER if is_cone and self._is_smooth(node) else super().of_atom(node)


def has_smooth_form(nodes: Iterable[Any]) -> bool:
    """A model with no more than products, squares and norms is solved well as it stands."""
    return any(needs_smoothing(node) or is_function(node) for node in nodes)


def is_square(node: Any) -> bool:
    return isinstance(node, Power) and node.p_used == 2


def needs_smoothing(node: Any) -> bool:
    """Whether it is a smooth atom, beyond a sum of squares, that cones could stand for.

    An entropy relative to data that may be zero stays a cone, since their logarithm would be infinite.
    """
    if not isinstance(node, CONIC) or node.is_constant():
        return False
    if isinstance(node, Power):
        return node.p_used not in (1, 2)
    if isinstance(node, cp.quad_over_lin):
        return not node.args[1].is_constant()
    if isinstance(node, cp.rel_entr | cp.kl_div) and (reference := node.args[1]).is_constant():
        return not reference.parameters() and bool(np.all(reference.value > 0))
    return True


def _terms(objective: Any) -> list[Any]:
    """The nodes that the objective is a linear function of."""
    found = {}
    pending = list(objective.args)
    while pending:
        if id(node := pending.pop()) not in found:
            found[id(node)] = node
            divides = isinstance(node, DivExpression) and not node.args[1].is_constant()
            if isinstance(node, AffAtom) and not (divides or is_product(node)):
                pending += node.args
    return list(found.values())
