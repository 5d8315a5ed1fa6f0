"""From convex expressions to linear ones in cones, by CVXPY's canonicalisers.

CVXPY's own chain of reductions copies and checks every tree several times, and warns about large ones. Here
only the terms that are not linear meet it, once.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.quad_form import SymbolicQuadForm
from cvxpy.constraints import PowConeND

from biconvex.base.arrays import Array, entry_numbers, flat
from biconvex.base.errors import NotBiconvexError
from biconvex.modelling.internals import ApproxCone2Cone, Complex2Real, Dcp2Cone, StructuralKeyCache
from biconvex.modelling.trees import with_args


class Squares(cp.Variable):
    """Stands for a quadratic term of the cost: entry out[k] has the term weight[k] x[row[k]] x[column[k]]."""

    def __init__(
        self, shape: tuple[int, ...], x: cp.Variable, terms: tuple[Array, Array, Array, Array]
    ) -> None:
        super().__init__(shape)
        self.x = x
        (self.out, self.row, self.column, self.weight) = terms


class Linearised(Dcp2Cone):
    """Turns convex and concave expressions into linear ones, in more variables that cones bound.

    Attributes:
        constraints: those cones, so far.
    """

    def __init__(self, has_complex: bool) -> None:
        super().__init__()
        self._has_complex = has_complex
        self._caches: tuple[Any, ...] = {}, StructuralKeyCache(), {}
        self._linear: dict[int, tuple[Any, bool]] = {}  # keeps the node, so that its id stays its own
        self._alive: list[Any] = []
        self.constraints: list[cp.Constraint] = []

    def __call__(self, expression: cp.Expression, is_cost: bool = False) -> cp.Expression:
        """The quadratic terms of a cost become `Squares`, and need no cone."""
        if self._has_complex:
            real = Complex2Real().canonicalize_tree(expression, {}, {})[0]
            expression = cp.Constant(np.zeros(expression.shape)) if real is None else real
            self._alive.append(expression)
        if is_cost:
            self.quad_obj = expression.has_quadratic_term()
        try:
            linear, constraints = self.canonicalize_tree(expression, is_cost, *self._caches)
        except ValueError as error:
            raise NotBiconvexError(str(error)) from error
        self._add(constraints)
        return linear

    def _add(self, constraints: Iterable[cp.Constraint]) -> None:
        for constraint in constraints:
            if isinstance(constraint, PowConeND):
                raise NotBiconvexError(
                    "N-dimensional power cones are not supported. Leave `approx=True` in the atoms."
                )
            if type(constraint) in ApproxCone2Cone.CANON_METHODS:
                lead, others = ApproxCone2Cone.CANON_METHODS[type(constraint)](constraint, constraint.args)
                self._add([*others, lead])
            elif constraint.size:
                self.constraints.append(constraint)

    def canonicalize_tree(self, expr: Any, *state: Any) -> tuple[Any, list[cp.Constraint]]:
        return (expr, []) if self._is_linear(expr) else super().canonicalize_tree(expr, *state)

    def canonicalize_expr(self, expr: Any, args: list[Any], affine_above: bool) -> tuple[Any, list[Any]]:
        affine_above = affine_above and self.quad_obj
        if affine_above and (terms := _plain_squares(expr, args)) is not None:
            if isinstance(args[0], cp.Variable):
                return Squares(expr.shape, args[0], terms), []
            residual = cp.Variable(args[0].shape)
            return Squares(expr.shape, residual, terms), [args[0] == residual]
        result, constraints = super().canonicalize_expr(expr, args, affine_above)
        result = cp.Expression.cast_to_const(result)
        return (
            _with_squares(result) if affine_above and type(expr) in self.quad_canon_methods else result
        ), constraints

    def _is_linear(self, node: Any) -> bool:
        if id(node) not in self._linear:
            # CVXPY gives a cumulative sum variables of its own.
            plain = isinstance(node, AffAtom) and not isinstance(node, cp.cumsum)
            linear = not node.args or (all(map(self._is_linear, node.args)) if plain else node.is_constant())
            self._linear[id(node)] = node, linear
        return self._linear[id(node)][1]


def _plain_squares(node: Any, args: list[Any]) -> tuple[Array, Array, Array, Array] | None:
    """The terms of x² or of Σ x² / c."""
    if isinstance(node, Power) and node.p_used == 2:
        entries = np.arange(node.size)
        return entries, entries, entries, np.ones(node.size)
    if isinstance(node, cp.quad_over_lin) and args[1].is_constant():
        shape = args[0].shape
        entries = np.arange(args[0].size)
        summed = range(len(shape)) if node.axis is None else np.atleast_1d(node.axis) % len(shape)
        kept = tuple(1 if axis in summed else length for axis, length in enumerate(shape))
        out = flat(np.broadcast_to(entry_numbers(kept), shape))
        return out, entries, entries, np.full(len(entries), 1 / flat(args[1].value)[0])
    return None


def _with_squares(node: Any) -> Any:
    """With `Squares` for the quadratic forms that CVXPY has made of `cp.quad_form` and `cp.huber`."""
    if not isinstance(node, SymbolicQuadForm):
        return with_args(node, [_with_squares(arg) for arg in node.args])
    matrix = sp.coo_array(node.P.value)
    out = matrix.row if node.size > 1 else np.zeros(matrix.nnz, int)
    return Squares(node.shape, node.args[0], (out, matrix.row, matrix.col, matrix.data))


def variables_of(expressions: Sequence[cp.Expression]) -> list[cp.Variable]:
    """In the order in which they appear, with those inside `Squares`."""
    seen = set()
    variables = []
    pending = list(reversed(expressions))
    while pending:
        if id(node := pending.pop()) not in seen:
            seen.add(id(node))
            if isinstance(node, cp.Variable):
                variables.append(node)
            pending.extend([node.x] if isinstance(node, Squares) else reversed(node.args))
    return variables
