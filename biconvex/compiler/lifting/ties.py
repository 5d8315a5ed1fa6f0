"""The constraints that tie hidden symbols to the terms that they stand for."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto

import cvxpy as cp
import numpy as np

from biconvex.compiler.lifting.lifter import Lifter
from biconvex.compiler.lifting.symbols import Computed, Link, Symbol
from biconvex.modelling.rewrites.implicit import Quotient, Root


class Purpose(Enum):
    DEFINITION = auto()  # with the others of its symbol, says what the symbol is
    NORM = auto()  # the definition y² = Σ x² of a Euclidean norm
    DOMAIN = auto()  # where the typed term is defined, such as x ≥ 0 for a square root
    ASSUMPTION = auto()  # a denominator keeps the sign of the start: no part of the typed problem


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
        radicands: affine expressions that must not be negative.
        sides, side_products: the signs that are taken from the start, and each times its denominator.
        roots: the symbols of the roots.
    """

    def __init__(self, lifter: Lifter) -> None:
        self._lifter = lifter
        self.denominators: list[cp.Expression] = []
        self.radicands: list[cp.Expression] = []
        self.sides: list[Symbol] = []
        self.side_products: list[Symbol] = []
        self.roots: list[Symbol] = []
        implicit: list[Tie] = []
        for node, symbol, args in lifter.implicit:
            lifter.keep(symbol, *args)
            is_norm = isinstance(node, Root) and node.of_squares and node.degree == 2
            equation = lifter.lift(node.residual(symbol, *args)) == 0
            implicit.append(Tie(symbol, equation, Purpose.NORM if is_norm else Purpose.DEFINITION))
            if isinstance(node, Quotient):
                implicit += self._of_quotient(node, symbol, args[1])
            elif isinstance(node, Root):
                implicit += self._of_root(node, symbol, args[0])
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

    def _of_root(self, node: Root, symbol: Symbol, radicand: cp.Expression) -> Iterator[Tie]:
        self.roots.append(symbol)
        # Every method works a root out, so it needs no row for its sign. For a norm such a row does harm: the
        # tangent of |x| is negative beyond x = 0, so no step could cross there.
        if not node.of_squares:
            yield Tie(symbol, cp.NonNeg(symbol))
        if node.imposed:
            self.radicands.append(radicand)
            yield Tie(symbol, cp.NonNeg(radicand), Purpose.DOMAIN)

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
