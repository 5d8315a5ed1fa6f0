"""Expressions and constraints as a user types them, without the broadcasts that CVXPY adds."""

from collections.abc import Callable, Mapping
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import BinaryOperator, DivExpression, MulExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.constraints import PSD, Equality, Inequality

from biconvex.base.arrays import dense
from biconvex.modelling.internals import typed_key

# How tightly each operator binds, as in Python.
SUM, PRODUCT, NEGATION, POWER, CALL = range(5)
FUNCTIONS = {
    "Pnorm": "norm",
    "GeoMean": "geo_mean",
    "QuadForm": "quad_form",
    "normNuc": "norm_nuc",
    "diag_vec": "diag",
    "diag_mat": "diag",
}
# Longer arrays are shown by their shape, and longer lists of terms by their ends.
MOST_ENTRIES = 6
MOST_TERMS = 12


def as_typed(term: Any, names: Mapping[int, str] | None = None) -> str:
    """`term` in Python's notation, or a constraint's label. `names` renames leaves, by `id()`."""
    if isinstance(term, cp.Constraint) and term.label is not None:
        return term.label
    printer = _Printer(names or {})
    if isinstance(term, Equality | Inequality):
        left, right = term.args
        relation = "==" if isinstance(term, Equality) else "<="
        if left.is_constant() and not right.is_constant():  # CVXPY stores `a >= b` as `b <= a`
            left, right, relation = right, left, relation.replace("<", ">")
        return f"{printer.text(left)} {relation} {printer.text(right)}"
    if isinstance(term, PSD):
        return f"{printer.text(term.expr)} >> 0"
    if isinstance(term, cp.Constraint | cp.Minimize | cp.Maximize):
        return f"{type(term).__name__}({', '.join(map(printer.text, term.args))})"
    return printer.text(term) if isinstance(term, cp.Expression) else " ".join(str(term).split())


def unbroadcast(node: Any) -> Any:
    """The expression that CVXPY has stretched to fit another's shape."""
    while True:
        if isinstance(node, Promote | cp.broadcast_to | Wrap):
            node = node.args[0]
        elif type(node) is MulExpression and _is_ones(node.args[0], axis=1):
            node = node.args[1]
        elif type(node) is MulExpression and _is_ones(node.args[1], axis=0):
            node = node.args[0]
        else:
            return node


def _is_ones(node: Any, axis: int) -> bool:
    thin = isinstance(node, cp.Constant) and node.ndim == 2 and node.shape[axis] == 1
    return thin and bool((dense(node.value) == 1).all())


class _Printer:
    def __init__(self, names: Mapping[int, str]) -> None:
        self._names = names
        self._done: dict[int, tuple[str, int]] = {}

    def text(self, node: Any, least: int = SUM) -> str:
        """In brackets if its operator binds less tightly than `least`."""
        node = unbroadcast(node)
        if id(node) not in self._done:
            text, binding = self._written(node)
            self._done[id(node)] = shortened(text, 400), binding
        text, binding = self._done[id(node)]
        return text if binding >= least else f"({text})"

    def _written(self, node: Any) -> tuple[str, int]:
        if isinstance(node, cp.Constant):
            text = _array(node.value)
            return text, NEGATION if text.startswith("-") else CALL
        if not isinstance(node, Atom):
            return self._names.get(id(node)) or " ".join(node.name().split()), CALL
        first = node.args[0]
        if isinstance(node, AddExpression):
            return _listed(node.args, self._term, " ").removeprefix("+ ").replace(
                "- ", "-", _negated(first)
            ), SUM
        if isinstance(node, NegExpression):
            return f"-{self.text(first, PRODUCT)}", PRODUCT
        if isinstance(node, BinaryOperator):
            right = self.text(node.args[1], NEGATION if isinstance(node, DivExpression) else PRODUCT)
            return f"{self.text(first, PRODUCT)} {node.OP_NAME} {right}", PRODUCT
        if isinstance(node, Power):
            if node.p.is_constant() and not node.p.parameters() and float(node.p.value) == 0.5:
                return f"sqrt({self.text(first)})", CALL
            return f"{self.text(first, CALL)}**{self.text(node.p)}", POWER
        if isinstance(node, index | special_index):
            key = typed_key(node) if isinstance(node, index) else node.key
            return f"{self.text(first, CALL)}[{_key(key)}]", CALL
        if isinstance(node, cp.transpose):
            return f"{self.text(first, CALL)}.T", CALL
        return self._call(node), CALL

    def _term(self, node: Any) -> str:
        if _negated(node):
            return f"- {self.text(unbroadcast(node).args[0], PRODUCT)}"
        return f"+ {self.text(node)}"

    def _call(self, node: Any) -> str:
        kind = type(node).__name__.removesuffix("Approx")
        args = list(node.args)
        name = getattr(node, "typed_name", None) or FUNCTIONS.get(kind, kind.lower())
        if name in ("quad_over_lin", "maximum") and len(args) == 2 and isinstance(args[1], cp.Constant):
            short, value = ("sum_squares", "1") if name == "quad_over_lin" else ("pos", "0")
            name, args = (short, args[:1]) if self.text(args[1]) == value else (name, args)
        parts = [_listed(args, self.text, ", ")]
        if name in ("hstack", "vstack", "concatenate"):
            parts = [f"[{parts[0]}]"]
        parts += [f"{float(node.p):g}"] if name == "norm" and node.p != 2 else []
        parts += [f"{node.k:g}"] if isinstance(node, cp.sum_largest | cp.lambda_sum_largest) else []
        parts += [str(node.shape)] if name == "reshape" else []
        parts += [] if getattr(node, "axis", None) is None else [f"axis={node.axis}"]
        return f"{name}({', '.join(parts)})"


def shortened(text: str, limit: int) -> str:
    """Without its middle, if it is longer than `limit`."""
    return text if len(text) <= limit else f"{text[: limit // 2]} … {text[-limit // 2 :]}"


def _negated(node: Any) -> bool:
    return isinstance(unbroadcast(node), NegExpression)


def _listed(nodes: list[Any], write: Callable[[Any], str], separator: str) -> str:
    if len(nodes) <= MOST_TERMS:
        return separator.join(map(write, nodes))
    return separator.join([*map(write, nodes[: MOST_TERMS // 2]), "…", write(nodes[-1])])


def _array(value: Any) -> str:
    if np.prod(np.shape(value)) > MOST_ENTRIES:
        return f"<array {'×'.join(map(str, np.shape(value)))}>"
    value = dense(value)
    return f"[{', '.join(map(_array, value))}]" if value.ndim else f"{value.item():g}"


def _key(key: Any) -> str:
    if isinstance(key, tuple):
        return ", ".join(map(_key, key))
    if isinstance(key, slice):
        parts = ["" if each is None else str(each) for each in (key.start, key.stop, key.step)]
        return ":".join(parts).removesuffix(":")
    return "..." if key is Ellipsis else "None" if key is None else _array(np.asarray(key))
