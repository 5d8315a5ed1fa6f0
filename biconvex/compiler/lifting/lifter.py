"""Lifting: rewrite the model so that CVXPY sees a convex problem with no parameters and no products.

Each variable, parameter, product and held expression becomes a plain CVXPY variable, a `Symbol`. What
ties a symbol to the others is kept beside the problem, as its role.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.elementwise.power import Power

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import NotBiconvexError
from biconvex.compiler.coordinates import Coordinates
from biconvex.compiler.lifting.symbols import (
    Alias,
    Application,
    Computed,
    Datum,
    Decision,
    Link,
    Nonlinear,
    Product,
    Role,
    Symbol,
)
from biconvex.compiler.lifting.terms import terms
from biconvex.modelling.rewrites.implicit import Implicit
from biconvex.modelling.rewrites.smooth import Call
from biconvex.modelling.trees import BILINEAR, is_complex, quote

# CVXPY walks a shared term once for each path to it. One with more nodes than this gets a symbol instead.
LARGEST_SHARED = 100


class Lifter:
    """Lifts expressions one at a time. A subexpression that is shared stays shared.

    Attributes:
        symbols: all that were made, each after its inputs.
        width: the entries of z = (1, symbols) so far.
        implicit: each quotient, root and the like, with its symbol and its lifted arguments.
        margins: for each end of a function's domain, its symbol, the distance, and whether that is imposed.
        standing_for: the symbols of each variable and held expression, by its `id()`.
    """

    def __init__(
        self, coordinates: Iterable[Coordinates], held: Iterable[cp.Expression], has_infinities: bool
    ) -> None:
        self._has_infinities = has_infinities
        self.margins: list[tuple[Symbol, cp.Expression, bool]] = []
        self.symbols: list[Symbol] = []
        self.width = 1
        self.standing_for: dict[int, list[Symbol]] = {}
        self.implicit: list[tuple[Implicit, Symbol, list[cp.Expression]]] = []
        self._held = {id(expression) for expression in held if not expression.is_constant()}
        self._lifted: dict[
            int, tuple[Any, cp.Expression]
        ] = {}  # keeps the node, so that its id stays its own
        self._factors: dict[int, tuple[Any, list[cp.Expression]]] = {}
        self._links: dict[int, Symbol] = {}
        self._sizes: dict[int, tuple[Any, int]] = {}
        for each in coordinates:
            variable = each.variable
            shape = variable.shape if each.basis is None else (each.size,)
            symbol = self.symbol(shape, Decision(each), variable)
            self.standing_for[id(variable)] = [symbol]
            self._lifted[id(variable)] = variable, each.expression(symbol)

    def lift(self, node: cp.Expression) -> cp.Expression:
        if id(node) not in self._lifted:
            lifted = self._rewrite(node)
            if id(node) in self._held:
                self.standing_for[id(node)] = [self._name(part, node) for part in _parts(lifted)]
                lifted = _assemble(self.standing_for[id(node)])
            self._lifted[id(node)] = node, lifted
        elif self._needs_symbol(node, lifted := self._lifted[id(node)][1]):
            self._lifted[id(node)] = node, self._name(lifted, node)
        return self._lifted[id(node)][1]

    def keep(self, *expressions: cp.Expression) -> None:
        """These are in symbols already, and so lift to themselves."""
        self._lifted |= {id(each): (each, each) for each in expressions}

    def symbol(self, shape: tuple[int, ...], role: Role, like: cp.Expression | None) -> Symbol:
        is_signed = like is not None and (like.is_nonneg() or like.is_nonpos()) and not is_complex(like)
        symbol = Symbol(shape, role, like if is_signed else None)
        symbol.columns = np.arange(self.width, self.width + symbol.size)
        self.width += symbol.size
        self.symbols.append(symbol)
        return symbol

    def _needs_symbol(self, node: cp.Expression, lifted: cp.Expression) -> bool:
        if lifted is node or self._tree_size(lifted) <= LARGEST_SHARED:
            return False
        return lifted.is_affine() and not lifted.is_constant() and not lifted.is_complex()

    def _tree_size(self, node: cp.Expression) -> int:
        if id(node) not in self._sizes:
            self._sizes[id(node)] = node, 1 + sum(map(self._tree_size, node.args))
        return self._sizes[id(node)][1]

    def _rewrite(self, node: cp.Expression) -> cp.Expression:
        if isinstance(node, Symbol):
            return node
        if node.size == 0:
            return cp.Constant(np.zeros(node.shape))
        if node.is_constant():
            if not node.parameters():
                return node
            if not isinstance(node, Promote):
                return self._datum(node)
        elif isinstance(node, DivExpression) and node.args[1].parameters():
            return self._product(node, self.lift(node.args[0]), self._datum(1.0 / node.args[1]))
        elif (squares := self._weighted_squares(node)) is not None:
            return squares
        args = [self.lift(arg) for arg in node.args]
        if isinstance(node, BILINEAR) and not any(arg.is_constant() for arg in args):
            return self._product(node, *args)
        if isinstance(node, Implicit):
            return self._implicit(node, args)
        if isinstance(node, Call):
            return self._application(node, args)
        rebuilt = (
            _perspective(node, args, self.lift(node.f))
            if isinstance(node, cp.perspective)
            else _rebuild(node, args)
        )
        if isinstance(node, cp.cumsum) and rebuilt.is_affine():
            # CVXPY gives it variables of its own, which a block could not hold.
            return _assemble([self.symbol(node.shape, Link(part, False), node) for part in _parts(rebuilt)])
        return rebuilt

    def _implicit(self, node: Implicit, args: list[cp.Expression]) -> Symbol:
        pairs = zip(args, node.args, strict=True)
        args = [arg if arg.is_affine() else self._name(arg, original) for arg, original in pairs]
        function, constants = node.function
        symbol = self.symbol(
            node.shape, Computed(function, tuple(args), constants, node.is_tied, node.is_free), node
        )
        self.implicit.append((node, symbol, args))
        return symbol

    def _application(self, node: Call, args: list[cp.Expression]) -> Symbol:
        (argument,) = self._factor(args[0], node.args[0])
        symbol = self.symbol(node.shape, Application(node.function, argument, tuple(args[1:])), node)
        self.margins += [(symbol, *margin) for margin in node.margins(argument)]
        return symbol

    def _datum(self, node: cp.Expression) -> cp.Expression:
        """The entries that are infinite now become constants, which only an inequality's bound may have."""
        if self._has_infinities and node.is_real() and node.value is not None:
            value = dense(node.value)
            if np.isinf(value).any():
                infinities = np.where(np.isinf(value), value, 0.0)
                return (
                    self.symbol(node.shape, Datum(node, partial(_finite_part, infinities)), None) + infinities
                )
        transforms = [np.real, np.imag] if node.is_complex() else [np.real]
        return _assemble([self.symbol(node.shape, Datum(node, each), node) for each in transforms])

    def _name(self, expression: cp.Expression, like: cp.Expression) -> Symbol:
        if not (expression.is_convex() or expression.is_concave()):
            message = f"{quote(like)} is neither convex nor concave. Give its parts variables of their own."
            raise NotBiconvexError(message, like)
        role = Alias(expression) if _is_plain(expression) else Link(expression, expression.is_affine())
        return self.symbol(expression.shape, role, like)

    def _factor(self, lifted: cp.Expression, original: cp.Expression) -> list[cp.Expression]:
        """The real and imaginary part of a factor, affine and free of products."""
        if id(lifted) not in self._factors:
            parts = [self._plain(part, original) for part in _parts(lifted)]
            self._factors[id(lifted)] = lifted, parts
        return self._factors[id(lifted)][1]

    def _plain(self, part: cp.Expression, original: cp.Expression) -> cp.Expression:
        """Link the products inside a factor, which other factors can share, unless they are the larger."""
        inside = [symbol for symbol in part.variables() if isinstance(symbol.role, Nonlinear)]
        if not part.is_affine() or sum(symbol.size for symbol in inside) > part.size:
            return self._name(part, original)
        for symbol in inside:
            if id(symbol) not in self._links:
                self._links[id(symbol)] = self._name(symbol, symbol)
        return _replaced(part, self._links) if inside else part

    def _product(self, node: cp.Expression, left: cp.Expression, right: cp.Expression) -> cp.Expression:
        indices = terms(node)
        result = None
        for i, a in enumerate(self._factor(left, node.args[0])):
            for j, b in enumerate(self._factor(right, node.args[1])):
                term: cp.Expression = self.symbol(node.shape, Product(a, b, indices, node), node)
                term = term if i + j == 0 else (1j if i + j == 1 else -1.0) * term
                result = term if result is None else result + term
        return result

    def _weighted_squares(self, node: cp.Expression) -> cp.Expression | None:
        """Move the root of a parameter weight inside its square, so that a QP stays a QP."""
        if (
            isinstance(node, cp.QuadForm)
            and node.args[1].parameters()
            and all(a.is_real() for a in node.args)
        ):
            vector, matrix = node.args
            root = self.symbol(matrix.shape, Datum(matrix, _matrix_root), None)
            squares = cp.sum_squares(1.0 * self._product(matrix @ vector, root, self.lift(vector)))
            return squares if matrix.is_psd() else -squares
        if not isinstance(node, cp.multiply):
            return None
        for weight, square in (node.args, node.args[::-1]):
            if weight.is_constant() and weight.parameters() and weight.is_nonneg() and _is_square(square):
                inner = square.args[0]
                if id(square) in self._held or weight.shape not in ((), inner.shape):
                    return None
                scaled = cp.multiply(cp.sqrt(weight), inner)
                return _rebuild(square, [self.lift(scaled), *square.args[1:]])
        return None


