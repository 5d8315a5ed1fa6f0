"""Slices of variables, such as `x[:, 0]`, and the entries that they pick."""

from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.concatenate import Concatenate
from cvxpy.atoms.affine.hstack import Hstack
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.promote import Promote
from cvxpy.atoms.affine.vstack import Vstack

from biconvex.base.arrays import Array, entry_numbers
from biconvex.modelling.trees import evaluate

# Atoms whose entries are entries of their one argument.
SELECTIONS = (index, special_index, cp.transpose, cp.reshape)
# Atoms each of whose entries is an entry of an argument.
REARRANGEMENTS = (*SELECTIONS, Promote, cp.broadcast_to, Hstack, Vstack, Concatenate)


def variable_of(node: Any) -> cp.Variable | None:
    """The variable that `node` is, or is a slice of."""
    while isinstance(node, SELECTIONS):
        node = node.args[0]
    return node if isinstance(node, cp.Variable) else None


def entries_of(node: cp.Expression) -> tuple[cp.Variable, Array]:
    """The variable of a slice, and for each entry of the slice its place in the flattened variable."""
    variable = variable_of(node)
    assert variable is not None
    places = evaluate(node, {id(variable): entry_numbers(variable.shape)})
    return variable, np.reshape(places, node.shape, order="F").astype(int)


def entries_by_variable(members: Iterable[cp.Expression]) -> dict[int, Array]:
    """For each variable of these slices, by its `id()`, whether each entry of its flat value is in one."""
    result: dict[int, Array] = {}
    for member in members:
        variable, entries = (member, slice(None)) if isinstance(member, cp.Variable) else entries_of(member)
        result.setdefault(id(variable), np.zeros(variable.size, bool))[entries] = True
    return result


def sliced(variable: cp.Variable, chosen: Array) -> cp.Expression:
    """The entries where the flat boolean vector `chosen` is true, by plain indices if they are enough."""
    if chosen.all():
        return variable
    mask = chosen.reshape(variable.shape, order="F")
    along = [np.unique(each) for each in np.nonzero(mask)]
    key = tuple(_index(each, length) for each, length in zip(along, mask.shape, strict=True))
    if None not in key and np.size(mask[key]) == mask.sum():
        return variable[key]
    return variable[np.nonzero(mask)]


def _index(places: Array, length: int) -> int | slice | None:
    first = int(places[0])
    last = int(places[-1])
    steps = np.unique(np.diff(places))
    if len(steps) != 1:
        return None if len(steps) else first
    return slice(
        first or None, last + 1 if last + 1 < length else None, int(steps[0]) if steps[0] > 1 else None
    )
