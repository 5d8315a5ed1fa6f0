"""Signs that follow from bounds and simple constraints, put where the DCP rules can see them."""

import cvxpy as cp
from cvxpy.atoms.affine.wraps import nonneg_wrap, nonpos_wrap


def with_sign(term: cp.Expression, sign: int) -> cp.Expression:
    """The same term, declared nonnegative if `sign` is 1 and nonpositive if it is -1."""
    if sign > 0 and not term.is_nonneg():
        return nonneg_wrap(term)
    return nonpos_wrap(term) if sign < 0 and not term.is_nonpos() else term


def declared_sign(term: cp.Expression) -> int:
    """The sign that the DCP rules give a term, or 0."""
    return 1 if term.is_nonneg() else -1 if term.is_nonpos() else 0
