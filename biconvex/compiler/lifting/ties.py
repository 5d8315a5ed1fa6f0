"""The constraints that tie hidden symbols to the terms that they stand for."""

from collections.abc import Iterator
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from biconvex.compiler.lifting.lifter import Lifter
from biconvex.compiler.lifting.symbols import Computed, Link, Symbol
from biconvex.modelling.rewrites.implicit import Bearing, Purpose, Quotient, Root


@dataclass(frozen=True, eq=False)
class Tie:
    """A constraint in symbols, which counts wherever `symbol` moves."""

    symbol: Symbol
    constraint: cp.Constraint
    purpose: Purpose = Purpose.DEFINITION


class Ties:
    """Makes the ties of all that a lifter has hidden, and with them some more symbols.

    Attributes:
        ties: a link's first tie is the equation or inequality that defines it.
        denominators: affine expressions that must be positive, each a denominator times its sign.
        margins: affine expressions that must not be negative, each from an end of a function's domain.
        sides, side_products: the signs that are taken from the start, and each times its denominator.
        roots: the symbols of the roots.
        origins: the two arguments of each angle, which must not both be zero.
    """

    def __init__(self, lifter: Lifter) -> None:
        self._lifter = lifter
        self.denominators: list[cp.Expression] = []
        self.sides: list[Symbol] = []
        self.side_products: list[Symbol] = []
        self.roots: list[Symbol] = []
        self.origins: list[list[cp.Expression]] = []
        implicit: list[Tie] = []
        for node, symbol, args in lifter.implicit:
            lifter.keep(symbol, *args)
            for constraint, purpose in node.ties(symbol, *args):
                lifted = constraint.copy([lifter.lift(arg) for arg in constraint.args])
                implicit.append(Tie(symbol, lifted, purpose))
            if isinstance(node, Quotient):
                implicit += self._of_quotient(node, symbol, args[1])
            elif isinstance(node, Root):
                self.roots.append(symbol)
            elif isinstance(node, Bearing):
                self.origins.append(args)
        self.margins = [margin for _, margin, _ in lifter.margins]
        imposed = [(symbol, margin) for symbol, margin, is_imposed in lifter.margins if is_imposed]
        implicit += [Tie(symbol, cp.NonNeg(margin), Purpose.DOMAIN) for symbol, margin in imposed]
        links = [symbol for symbol in lifter.symbols if isinstance(symbol.role, Link)]
        self.ties = [
            *map(_of_link, links),
            *implicit,
            *(tie for link in links for tie in self._sign_of(link)),
        ]

    def _of_quotient(self, node: Quotient, symbol: Symbol, denominator: cp.Expression) -> Iterator[Tie]:
        if node.side is None:
            side = self._lifter.symbol(node.shape, Computed(np.sign, (denominator,), tied=False), None)
            self._lifter.keep(side)
            self.sides.append(side)
            signed = self._lifter.lift(cp.multiply(side, denominator))
            self.side_products.append(signed)
            yield Tie(symbol, cp.NonNeg(signed), Purpose.ASSUMPTION)
        else:
            signed = denominator if (node.side > 0).all() else cp.multiply(node.side, denominator)
            if node.imposed:
                yield Tie(symbol, cp.NonNeg(signed), Purpose.DOMAIN)
        self.denominators.append(signed)

    def _sign_of(self, link: Symbol) -> Iterator[Tie]:
        """Below a nonnegative concave term lie negative numbers too, whose product is positive."""
        assert isinstance(link.role, Link)
        term = link.role.expression
        if not term.is_affine() and (link.is_nonneg() if term.is_concave() else link.is_nonpos()):
            yield Tie(link, cp.NonNeg(link if term.is_concave() else -link))


def _of_link(link: Symbol) -> Tie:
    assert isinstance(link.role, Link)
    term = link.role.expression
    return Tie(link, link == term if term.is_affine() else link >= term if term.is_convex() else link <= term)
