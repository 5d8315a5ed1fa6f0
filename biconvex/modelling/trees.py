"""Walking, evaluating and quoting CVXPY expression trees."""

import inspect
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.elementwise.power import Power

from biconvex.base.arrays import Array, dense
from biconvex.modelling.internals import get_id, own_domain
from biconvex.modelling.printing import as_typed, shortened
from biconvex.program.formula import Perspective

# Atoms that are linear in each of their two arguments. `cp.multiply` is a MulExpression.
BILINEAR = (MulExpression, cp.kron, cp.conv, cp.convolve)


def walk(roots: Iterable[Any]) -> Iterator[Any]:
    """Each node under `roots`, once."""
    seen = set()
    pending = list(roots)
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            pending.extend(node.args)
            yield node


def leaves_of(roots: Iterable[Any], kind: Any) -> list[Any]:
    """The variables or the parameters. CVXPY's own methods visit a shared term once for each path to it."""
    nodes = list(walk(roots))
    if issubclass(cp.Parameter, kind):
        nodes += [parameter for node in nodes for parameter in parameters_beside(node)]
    return list({id(node): node for node in nodes if isinstance(node, kind)}.values())


def is_complex(expression: cp.Expression) -> bool:
    """As its own method, which visits a shared term once for each path to it."""
    leaves = (node for node in walk([expression]) if not node.args)
    return any(leaf.is_complex() for leaf in leaves) and expression.is_complex()


def parameters_beside(node: Any) -> list[cp.Parameter]:
    """Those of an exponent or a threshold, which are not among the atom's arguments."""
    if isinstance(node, Power):
        return [] if node.p_used is not None else [node.p]
    return node.M.parameters() if isinstance(node, cp.huber) else []


class Substitution:
    """Rebuilds trees from their leaves upwards, with each node's `replacement`. A shared term stays shared.

    Attributes:
        origins: for each new node, by its `id()`, the one that it stands for.
    """

    def __init__(self) -> None:
        self.origins: dict[int, Any] = {}
        self._done: dict[int, tuple[Any, Any]] = {}  # keeps the node, so that its id stays its own

    def replacement(self, node: Any) -> Any:
        """For a node whose arguments have been replaced. None leaves it."""
        raise NotImplementedError

    def __call__(self, node: Any) -> Any:
        if id(node) not in self._done:
            new = with_args(node, list(map(self, node.args)))
            if (replacement := self.replacement(new)) is not None:
                new = replacement
            self._done[id(node)] = node, new
            self.origins.setdefault(id(new), node)
        return self._done[id(node)][1]


def is_product(node: Any) -> bool:
    """Whether `node` multiplies two expressions that both contain variables."""
    return isinstance(node, BILINEAR) and not any(arg.is_constant() for arg in node.args)


def with_args(node: Any, args: list[Any]) -> Any:
    """The same atom or constraint on these arguments: `node` itself, if they are its own."""
    if all(new is old for new, old in zip(args, node.args, strict=True)):
        return node
    if isinstance(node, cp.norm1 | cp.norm_inf):  # whose copies lose `keepdims`
        return type(node)(*args, axis=node.axis, keepdims=node.keepdims)
    copy = node.copy(args)
    if isinstance(copy, cp.Constraint):
        copy.id = get_id()  # a deep copy takes constraints with one id for one constraint
    return copy


def implied_constraints(nodes: Iterable[Any]) -> list[cp.Constraint]:
    """The domains of the atoms among `nodes`, such as x >= 0 for `cp.sqrt(x)`."""
    atoms = (node for node in nodes if isinstance(node, Atom) and not node.is_constant())
    return [constraint for atom in atoms for constraint in own_domain(atom)]


def leaf_value(leaf: Any) -> Array | None:
    """The value of a variable or parameter as a dense array. CVXPY warns if a sparse one is read so."""
    value = leaf.value if leaf.sparse_idx is None else leaf.value_sparse
    return None if value is None else dense(value)


def evaluate(node: Any, known: dict[int, Any] | None = None) -> Any:
    """The value of an expression, from the values `known` by `id()` and those of the other leaves.

    Unlike `.value`, it evaluates a shared term once, can index a diagonal variable, and sets no variable.
    """
    known = {} if known is None else known
    if id(node) not in known:
        if not node.args:
            value = node.value if isinstance(node, cp.Constant) else leaf_value(node)
        elif 0 in node.shape:
            value = np.zeros(node.shape)
        elif isinstance(node, Power) and node.p_used == 0:  # a constant, even if its base has no value
            value = np.ones(node.shape)
        elif isinstance(node, cp.perspective):
            value = perspective_of(node, _function_of)([evaluate(arg, known) for arg in node.args])
        else:
            value = node.numeric([evaluate(arg, known) for arg in node.args])
        known[id(node)] = value
    return known[id(node)]


def perspective_of(node: cp.perspective, function_of: Callable[[Any, list[Any]], Any]) -> Perspective:
    """The atom on arrays. `function_of` turns an expression into a function of these variables' values."""
    variables = node.args[1:]
    recession = None if node.f_recession is None else function_of(node.f_recession, variables)
    return Perspective(function_of(node.f, variables), recession, node.shape)


def _function_of(expression: cp.Expression, variables: list[Any]) -> Callable[[list[Any]], list[Any]]:
    return lambda values: [evaluate(expression, dict(zip(map(id, variables), values, strict=True)))]


def quote(term: object, limit: int = 160) -> str:
    """`term` on one line, between backticks, shortened in the middle if it is long."""
    return f"`{shortened(as_typed(term), limit)}`"


def quote_in_error(term: object) -> str:
    """As `quote`, and a leaf with no name goes by the one that it has in the calling code."""
    found: dict[int, str] = {}
    frame = inspect.currentframe()
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] != "biconvex":
            for name, value in list(frame.f_locals.items()):
                unnamed = isinstance(value, cp.Variable | cp.Parameter) and _has_no_name(value)
                if unnamed and name.isidentifier() and not name.startswith("_"):
                    found.setdefault(id(value), name)
        frame = frame.f_back
    return f"`{shortened(as_typed(term, found), 160)}`"


def _has_no_name(leaf: cp.Variable | cp.Parameter) -> bool:
    return re.fullmatch(r"(var|param)\d+", leaf.name()) is not None


def names(members: Iterable[cp.Expression], limit: int = 8) -> str:
    """The names of the first few variables, or slices of them."""
    members = list(members)
    more = f" and {len(members) - limit} more" if len(members) > limit else ""
    return ", ".join(map(as_typed, members[:limit])) + more
