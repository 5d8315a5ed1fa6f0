"""The one modelling rule, that each block's problem follows CVXPY's DCP rules, and the refusals."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
from cvxpy.atoms.atom import Atom
from cvxpy.constraints import Equality, Zero
from cvxpy.expressions.leaf import Leaf

from biconvex.base.errors import NotBiconvexError
from biconvex.modelling.blocks import Block
from biconvex.modelling.curvature import (
    AFFINE,
    CONCAVE,
    CONSTANT,
    CONVEX,
    NEITHER,
    Curvature,
    Curvatures,
    wanted_of,
)
from biconvex.modelling.printing import unbroadcast
from biconvex.modelling.rewrites.rewriter import Misfit
from biconvex.modelling.slices import entries_by_variable, variable_of
from biconvex.modelling.trees import BILINEAR, quote_in_error

STEPWISE = (cp.ceil, cp.floor, cp.sign, cp.length)
LEAVE_BLOCKS_OUT = "Leave `blocks` out, and it is rewritten."


def check_supported(nodes: Iterable[Any]) -> None:
    """Refuse the parts of CVXPY that no choice of blocks would make acceptable."""
    for node in nodes:
        if isinstance(node, cp.Variable):
            for kind in ("boolean", "integer"):
                if node.attributes[kind] is not False and node.attributes[kind] is not None:
                    raise NotBiconvexError(
                        f"{quote_in_error(node)} is declared {kind}, and only continuous variables are "
                        "supported. Relax it with `bounds`, or make it a cp.Parameter and try each value.",
                        node,
                    )
        elif isinstance(node, cp.Expression) and not isinstance(node, Atom | Leaf):
            raise NotBiconvexError(
                f"{type(node).__name__} is not supported, in {quote_in_error(node)}. "
                "Write it as constraints.",
                node,
            )


def check_depth(roots: Sequence[Any]) -> None:
    """CVXPY's own passes over a tree recurse, a few calls to a level."""
    level = list(roots)
    limit = sys.getrecursionlimit() // 8
    for _ in range(limit):
        if not (level := list({id(arg): arg for node in level for arg in node.args}.values())):
            return
    raise NotBiconvexError(
        f"An expression is nested more than {limit} deep, as happens when a loop builds it. Give the "
        "intermediate values a variable and tie them with constraints, or raise sys.setrecursionlimit."
    )


def refusal(misfit: Misfit, block: str | None = None) -> NotBiconvexError:
    """The error for a term that no rewrite fits to its place, with the ways out."""
    term = misfit.term
    if misfit.sign or misfit.found is NEITHER:
        fault = "is neither convex nor concave"
    else:
        fault = f"is {misfit.found.word}, but must be {misfit.wanted.word}"
    where = "" if block is None else f"In block {block!r}, "
    message = f"{where}{quote_in_error(term)} {fault}, in {place_of(misfit.statement)}. {_advice(misfit)}"
    return NotBiconvexError(message, term, block)


def place_of(statement: Any) -> str:
    """An objective or a constraint, in words."""
    if isinstance(statement, cp.Constraint):
        return f"the constraint {quote_in_error(statement)}"
    return f"the objective of {type(statement).__name__}"


def _advice(misfit: Misfit) -> str:
    term = misfit.term
    if misfit.sign:
        return _sign_advice(misfit.factor, "nonneg" if misfit.sign > 0 else "nonpos")
    if isinstance(term, STEPWISE):
        return "It jumps, so no step can follow it. Leave it out, and round the solution."
    if isinstance(term, cp.sigma_max) and misfit.wanted is CONCAVE:
        return "For its matrix X write `cp.norm(X @ v)`, with a new variable v and `cp.norm(v) == 1`."
    advice = "Write it with products, ratios, norms and smooth functions, which may stand anywhere."
    statement = misfit.statement
    if isinstance(statement, Equality | Zero) and misfit.found is not NEITHER:
        curvature = Curvatures()(statement.expr)
        if curvature is not NEITHER:
            relation = "<=" if curvature is CONVEX else ">="
            return f"Write {relation} for == if the cost drives it to equality. Otherwise w{advice[1:]}"
    return advice


