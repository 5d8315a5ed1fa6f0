"""Walking and quoting CVXPY expression trees."""

from collections.abc import Iterable, Iterator
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.atom import Atom

# Atoms that are linear in each of their two arguments. `cp.multiply` is a MulExpression.
BILINEAR = (MulExpression, cp.kron, cp.conv, cp.convolve)


def walk(roots: Iterable[Any]) -> Iterator[Any]:
    """Each node under `roots`, once."""
    seen, pending = set(), list(roots)
    while pending:
        node = pending.pop()
        if id(node) not in seen:
            seen.add(id(node))
            pending.extend(node.args)
            yield node


def is_product(node: Any) -> bool:
    """Whether `node` multiplies two expressions that both contain variables."""
    return isinstance(node, BILINEAR) and not any(arg.is_constant() for arg in node.args)


def implied_constraints(roots: Iterable[Any]) -> list[cp.Constraint]:
    """The domains of the atoms under `roots`, such as x >= 0 for `cp.sqrt(x)`."""
    atoms = (node for node in walk(roots) if isinstance(node, Atom) and not node.is_constant())
    return [constraint for atom in atoms for constraint in atom._domain()]


def quote(term: object, limit: int = 160) -> str:
    """`term` on one line, between backticks, shortened in the middle if it is long."""
    text = " ".join(str(term).split())
    return f"`{text if len(text) <= limit else text[: limit // 2] + ' … ' + text[-limit // 2 :]}`"


def names(variables: Iterable[cp.Variable], limit: int = 8) -> str:
    """The names of the first few variables."""
    found = [variable.name() for variable in variables]
    return ", ".join(found[:limit]) + (f" and {len(found) - limit} more" if len(found) > limit else "")
