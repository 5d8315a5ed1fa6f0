"""NaN and infinity in a model's constants."""

from collections.abc import Iterator, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import BiconvexError, NotBiconvexError, OptionError
from biconvex.modelling.curvature import AFFINE, wanted_of
from biconvex.modelling.printing import unbroadcast
from biconvex.modelling.rules import place_of
from biconvex.modelling.trees import BILINEAR, evaluate, leaves_of, quote_in_error, walk

ADVICE = "Only an inequality's bound may be infinite. For missing data, put in zeros and mask them."


def check_finite(statements: Sequence[Any], nodes: Sequence[Any]) -> None:
    """Refuse any NaN, an infinity in a factor and a zero divisor, which the matrices need not show."""
    divisors = (node.args[1] for node in nodes if isinstance(node, DivExpression))
    if any(x.is_constant() and not x.parameters() and not _is_nonzero_number(x) for x in divisors):
        raise not_finite(statements)
    values = (node.value for node in nodes if isinstance(node, cp.Constant))
    if all(np.isfinite(value.data if sp.issparse(value) else value).all() for value in values):
        return
    for statement in statements:
        for term, constant, value in _constants_in([statement]):
            if np.isnan(value).any():
                raise _refusal(statement, term, constant, "has a constant that is NaN", np.isnan(value))
        for product in (node for node in walk([statement]) if isinstance(node, BILINEAR)):
            if not any(_is_nonzero_number(factor) for factor in product.args):
                for term, constant, value in _constants_in([product], through=AffAtom):
                    if np.isinf(value).any():
                        raise _refusal(
                            statement, term, constant, "has a constant that is infinite", np.isinf(value)
                        )


def not_finite(statements: Sequence[Any]) -> BiconvexError:
    """The error for a model whose matrices are not finite. It names the first constant to blame."""
    for statement in statements:
        for term, constant, value in _constants_in([statement]):
            fault = "has a constant that is infinite"
            bad = ~np.isfinite(value)
            if isinstance(term, DivExpression | cp.quad_over_lin) and constant is term.args[1]:
                fault = "divides by zero"
                bad = value == 0
            elif np.isnan(value).any():
                fault = "has a constant that is NaN"
                bad = np.isnan(value)
            elif term is statement and len(term.args) == 2 and wanted_of(term)[0] is not AFFINE:
                bad &= value != (np.inf if constant is term.args[1] else -np.inf)
            if bad.any():
                return _refusal(statement, term, constant, fault, bad)
    for parameter in leaves_of(statements, cp.Parameter):
        if parameter.value is not None and np.isinf(dense(parameter.value)).any():
            return OptionError(f"The parameter {quote_in_error(parameter)} is NaN or infinite. {ADVICE}")
    return NotBiconvexError("The problem's constants are infinite when they are multiplied out.")


def _constants_in(roots: list[Any], through: Any = object) -> Iterator[tuple[Any, Any, Array]]:
    """Each largest term without variables and parameters, with the term that it is in, and its value."""
    seen = set()
    while roots:
        term = roots.pop()
        for arg in term.args:
            if arg.is_constant() and not arg.parameters():
                with np.errstate(all="ignore"):
                    value = dense(evaluate(arg))
                yield term, arg, value
            elif isinstance(arg, through) and id(arg) not in seen:
                seen.add(id(arg))
                roots.append(arg)


def _is_nonzero_number(factor: Any) -> bool:
    return factor.is_constant() and not factor.parameters() and bool(dense(evaluate(factor)).all())


def _refusal(statement: Any, term: Any, constant: Any, fault: str, bad: Array) -> NotBiconvexError:
    index = f" at index {np.argwhere(bad)[0].tolist()}" if unbroadcast(constant).size > 1 else ""
    if term is statement:
        return NotBiconvexError(f"T{place_of(statement)[1:]} {fault}{index}. {ADVICE}", term)
    return NotBiconvexError(
        f"{quote_in_error(term)} {fault}{index}, in {place_of(statement)}. {ADVICE}", term
    )
