"""Walking and quoting CVXPY expression trees."""

import re
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.atom import Atom

from biconvex.base.arrays import Array, flat

# Atoms that are linear in each of their two arguments. `cp.multiply` is a MulExpression.
BILINEAR = (MulExpression, cp.kron, cp.conv, cp.convolve)
ATOM_NAMES = {"Power": "power(", "Pnorm": "pnorm(", "GeoMean": "geo_mean("}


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


def values_of(expression: cp.Expression) -> Array:
    """The flattened value of a real expression. `.value` would first search the tree for unset parameters."""
    with warnings.catch_warnings(action="ignore"):  # CVXPY warns of dense reads of sparse variables
        return flat(expression._value_impl()).real


def quote(term: object, limit: int = 160) -> str:
    """`term` on one line, between backticks, shortened in the middle if it is long."""
    text = re.sub(r"\b(Power|Pnorm|GeoMean)Approx\(", lambda m: ATOM_NAMES[m[1]], " ".join(str(term).split()))
    return f"`{text if len(text) <= limit else text[: limit // 2] + ' … ' + text[-limit // 2 :]}`"


def names(variables: Iterable[cp.Variable], limit: int = 8) -> str:
    """The names of the first few variables."""
    found = [variable.name() for variable in variables]
    return ", ".join(found[:limit]) + (f" and {len(found) - limit} more" if len(found) > limit else "")
