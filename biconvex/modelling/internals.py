"""All that is used of CVXPY beyond its public interface. A new version of CVXPY is checked against this."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import scipy.sparse as sp
from cvxpy.atoms.atom import Atom
from cvxpy.cvxcore.python.canonInterface import get_problem_matrix
from cvxpy.lin_ops.lin_op import CONSTANT_ID, LinOp
from cvxpy.lin_ops.lin_utils import get_id, reshape
from cvxpy.reductions.complex2real.complex2real import Complex2Real
from cvxpy.reductions.cone2cone.approx import ApproxCone2Cone
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from cvxpy.reductions.subexpr_cache import StructuralKeyCache, UncacheableError, expr_key

from biconvex.base.arrays import Array, dense, flat

__all__ = [
    "CONSTANT_ID",
    "ApproxCone2Cone",
    "Complex2Real",
    "Dcp2Cone",
    "LinOp",
    "StructuralKeyCache",
    "UncacheableError",
    "expr_key",
    "get_id",
    "get_problem_matrix",
    "reshape",
]


class OwnAtom(Atom):
    """An atom of ours. Unless it says otherwise, it has no sign, no curvature and no trend."""

    def sign_from_args(self) -> tuple[bool, bool]:
        return False, False

    def is_atom_convex(self) -> bool:
        return False

    def is_atom_concave(self) -> bool:
        return False

    def is_incr(self, idx: int) -> bool:
        return False

    def is_decr(self, idx: int) -> bool:
        return False

    def name(self) -> str:
        name = getattr(self, "typed_name", type(self).__name__)
        return f"{name}({', '.join(arg.name() for arg in self.args)})"

    def own_slopes(self, values: list[Array]) -> list[Array]:
        """The derivative of each entry by the same entry of each of the first arguments, for `.grad`."""
        return []

    def own_domain(self) -> list[cp.Constraint]:
        """The closure of the set on which it is defined."""
        return []

    def _domain(self) -> list[cp.Constraint]:
        return self.own_domain()

    def _grad(self, values: list[Any]) -> list[sp.csc_array | None]:
        slopes = self.own_slopes([dense(value).astype(float) for value in values])
        known = [sp.diags_array(flat(each), format="csc") for each in slopes]
        return known + [None] * (len(values) - len(known))


def own_domain(atom: Atom) -> list[cp.Constraint]:
    """The domain of the outermost function alone."""
    return atom._domain()


def stored_value(leaf: Any) -> Any:
    """The very object that a variable or a parameter holds, by which a solve knows what it left there."""
    return leaf._value


@contextmanager
def values_kept(leaves: Iterable[Any]) -> Iterator[None]:
    """Afterwards, these variables and parameters hold the very objects that they held before."""
    before = [(leaf, leaf._value) for leaf in leaves]
    try:
        yield
    finally:
        for leaf, value in before:
            leaf._value = value


def typed_key(node: Any) -> Any:
    """The key of a plain index, as the user typed it."""
    return node._orig_key


def weighted_entries(mean: cp.GeoMean) -> Array:
    """Whether each entry of a geometric mean has a weight."""
    return mean._keep


def has_compiled_form(node: Any) -> bool:
    """Whether CVXPY's C++ back end knows this atom."""
    return bool(node._supports_cpp())
