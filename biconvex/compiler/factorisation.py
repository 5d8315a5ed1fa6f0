"""Large least-squares fits by a matrix product, ‖W ∘ (L R − T)‖², kept out of the lifted problem.

Lifted, such a term has n·r·m scalar products, and ties every row of L to every column of R, so the factors of
a joint step are dense.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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
from biconvex.modelling.blocks import Block
from biconvex.modelling.trees import quote
from biconvex.program.factorisation import Factorisation

ARITHMETIC = (AddExpression, NegExpression, cp.multiply, DivExpression)
# The multiplications at which a joint step costs as much as 100 sweeps.
DENSE_JOINT_STEP = 3e7
SELECTIONS = (index, special_index, transpose, cp.reshape)


@dataclass(frozen=True, eq=False)
class Fit:
    """The cost `weight` × ‖path[0]‖². Each node of `path` is an argument of the one before, down to L @ R.

    Attributes:
        root: whether the norm is not squared.
    """

    weight: cp.Expression
    path: tuple[cp.Expression, ...]
    root: bool

    def as_columns(self, columns: dict[int, Array]) -> Factorisation:
        """The program's term, given the columns of each variable by its id."""
        left, right = (_selected(factor, columns) for factor in self.path[-1].args)
        return Factorisation(left, right.T, self.root)

    def load(self, term: Factorisation) -> None:
        """Bring the cost to the form of the program's term, with the parameters' current values."""
        product = self.path[-1]
        entries, slope, offset = (each.ravel() for each in _entrywise(self.path))
        weight = float(dense(self.weight.value).item())
        w, moment = (np.bincount(entries, each, product.size) for each in (slope**2, slope * offset))
        target = -moment / np.where(w > 0, w, 1.0)
        constant = weight * float(np.sum((slope * target[entries] + offset) ** 2))
        if not np.isfinite(constant):
            raise OptionError(f"The data in {quote(self.path[0])} are NaN or infinite.")
        w, target = (np.ascontiguousarray(x.reshape(product.shape, order="F")) for x in (w, target))
        term.load(weight * w, target, constant, weight * float(offset @ offset))


def set_apart(
    cost: cp.Expression, constraints: Sequence[cp.Constraint], blocks: Sequence[Block]
) -> tuple[cp.Expression, tuple[Fit, ...]]:
    """The cost without its large factorisations, and those. None is set apart if sweeps alone may stick."""
    if sum(each.size for each in cost.variables() if each.ndim == 2) ** 3 < DENSE_JOINT_STEP:
        return cost, ()
    freed = [{id(each) for each in block.variables} for block in blocks]
    rest = []
    found = []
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
            found.append(Fit(weight**2 if root else weight / divisor, path, root))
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
    return short**2 * long > DENSE_JOINT_STEP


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
    entries = entry_numbers(shape)
    slope = np.ones(shape)
    offset = np.zeros(shape)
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
