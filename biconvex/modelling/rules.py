"""The one modelling rule: with all else fixed, each block's problem follows CVXPY's DCP rules."""

import sys
from collections.abc import Iterable, Sequence
from enum import Flag
from typing import Any, NoReturn

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.atom import Atom
from cvxpy.constraints import Inequality, NonNeg, NonPos
from cvxpy.expressions.leaf import Leaf

from biconvex.base.errors import NotBiconvexError
from biconvex.modelling.blocks import Block
from biconvex.modelling.trees import BILINEAR, names, quote


class Curvature(Flag):
    CONVEX = 1
    CONCAVE = 2
    AFFINE = 3
    CONSTANT = 7


def check_supported(nodes: Iterable[Any]) -> None:
    """Refuse the parts of CVXPY that no choice of blocks would make acceptable."""
    for node in nodes:
        if isinstance(node, cp.Variable):
            for kind in ("boolean", "integer"):
                if node.attributes[kind] is not False and node.attributes[kind] is not None:
                    raise NotBiconvexError(
                        f"{quote(node)} is declared {kind}, and only continuous variables are supported. "
                        "Relax it with `bounds`, or make it a cp.Parameter and solve for each value.",
                        node,
                    )
        elif isinstance(node, cp.Expression) and not isinstance(node, Atom | Leaf):
            message = f"{type(node).__name__} is not supported, in {quote(node)}. Write it as constraints."
            raise NotBiconvexError(message, node)


def check_depth(roots: Sequence[Any]) -> None:
    """CVXPY's own passes over a tree recurse, a few calls to a level."""
    level, limit = list(roots), sys.getrecursionlimit() // 8
    for _ in range(limit):
        if not (level := list({id(arg): arg for node in level for arg in node.args}.values())):
            return
    raise NotBiconvexError(
        f"An expression is nested more than {limit} deep, as happens when a loop builds it. Give the "
        "intermediate values a variable and tie them with constraints, or raise sys.setrecursionlimit."
    )


def check_block(block: Block, objective: Any, constraints: Sequence[cp.Constraint]) -> None:
    """Raise NotBiconvexError at the smallest term that keeps this block from being convex."""
    view = _BlockView(block)
    wanted = Curvature.CONVEX if isinstance(objective, cp.Minimize) else Curvature.CONCAVE
    view.require(objective.expr, wanted, f"the objective of {type(objective).__name__}")
    omitted = {id(constraint) for constraint in block.omit}
    for constraint in constraints:
        if id(constraint) not in omitted:
            for side, wanted in zip(constraint.args, _wanted_sides(constraint), strict=True):
                view.require(side, wanted, constraint)


def _wanted_sides(constraint: cp.Constraint) -> list[Curvature]:
    if isinstance(constraint, Inequality):
        return [Curvature.CONVEX, Curvature.CONCAVE]
    if isinstance(constraint, NonNeg | NonPos):
        return [Curvature.CONCAVE if isinstance(constraint, NonNeg) else Curvature.CONVEX]
    return [Curvature.AFFINE] * len(constraint.args)


class _BlockView:
    """The curvature of expressions in the variables of one block."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.known = {id(variable): Curvature.AFFINE for variable in block.variables}
        self.known |= {id(held): Curvature.CONSTANT for held in block.hold}

    def require(self, term: cp.Expression, wanted: Curvature, place: Any) -> None:
        if wanted not in (found := self.curvature(term)):
            where = place if isinstance(place, str) else f"this side of {quote(place)}"
            mend = "Write the nonconvex part as a product with a new variable in another block."
            if wanted is Curvature.AFFINE:
                mend = f"Use an inequality if that is enough. Otherwise: {mend[0].lower()}{mend[1:]}"
            self.refuse(term, f"is {_word(found)}, but {where} must be {_word(wanted)}", mend)

    def curvature(self, node: Any) -> Curvature:
        if id(node) not in self.known:
            inner = [self.curvature(arg) for arg in node.args]
            fixed = all(each is Curvature.CONSTANT for each in inner)
            self.known[id(node)] = Curvature.CONSTANT if fixed else self._compose(node, inner)
        return self.known[id(node)]

    def _compose(self, node: Any, inner: list[Curvature]) -> Curvature:
        outer = self._of_atom(node, inner)
        for index, each in enumerate(inner):
            if Curvature.AFFINE not in each:
                opposite = each ^ Curvature.AFFINE
                nothing = Curvature(0)
                outer &= (each if node.is_incr(index) else nothing) | (
                    opposite if node.is_decr(index) else nothing
                )
                if not outer:
                    self.refuse(node, "is neither convex nor concave", _composition_mend(node, index))
        return outer

    def _of_atom(self, node: Any, inner: list[Curvature]) -> Curvature:
        if isinstance(node, BILINEAR):
            if Curvature.CONSTANT not in inner:
                self.refuse(node, "multiplies two factors that are both free", self._product_mend(node))
            return Curvature.AFFINE
        if isinstance(node, DivExpression):
            if inner[1] is not Curvature.CONSTANT:
                mend = "Use cp.inv_pos, or a new variable q with q * denominator == numerator."
                self.refuse(node, "divides by a free variable", mend)
            return Curvature.AFFINE
        outer = Curvature(int(bool(node.is_atom_convex())) + 2 * int(bool(node.is_atom_concave())))
        if not outer:
            self.refuse(node, "is neither convex nor concave", "Write it with convex atoms and products.")
        return outer

    def _product_mend(self, node: Any) -> str:
        free = {variable.id for variable in self.block.variables}
        left, right = ([each for each in arg.variables() if each.id in free] for arg in node.args)
        if both := [each for each in left if any(each is other for other in right)]:
            return (
                f"{names(both)} is on both sides. For a square use cp.square or cp.sum_squares. "
                "Otherwise split the variable in two, or multiply by a copy that is constrained to equal it."
            )
        return f"Put {names(left)} and {names(right)} in different blocks, or leave `blocks` out."

    def refuse(self, term: Any, fault: str, mend: str) -> NoReturn:
        message = f"In block {self.block.name!r}, {quote(term)} {fault}. {mend}"
        raise NotBiconvexError(message, term, self.block.name)


def _composition_mend(node: Any, index: int) -> str:
    if not isinstance(node, (*BILINEAR, DivExpression)):
        return f"Give {quote(node.args[index])} a variable of its own, or rewrite the term by the DCP rules."
    other = node.args[1 - index]
    while len(other.args) == 1 and other.is_atom_affine() and not isinstance(other.args[0], cp.Constant):
        other = other.args[0]  # an index or a broadcast hides the name to declare
    if isinstance(other, cp.Variable | cp.Parameter):
        return f"The sign of the other factor must be known: declare {quote(other)} with `nonneg=True`."
    return f"The sign of {quote(other)} must be known: make it equal to a new variable with `nonneg=True`."


def _word(curvature: Curvature) -> str:
    return str(curvature.name).lower()