def _finite_part(infinities: Array, value: Array) -> Array:
    """NaN where an entry is no longer the infinity that it was."""
    return np.where(infinities == 0, value, np.where(value == infinities, 0.0, np.nan))


def _is_square(node: cp.Expression) -> bool:
    if isinstance(node, cp.quad_over_lin):
        return node.shape == () and node.args[1].is_constant() and not node.args[1].parameters()
    return isinstance(node, Power) and not node.p.parameters() and node.p.value == 2


def _matrix_root(matrix: Array) -> Array:
    """R with RᵀR = ±matrix, for a semidefinite matrix of either sign."""
    values, vectors = np.linalg.eigh(dense(matrix))
    return np.sqrt(np.abs(values))[:, None] * vectors.T


def _is_plain(expression: cp.Expression) -> bool:
    return expression.is_affine() and not any(
        isinstance(each.role, Nonlinear) for each in expression.variables()
    )


def _replaced(node: cp.Expression, replacements: dict[int, Symbol]) -> cp.Expression:
    if id(node) in replacements or not node.args:
        return replacements.get(id(node), node)
    return node.copy([_replaced(arg, replacements) for arg in node.args])


def _parts(expression: cp.Expression) -> list[cp.Expression]:
    return [cp.real(expression), cp.imag(expression)] if expression.is_complex() else [expression]