def _sign_advice(factor: Any, attribute: str) -> str:
    factor = leaf = unbroadcast(factor)
    while len(leaf.args) == 1 and variable_of(leaf) is not None:
        leaf = leaf.args[0]
    if isinstance(leaf, cp.Variable | cp.Parameter):
        bounds = f", or bound {quote_in_error(factor)}" if isinstance(leaf, cp.Variable) else ""
        declare = f"declare {quote_in_error(leaf)} with `{attribute}=True`"
        return f"The sign of the other factor must be known: {declare}{bounds}."
    return (
        f"The sign of {quote_in_error(factor)} must be known: multiply instead by a new variable with "
        f"`{attribute}=True` that is constrained to equal it."
    )


def block_fault(block: Block, typed: Sequence[Any], rewritten: Sequence[Any]) -> NotBiconvexError | None:
    """The smallest term that keeps a block that the user named from being convex, if there is one.

    Of a variable that it frees only in part, it is the compiler that checks which entries are multiplied.
    """
    whole = {id(member) for member in block.variables if isinstance(member, cp.Variable)}
    view = _BlockCurvatures(map(variable_of, block.variables), block.hold, whole)
    omitted = {id(constraint) for constraint in block.omit}
    for original, statement in zip(typed, rewritten, strict=True):
        if id(original) not in omitted:
            for side, wanted in zip(statement.args, wanted_of(statement), strict=True):
                if wanted not in view(side):
                    return _fault(view.smallest_misfit(side, wanted), view, str(block.name))
    return None


def both_free(term: Any, block: str) -> NotBiconvexError:
    """The error for a product of which a named block frees both factors."""
    left, right = (quote_in_error(arg) for arg in term.args)
    advice = "Leave `blocks` out."
    first, second = (entries_by_variable(_members(unbroadcast(arg))) for arg in term.args)
    if not any((first[key] & second[key]).any() for key in first.keys() & second.keys()):
        advice = f"Put {left} and {right} in different blocks, or leave `blocks` out."
    message = (
        f"In block {block!r}, {quote_in_error(term)} multiplies two factors that are both free. {advice}"
    )
    return NotBiconvexError(message, term, block)


def _members(factor: Any) -> list[cp.Expression]:
    return [factor] if variable_of(factor) is not None else factor.variables()


def _fault(term: Any, view: "_BlockCurvatures", block: str) -> NotBiconvexError:
    if view.multiplies_free_factors(term):
        return both_free(term, block)
    message = f"In block {block!r}, {quote_in_error(term)} is {view(term).word}, so the block is not convex."
    return NotBiconvexError(f"{message} {LEAVE_BLOCKS_OUT}", term, block)


class _BlockCurvatures(Curvatures):
    def __init__(self, free: Iterable[Any], held: Iterable[cp.Expression], whole: set[int]) -> None:
        free = list(free)
        super().__init__(free, held)
        self._in_part = {id(variable) for variable in free} - whole

    def multiplies_free_factors(self, node: Any) -> bool:
        if not isinstance(node, BILINEAR) or any(self(arg) is CONSTANT for arg in node.args):
            return False
        return not (self._in_part and any(id(variable) in self._in_part for variable in node.variables()))

    def of_atom(self, node: Any) -> Curvature:
        return NEITHER if self.multiplies_free_factors(node) else super().of_atom(node)

    def smallest_misfit(self, node: Any, wanted: Curvature) -> Any:
        if wanted in self.of_atom(node):
            for index, arg in enumerate(node.args):
                asked = wanted if node.is_incr(index) else wanted.opposite if node.is_decr(index) else None
                if self(arg) is NEITHER or (asked is not None and asked not in self(arg)):
                    return self.smallest_misfit(arg, asked or AFFINE)
        return node
