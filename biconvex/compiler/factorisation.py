"""Large least-squares fits by a matrix product, ‖W ∘ (L R − T)‖², kept out of the lifted problem.

Lifted, such a term has n·r·m scalar products, and ties every row of L to every column of R, so the factors of
a joint step are dense. Kept whole, it is evaluated by dense products, and its Hessian in either factor has
one r × r block for each row or column.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.affine.index import index, special_index
from cvxpy.atoms.affine.sum import Sum
from cvxpy.atoms.affine.transpose import transpose
from cvxpy.atoms.affine.unary_operators import NegExpression
from cvxpy.atoms.elementwise.power import Power
from cvxpy.atoms.pnorm import Pnorm

from biconvex.base.arrays import Array, dense, entry_numbers
from biconvex.base.errors import OptionError
from biconvex.base.settings import SETTINGS
from biconvex.modelling.blocks import Block
from biconvex.modelling.trees import quote

ARITHMETIC = (AddExpression, NegExpression, cp.multiply, DivExpression)
SELECTIONS = (index, special_index, transpose, cp.reshape)


@dataclass(eq=False)
class Factorisation:
    """The cost `weight` × ‖path[0]‖². Each node of `path` is an argument of the one before, down to L @ R.

    Attributes:
        root: whether the norm is not squared.
        left, right: the places in z of L (n, r) and of Rᵀ (m, r), set by `place`.
    """

    weight: cp.Expression
    path: tuple[cp.Expression, ...]
    root: bool
    left: Array = field(init=False)
    right: Array = field(init=False)

    def place(self, columns: dict[int, Array]) -> None:
        """Find the factors in z, given the columns of each variable by its id."""
        left, right = (_selected(factor, columns) for factor in self.path[-1].args)
        self.left, self.right = left, right.T

    def read_data(self) -> None:
        """Bring the cost to the form Σ w (L R − t)² + c, with the parameters' current values."""
        product = self.path[-1]
        entries, slope, offset = (each.ravel() for each in _entrywise(self.path))
        weight = float(dense(self.weight.value).item())
        w, moment = (np.bincount(entries, each, product.size) for each in (slope**2, slope * offset))
        target = -moment / np.where(w > 0, w, 1.0)
        self._constant = weight * float(np.sum((slope * target[entries] + offset) ** 2))
        if not np.isfinite(self._constant):
            raise OptionError(f"The data in {quote(self.path[0])} are NaN or infinite.")
        w, self._target = (np.ascontiguousarray(x.reshape(product.shape, order="F")) for x in (w, target))
        self._least = (SETTINGS.exact_fit**2) * weight * float(offset @ offset) + np.finfo(float).tiny
        self._weights = weight * (w[:1, :1] if (w == w[0, 0]).all() else w)

    def evaluate(self, z: Array, gradient: Array) -> float:
        """The cost at z. Its gradient is added to `gradient`."""
        left, right = z[self.left], z[self.right]
        residual = left @ right.T
        residual -= self._target
        uniform = self._weights.size == 1
        weighted, weight = (residual, self._weights.item()) if uniform else (self._weights * residual, 1.0)
        cost = squares = weight * float(np.vdot(weighted, residual)) + self._constant
        if self.root:  # at an exact fit the norm has a kink, where zero is a subgradient
            cost = math.sqrt(squares)
            weight *= 1 / (2 * cost) if squares > self._least else 0.0
        gradient[self.left] += 2 * weight * (weighted @ right)
        gradient[self.right] += 2 * weight * (left.T @ weighted).T
        return cost

    def collapsed(self, z: Array) -> Array:
        """The places of the rows of R that are zero together with their column of L. That is a saddle."""
        return self.right[:, ~z[self.left].any(axis=0) & ~z[self.right].any(axis=0)].ravel()

    def hessian_places(self) -> tuple[Array, Array]:
        """The row and the column in z of each entry of `hessian`."""
        parts = np.concatenate([self.left, self.right])
        return np.repeat(parts, parts.shape[1], axis=1).ravel(), np.tile(parts, parts.shape[1]).ravel()

    def hessian(self, z: Array) -> Array:
        """The r × r block of each row of L, then of each column of R, flattened.

        For a norm it is that of the quadratic that touches it from above, as in reweighted least squares.
        """
        blocks = []
        for own, other, w in (
            (self.left, z[self.right], self._weights),
            (self.right, z[self.left], self._weights.T),
        ):
            if w.size == 1:
                blocks.append(np.tile(2 * w.item() * (other.T @ other).ravel(), len(own)))
            else:
                blocks.append(2 * (w @ (other[:, :, None] * other[:, None]).reshape(len(other), -1)).ravel())
        divisor = 2 * max(self.evaluate(z, np.zeros(len(z))), math.sqrt(self._least)) if self.root else 1.0
        return np.concatenate(blocks) / divisor