def _assemble(parts: Sequence[cp.Expression]) -> cp.Expression:
    return parts[0] if len(parts) == 1 else parts[0] + 1j * parts[1]


def _perspective(node: cp.perspective, args: list[cp.Expression], function: cp.Expression) -> cp.Expression:
    """CVXPY scales every variable of the function, so each must be one of the user's."""
    if not isinstance(args[0], Symbol) or not all(isinstance(x.role, Decision) for x in function.variables()):
        raise NotBiconvexError(
            f"The function in {quote(node)} may have no parameter and no product of variables. "
            "Give each such term a variable of its own, and tie it with a constraint.",
            node,
        )
    return cp.perspective(function, args[0], node.f_recession)


def _rebuild(node: cp.Expression, args: list[cp.Expression]) -> cp.Expression:
    """The same atom on new arguments."""
    if isinstance(node, cp.quad_over_lin) and args[0].is_complex() and node.shape == ():
        # CVXPY splits a complex argument entry by entry, and fails on a scalar.
        args = [cp.hstack([cp.vec(part, order="F") for part in _parts(args[0])]), args[1]]
    if not isinstance(node, AffAtom):
        # CVXPY would put a quadratic cost straight on a bare symbol, and a product's must stay linear.
        args = [
            1.0 * arg if isinstance(arg, Symbol) and isinstance(arg.role, Nonlinear) else arg for arg in args
        ]
    try:
        rebuilt = node.copy(args)
    except (ValueError, TypeError):
        rebuilt = node
    if rebuilt is node or (not isinstance(rebuilt, AffAtom) and rebuilt.parameters()):
        raise NotBiconvexError(
            f"{type(node).__name__} needs a constant where {quote(node)} has a parameter. Use a number.",
            node,
        )
    return rebuilt
