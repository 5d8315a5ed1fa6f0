"""Which axis of each term in a rate or an integrand is time.

Row k of such an expression depends on row k of the states, the controls and any data that vary with time.
Putting other values in their place evaluates it at other instants, such as a Runge-Kutta stage.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.index import index
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.affine.wraps import Wrap
from cvxpy.atoms.axis_atom import AxisAtom
from cvxpy.atoms.elementwise.elementwise import Elementwise

from biconvex.base.arrays import dense
from biconvex.modelling.functions import Angle, FunctionOf
from biconvex.modelling.slices import REARRANGEMENTS
from biconvex.modelling.timeline import Deferred
from biconvex.modelling.trees import with_args
from biconvex.trajectory.marks import Mark, Sampled

ENTRYWISE = (Elementwise, AddExpression, NegExpression, cp.multiply, DivExpression, Wrap, FunctionOf, Angle)
# Gives what stands for a term whose axis is time, and which is not taken apart any further.
Source = Callable[[Any, int], cp.Expression]


def with_sources(expressions: Sequence[cp.Expression], source: Source) -> list[cp.Expression]:
    """These expressions, whose first axis is time, with each `source` replaced. Shared terms stay shared."""
    done: dict[tuple[int, int], Any] = {}

    def rebuilt(node: Any, axis: int | None) -> Any:
        if axis is None:
            return node
        if (id(node), axis) not in done:
            axes = time_axes(node, axis)
            new = source(node, axis) if axes is None else with_args(node, list(map(rebuilt, node.args, axes)))
            done[id(node), axis] = new
        return done[id(node), axis]

    return [rebuilt(each, 0) for each in expressions]


def sources_of(expressions: Sequence[cp.Expression]) -> list[tuple[Any, int]]:
    """The terms that `with_sources` would replace, each with its axis of time."""
    found = []

    def note(node: Any, axis: int) -> Any:
        found.append((node, axis))
        return node

    with_sources(expressions, note)
    return found


def time_axes(node: Any, axis: int, in_order: bool = True) -> list[int | None] | None:
    """If this axis of the node is time, that of each argument, or None for an argument that has none.

    It is None altogether for a leaf, and for an atom that mixes rows. Unless `in_order`, a slice counts.
    """
    if not node.args or isinstance(node, Mark | Deferred):
        return None
    if isinstance(node, ENTRYWISE):
        return [_broadcast_axis(node, arg, axis) for arg in node.args]
    if isinstance(node, REARRANGEMENTS):
        return _rearranged_axes(node, axis, in_order)
    if type(node) is MulExpression and all(0 < arg.ndim <= 2 for arg in node.args):
        is_left = node.args[0].ndim == 2 and axis == 0
        return [0, None] if is_left else [None, 1]
    if isinstance(node, cp.cumsum | cp.cumprod):
        return None if node.axis in (None, axis) else [axis]
    if isinstance(node, AxisAtom) and node.axis is not None:
        kept = [each for each in range(node.args[0].ndim) if node.keepdims or each not in _reduced(node)]
        return [kept[axis], *[None] * (len(node.args) - 1)]
    return None


def _broadcast_axis(node: Any, arg: Any, axis: int) -> int | None:
    own = axis - (node.ndim - arg.ndim)
    return own if own >= 0 and arg.shape[own] == node.shape[axis] else None


def _rearranged_axes(node: Any, axis: int, in_order: bool) -> list[int | None] | None:
    """The atom itself says where each entry comes from, when it is applied to the entries' indices."""
    wanted = np.indices(node.shape)[axis]
    result: list[int | None] = []
    for number, arg in enumerate(node.args):
        blanks = [np.full(each.shape, -1.0) for each in node.args]
        found = None
        for own, labels in enumerate(np.indices(arg.shape)):
            moved = dense(node.numeric([*blanks[:number], labels + 0.0, *blanks[number + 1 :]]))
            offsets = (moved.reshape(node.shape) - wanted)[moved.reshape(node.shape) >= 0]
            is_whole = arg.shape[own] == node.shape[axis] and not offsets.any()
            if is_whole or (not in_order and arg.shape[own] > node.shape[axis] > 1 and not np.ptp(offsets)):
                found = own
        if found is None and not isinstance(node, cp.broadcast_to) and arg.size > 1:
            return None
        result.append(found)
    return result


def _reduced(node: Any) -> list[int]:
    return list(range(node.args[0].ndim)) if node.axis is None else np.atleast_1d(node.axis).tolist()


def sums_over_time(
    roots: Sequence[cp.Expression], lengths: tuple[int, int], is_signal: Callable[[Any], bool]
) -> Iterator[Any]:
    """The terms that reduce a state or a control over time. `lengths` are those of an axis of time.

    An integral, a sample, `cp.sum(cp.multiply(weights, u))` and a constant matrix are meant so.
    """
    for node in _unmarked(roots):
        for arg, axis in _reductions(node):
            if arg.shape[axis] in lengths and _reaches(arg, axis, is_signal, set()):
                yield node


def _reductions(node: Any) -> list[tuple[Any, int]]:
    if isinstance(node, cp.Sum) and isinstance(inner := node.args[0], cp.multiply):
        is_weighted = any(
            arg.is_constant() and isinstance(arg, cp.Constant | cp.Parameter) for arg in inner.args
        )
        if is_weighted and inner.ndim == 1:
            return []
    if isinstance(node, AxisAtom) and not isinstance(node, cp.cumsum | cp.cumprod):
        return [(node.args[0], axis) for axis in _reduced(node)]
    if isinstance(node, cp.QuadForm):
        return [(node.args[0], 0)]
    if type(node) is MulExpression and all(arg.ndim for arg in node.args):
        left, right = node.args
        keeps_rows = left.is_constant() and left.ndim == 2
        return [] if keeps_rows else [(left, left.ndim - 1), (right, 0)]
    return []


def _unmarked(roots: Sequence[Any]) -> Iterator[Any]:
    seen = set()
    pending = list(roots)
    while pending:
        if id(node := pending.pop()) not in seen and not isinstance(node, Sampled | Deferred):
            seen.add(id(node))
            pending.extend(node.args)
            yield node


def _reaches(node: Any, axis: int, is_signal: Callable[[Any], bool], seen: set[tuple[int, int]]) -> bool:
    """Whether this axis of the node is the time of a signal."""
    if node.is_constant() or (id(node), axis) in seen:
        return False
    seen.add((id(node), axis))
    if not node.args:
        return axis == 0 and is_signal(node)
    axes = time_axes(node, axis, in_order=False) or []
    return any(
        own is not None and _reaches(x, own, is_signal, seen) for x, own in zip(node.args, axes, strict=False)
    )


def rows_read(block: cp.Expression, steps: int) -> dict[int, set[int]]:
    """For each variable in a block with a row for each step, by its `id()`: 0 for `[:-1]`, 1 for `[1:]`."""
    result: dict[int, set[int]] = {}
    seen = set()
    pending: list[tuple[Any, int | None]] = [(block, None)]
    while pending:
        node, offset = pending.pop()
        if (id(node), offset) in seen or node.is_constant() or isinstance(node, Sampled | Deferred):
            continue
        seen.add((id(node), offset))
        if isinstance(node, index) and node.shape[:1] == (steps,) and node.args[0].shape[0] == steps + 1:
            offset = node.key[0].start
        if isinstance(node, cp.Variable):
            result.setdefault(id(node), set()).add(offset or 0)
        pending += [(arg, offset) for arg in node.args]
    return result
