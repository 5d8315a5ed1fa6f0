"""Expressions that are evaluated again and again, recorded as formulas over arrays.

The operations are CVXPY's own `numeric` methods. A term that the expressions share is evaluated once in each
call, and a constant one once in all.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.compiler.lifting.symbols import Symbol
from biconvex.modelling.trees import leaf_value, parameters_beside, perspective_of
from biconvex.program.formula import Formula, Function, PointFormula


class Tape:
    """Gives what `evaluate` gives, but walks the trees only once."""

    def __init__(self, expressions: Iterable[cp.Expression]) -> None:
        recorder = _Recorder()
        self._formula = recorder.formula(expressions)
        self._leaves = recorder.leaves

    def values(self, known: Mapping[int, Any] | None = None) -> list[Any]:
        """Of each expression. A leaf has its value in `known`, by its `id()`, or else its own."""
        known = known or {}
        return self._formula([known[id(x)] if id(x) in known else leaf_value(x) for x in self._leaves])


def point_formula(
    expressions: Iterable[cp.Expression], in_symbols: Callable[[Any], Any] | None = None
) -> PointFormula:
    """Expressions in symbols as a function of z, which holds on to no variable and no parameter.

    With `in_symbols`, the expressions are the user's, and that function gives what stands for each leaf.
    """
    recorder = _Detaching(in_symbols)
    formula = recorder.formula(expressions)
    return PointFormula(formula, tuple((symbol.columns, symbol.shape) for symbol in recorder.leaves))


class _Recorder:
    """Records one formula.

    Attributes:
        leaves: the variables and parameters, in the order of the formula's inputs.
    """

    def __init__(self) -> None:
        self.leaves: list[Any] = []
        self._inputs: list[int] = []
        self._constants: list[Any] = []
        self._operations: list[tuple[int, Function, tuple[int, ...]]] = []
        self._slots: dict[int, int] = {}

    def formula(self, expressions: Iterable[cp.Expression], first_inputs: Sequence[Any] = ()) -> Formula:
        for leaf in first_inputs:
            self._slot(leaf)
        outputs = tuple(map(self._slot, expressions))
        return Formula(tuple(self._constants), tuple(self._inputs), tuple(self._operations), outputs)

    def _slot(self, node: Any) -> int:
        if id(node) not in self._slots:
            self._slots[id(node)] = self._record(node)
        return self._slots[id(node)]

    def _record(self, node: Any) -> int:
        if isinstance(node, cp.Constant):
            return self._new_slot(node.value)
        if 0 in node.shape:
            return self._new_slot(np.zeros(node.shape))
        if not node.args:
            return self._leaf(node)
        sources = tuple(map(self._slot, node.args))
        constants = [self._constants[source] for source in sources]
        if all(constant is not None for constant in constants) and not parameters_beside(node):
            return self._new_slot(node.numeric(constants))
        if isinstance(node, cp.perspective):
            function: Function = perspective_of(node, self._function_of)
        else:
            function = self._numeric(node, constants)
        slot = self._new_slot(None)
        self._operations.append((slot, function, sources))
        return slot

    def _new_slot(self, value: Any) -> int:
        self._constants.append(value)
        return len(self._constants) - 1

    def _leaf(self, leaf: Any) -> int:
        self.leaves.append(leaf)
        self._inputs.append(self._new_slot(None))
        return self._inputs[-1]

    def _numeric(self, atom: Any, constants: list[Any]) -> Function:
        return partial(_applied, atom)

    def _function_of(self, expression: cp.Expression, variables: Sequence[Any]) -> Formula:
        return type(self)().formula([expression], variables)


class _Detaching(_Recorder):
    """Takes each operation from a copy of its atom, whose varying arguments are only shapes."""

    def __init__(self, in_symbols: Callable[[Any], Any] | None = None) -> None:
        super().__init__()
        self._in_symbols = in_symbols
        self._shapes: dict[tuple[Any, ...], cp.Expression] = {}

    def _leaf(self, leaf: Any) -> int:
        if self._in_symbols is None or isinstance(leaf, Symbol):
            return super()._leaf(leaf)
        return self._slot(self._in_symbols(leaf))

    def _numeric(self, atom: Any, constants: list[Any]) -> Function:
        pairs = zip(atom.args, constants, strict=True)
        copy = atom.copy([self._shape_of(arg) if value is None else arg for arg, value in pairs])
        return partial(_applied, copy)

    def _shape_of(self, arg: cp.Expression) -> cp.Expression:
        key = arg.shape, arg.is_constant(), arg.is_complex()
        if key not in self._shapes:
            leaf = (cp.Parameter if arg.is_constant() else cp.Variable)(arg.shape, complex=arg.is_complex())
            self._shapes[key] = leaf
        is_hermitian = arg.ndim == 2 and arg.shape[0] == arg.shape[1] and arg.is_hermitian()
        return cp.hermitian_wrap(self._shapes[key]) if is_hermitian else self._shapes[key]


def _applied(atom: Any, values: list[Any]) -> Any:
    """CVXPY wraps `numeric` under another name, so the method itself cannot be pickled."""
    return atom.numeric(values)