def set_apart(
    cost: cp.Expression, constraints: Sequence[cp.Constraint], blocks: Sequence[Block]
) -> tuple[cp.Expression, tuple[Factorisation, ...]]:
    """The cost without its large factorisations, and those. None is set apart if sweeps alone may stick."""
    if sum(each.size for each in cost.variables() if each.ndim == 2) ** 3 < SETTINGS.dense_joint_step:
        return cost, ()
    freed = [{id(each) for each in block.variables} for block in blocks]
    rest, found = [], []
    for weight, term in _summands(cp.Constant(1.0), cost):
        divisor, squared = _square(term)
        path = () if squared is None else _path_to_product(squared)
        if (
            path
            and weight.is_nonneg()
            and divisor.is_nonneg()
            and _is_large(path[-1])
            and _alternates(path[-1], freed)
        ):
            root = isinstance(term, Pnorm)
            found.append(Factorisation(weight**2 if root else weight / divisor, path, root))
        else:
            rest.append((weight, term))
    if not found or any(block.hold or block.omit for block in blocks):
        return cost, ()
    if any(len(constraint.variables()) > 1 or not constraint.is_dcp() for constraint in constraints):
        return cost, ()
    # CVXPY canonicalises nothing without a variable.
    anchor = 0.0 * found[0].path[-1].variables()[0][0, 0]
    return sum((weight * term for weight, term in rest), anchor), tuple(found)


def _summands(weight: cp.Expression, node: cp.Expression) -> Iterator[tuple[cp.Expression, cp.Expression]]:
    """A scalar as a sum of terms with constant weights."""
    if isinstance(node, AddExpression):
        for arg in node.args:
            yield from _summands(weight, arg)
    elif isinstance(node, ARITHMETIC) and (inner := _only_varying(node)) is not None:
        yield from _summands(node.copy([weight if arg is inner else arg for arg in node.args]), inner)
    else:
        yield weight, node


def _square(term: cp.Expression) -> tuple[cp.Expression, cp.Expression | None]:
    """c and E if the term is ‖E‖² / c, or ‖E‖."""
    one = cp.Constant(1.0)
    if _has_exponent_two(term, Pnorm):
        return one, term.args[0]
    if isinstance(term, cp.quad_over_lin) and term.args[1].is_constant():
        return term.args[1], term.args[0]
    if isinstance(term, Sum) and _has_exponent_two(term.args[0], Power):
        return one, term.args[0].args[0]
    if _has_exponent_two(term, Power) and _has_exponent_two(term.args[0], Pnorm):
        return one, term.args[0].args[0]
    return one, None


def _has_exponent_two(node: cp.Expression, kind: type) -> bool:
    if not isinstance(node, kind):
        return False
    exponent = cp.Expression.cast_to_const(float(node.p) if kind is Pnorm else node.p)  # type: ignore[attr-defined]
    return not exponent.parameters() and bool(exponent.value == 2)


def _only_varying(node: cp.Expression) -> cp.Expression | None:
    """The one argument that is not constant, if the node is affine in it."""
    varying = [arg for arg in node.args if not arg.is_constant()]
    divides = isinstance(node, DivExpression) and not node.args[1].is_constant()
    return varying[0] if len(varying) == 1 and not divides else None


def _path_to_product(node: cp.Expression) -> tuple[cp.Expression, ...]:
    """The nodes down to a product of two matrix variables, if each entry is affine in one entry of it."""
    if node.is_complex():
        return ()
    if type(node) is MulExpression:
        return (node,) if all(map(_is_matrix_variable, node.args)) else ()
    inner = _only_varying(node) if isinstance(node, ARITHMETIC + SELECTIONS) else None
    if inner is None or (isinstance(node, ARITHMETIC) and inner.shape != node.shape):
        return ()
    below = _path_to_product(inner)
    return below and (node, *below)


def _is_matrix_variable(node: cp.Expression) -> bool:
    """Or the transpose of one. Each of its entries must be a coordinate of its own."""
    node = node.args[0] if isinstance(node, transpose) else node
    if not isinstance(node, cp.Variable) or node.ndim != 2 or node.sparse_idx is not None:
        return False
    return not any(node.attributes[key] for key in ("symmetric", "PSD", "NSD", "diag"))


def _is_large(product: cp.Expression) -> bool:
    """Eliminating the longer factor leaves a dense matrix over the entries of the shorter."""
    short, long = sorted(factor.size for factor in product.args)
    return short**2 * long > SETTINGS.dense_joint_step


def _alternates(product: cp.Expression, freed: Sequence[set[int]]) -> bool:
    left, right = (id(factor.variables()[0]) for factor in product.args)
    return all(any(key in each for each in freed) for key in (left, right)) and not any(
        left in each and right in each for each in freed
    )


def _selected(factor: cp.Expression, columns: dict[int, Array]) -> Array:
    variable = factor.variables()[0]
    places = columns[variable.id].reshape(variable.shape, order="F")
    return places if factor is variable else factor.numeric([places]).astype(int)


def _entrywise(path: Sequence[cp.Expression]) -> tuple[Array, Array, Array]:
    """Each entry of path[0] as slope × (an entry of the product) + offset."""
    shape = path[-1].shape
    entries, slope, offset = entry_numbers(shape), np.ones(shape), np.zeros(shape)
    for node, inner in zip(path[-2::-1], path[:0:-1], strict=True):
        apply = node.numeric
        if isinstance(node, SELECTIONS):
            entries, slope, offset = (np.asarray(apply([each])) for each in (entries, slope, offset))
            continue
        values = [None if arg is inner else dense(arg.value) for arg in node.args]
        offset = apply([offset if each is None else each for each in values])
        if not isinstance(node, AddExpression):
            slope = apply([slope if each is None else each for each in values])
    return entries.astype(int), slope, offset
