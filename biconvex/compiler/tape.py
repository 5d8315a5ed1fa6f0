"""Expressions that are evaluated again and again, as a flat list of their atoms."""

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp

from biconvex.base.arrays import flat, largest
from biconvex.compiler.requirements import Requirement
from biconvex.modelling.trees import evaluate, leaf_value


class Tape:
    """Gives what `evaluate` gives, by CVXPY's own `numeric` methods, but walks the trees only once.

    A term that the expressions share is evaluated once in each call, and a constant one once in all.
    """

    def __init__(self, expressions: Iterable[cp.Expression]) -> None:
        self._constants: list[Any] = []  # a slot for each node; None where its value changes
        self._leaves: list[tuple[int, Any]] = []
        self._atoms: list[tuple[int, Any, list[int] | None]] = []
        slots: dict[int, int] = {}
        self._results = [self._record(expression, slots) for expression in expressions]

    def _record(self, node: Any, slots: dict[int, int]) -> int:
        if id(node) not in slots:
            is_plain = 0 not in node.shape and not isinstance(node, cp.perspective)
            args = [self._record(arg, slots) for arg in node.args] if is_plain else None
            slots[id(node)], value = len(self._constants), None
            if isinstance(node, cp.Constant):
                value = node.value
            elif not node.args:
                self._leaves.append((slots[id(node)], node))
            elif args is None or any(self._constants[arg] is None for arg in args):
                self._atoms.append((slots[id(node)], node, args))
            else:
                value = node.numeric([self._constants[arg] for arg in args])
            self._constants.append(value)
        return slots[id(node)]

    def values(self) -> list[Any]:
        """Of each expression, at the current values of the variables and parameters."""
        values = self._constants.copy()
        for slot, leaf in self._leaves:
            values[slot] = leaf_value(leaf)
        for slot, atom, args in self._atoms:
            values[slot] = evaluate(atom) if args is None else atom.numeric([values[arg] for arg in args])
        return [values[slot] for slot in self._results]


def violations(
    requirements: Sequence[Requirement], values: Sequence[Any]
) -> list[tuple[cp.Constraint, float]]:
    """Each constraint with its worst violation, where the expressions have these values."""
    return [
        (each.constraint, largest(each.cones.violation(each.cones.excess(each.sign * flat(value).real))))
        for each, value in zip(requirements, values, strict=True)
    ]
