"""The curvature of expressions by the DCP rules, with products taken as affine in each factor."""

from collections.abc import Iterable
from enum import IntFlag
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.constraints import Inequality, NonNeg, NonPos

from biconvex.modelling.trees import BILINEAR


class Curvature(IntFlag):
    NEITHER = 0
    CONVEX = 1
    CONCAVE = 2
    AFFINE = 3
    CONSTANT = 7

    @property
    def opposite(self) -> "Curvature":
        """That of the negated expression."""
        return self ^ AFFINE if self in (CONVEX, CONCAVE) else self

    @property
    def word(self) -> str:
        return "neither convex nor concave" if self is NEITHER else str(self.name).lower()


NEITHER = Curvature.NEITHER
CONVEX = Curvature.CONVEX
CONCAVE = Curvature.CONCAVE
AFFINE = Curvature.AFFINE
CONSTANT = Curvature.CONSTANT


def wanted_of(statement: Any) -> list[Curvature]:
    """What an objective or a constraint asks of each of its arguments."""
    if isinstance(statement, Inequality):
        return [CONVEX, CONCAVE]
    if isinstance(statement, NonPos | cp.Minimize):
        return [CONVEX]
    return [CONCAVE] if isinstance(statement, NonNeg | cp.Maximize) else [AFFINE] * len(statement.args)


class Curvatures:
    """Each expression's curvature in the variables `free`, by default all, with the `held` terms fixed.

    With every variable free, a model passes exactly if it would in each of some blocks that keep the
    factors of every product apart.
    """

    def __init__(self, free: Iterable[cp.Variable] | None = None, held: Iterable[cp.Expression] = ()) -> None:
        self._of_variables = AFFINE if free is None else CONSTANT
        # Keeps each node, so that its id stays its own.
        self._known = {id(variable): (variable, AFFINE) for variable in free or ()}
        self._known |= {id(term): (term, CONSTANT) for term in held}

    def __call__(self, node: Any) -> Curvature:
        if (known := self._known.get(id(node))) is None:
            known = self._known[id(node)] = node, self._composed(node)
        return known[1]

    def of_atom(self, node: Any) -> Curvature:
        """That of the outermost function alone."""
        if isinstance(node, BILINEAR):
            return AFFINE
        if isinstance(node, DivExpression):
            return AFFINE if self(node.args[1]) is CONSTANT else NEITHER
        return Curvature(int(bool(node.is_atom_convex())) + 2 * int(bool(node.is_atom_concave())))

    def _composed(self, node: Any) -> Curvature:
        if not node.args:
            return self._of_variables if isinstance(node, cp.Variable) else CONSTANT
        inner = [self(arg) for arg in node.args]
        if all(each is CONSTANT for each in inner) or 0 in node.shape:
            return CONSTANT
        result = self.of_atom(node)
        for index, each in enumerate(inner):
            if each < AFFINE:
                rising = node.is_incr(index)
                falling = node.is_decr(index)
                result &= (each if rising else NEITHER) | (each.opposite if falling else NEITHER)
        return result
