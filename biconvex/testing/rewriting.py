"""Turn a model into a plain CVXPY problem that agrees with it to first order, by rewriting its trees."""

import warnings
from collections.abc import Iterable, Mapping

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.atoms.affine.affine_atom import AffAtom
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression
from cvxpy.atoms.elementwise.power import Power

from biconvex.testing.points import quote

# The curvature that a place in a model asks for. Negation swaps the first two.
CONVEX = 1
CONCAVE = -1
AFFINE = 0
ENTROPIES = (cp.entr, cp.rel_entr, cp.kl_div)
# CVXPY has no gradient for these, so they get a central difference with this step.
WITHOUT_GRADIENT = (cp.nlp.sinh, cp.nlp.tanh, cp.nlp.asinh, cp.nlp.atanh)
DIFFERENCE = 1e-5
PRODUCTS = (MulExpression, cp.kron, cp.conv, cp.convolve)
# How far a value may be on the wrong side of zero, as the feasibility tolerance allows.
ROUNDING = 1e-6
# A slope that is infinite at zero, as that of a root, is taken here.
EDGE = 1e-12


class Rewriter:
    """Copies expressions, with some variables replaced by affine `twins`, and the other leaves by constants.

    The `held` expressions become constants too. An atom stays as it is, kinks included, wherever its
    curvature suits its place. Anything else (a product, a ratio, a function or a norm on the wrong side) is
    linearised about the variables' values.

    Attributes:
        domains: what keeps the linearised functions' arguments where they are defined.
    """

    def __init__(
        self, twins: Mapping[cp.Variable, cp.Expression], held: Iterable[cp.Expression] = ()
    ) -> None:
        self._given = {id(variable): twin for variable, twin in twins.items()}
        self._given |= {id(expression): _frozen(expression) for expression in held}
        # Each entry keeps its expression, as an id names an object only while that is alive.
        self._done: dict[tuple[int, int], tuple[cp.Expression, cp.Expression]] = {}
        self.domains: list[cp.Constraint] = []
        self._varying: dict[int, tuple[cp.Expression, bool]] = {}

    def __call__(self, expression: cp.Expression, curvature: int = CONVEX) -> cp.Expression:
        if id(expression) in self._given:
            return self._given[id(expression)]
        if (key := (id(expression), curvature)) not in self._done:
            self._done[key] = expression, _signed(self._rewrite(expression, curvature), expression, curvature)
        return self._done[key][1]

    def constraint(self, constraint: cp.Constraint) -> cp.Constraint:
        sides = {
            cp.constraints.Inequality: [CONVEX, CONCAVE],
            cp.constraints.NonPos: [CONVEX],
            cp.constraints.NonNeg: [CONCAVE],
        }.get(type(constraint), [AFFINE] * len(constraint.args))
        return constraint.copy([self(each, side) for each, side in zip(constraint.args, sides, strict=True)])

    def _varies(self, expression: cp.Expression) -> bool:
        if id(expression) in self._given:
            return not isinstance(self._given[id(expression)], cp.Constant)
        if id(expression) not in self._varying:
            self._varying[id(expression)] = expression, any(map(self._varies, expression.args))
        return self._varying[id(expression)][1]

    def _rewrite(self, atom: cp.Expression, curvature: int) -> cp.Expression:
        if not self._varies(atom):
            return _frozen(atom)
        varying = [index for index, argument in enumerate(atom.args) if self._varies(argument)]
        if isinstance(atom, PRODUCTS):
            terms = [self._times_constant(atom, index, curvature) for index in varying]
            return terms[0] if len(terms) == 1 else terms[0] + terms[1] - _frozen(atom)
        if isinstance(atom, DivExpression):
            return self._ratio(atom, varying, curvature)
        if isinstance(atom, AffAtom) or (curvature and not _is_polynomial(atom)):
            kept = _copied(atom, [self(arg, curvature * _slope(atom, i)) for i, arg in enumerate(atom.args)])
            if _has(kept, curvature):
                return kept
        return self._tangent(atom, varying, curvature)

    def _times_constant(self, product: cp.Expression, index: int, curvature: int) -> cp.Expression:
        """The product with its other factor frozen. Negative entries of that ask for the other curvature."""
        factor = product.args[index]
        constant = _frozen(product.args[1 - index])

        def term(constant: cp.Expression, side: int) -> cp.Expression:
            pair = [self(factor, side), constant]
            return product.copy(pair[::-1] if index else pair)

        if constant.is_complex() or not curvature:
            return term(constant, AFFINE)
        if constant.is_nonneg() or all(self(factor, side).is_affine() for side in (CONVEX, CONCAVE)):
            return term(constant, curvature)
        above = cp.Constant((constant.value + abs(constant.value)) / 2)
        return term(above, curvature) + term(cp.Constant(constant.value - above.value), -curvature)

    def _ratio(self, ratio: cp.Expression, varying: list[int], curvature: int) -> cp.Expression:
        inverse = 1 / _frozen(ratio.args[1]).value
        here = _frozen(ratio)
        slopes = [inverse, -here.value * inverse]
        terms = [cp.multiply(cp.Constant(slopes[index]), ratio.args[index]) for index in varying]
        return sum((self(term, curvature) - _frozen(term) for term in terms), here)

    def _tangent(self, atom: cp.Expression, varying: list[int], curvature: int) -> cp.Expression:
        """At a kink this takes one subgradient."""
        result = cp.vec(_frozen(atom), order="F")
        if isinstance(atom, ENTROPIES) or (isinstance(atom, Power) and atom.p.value % 1):
            self.domains += [self(atom.args[index], CONCAVE) >= 0 for index in varying]
        for index, slope in zip(varying, _jacobians(atom, varying), strict=True):
            term = cp.Constant(slope) @ cp.vec(atom.args[index], order="F")
            result = result + self(term, curvature) - _frozen(term)
        return cp.reshape(result, atom.shape, order="F")


def solve_plainly(cost: cp.Expression, constraints: list[cp.Constraint]) -> str:
    """Minimise with CVXPY and Clarabel, and return CVXPY's status."""
    with warnings.catch_warnings(action="ignore"):
        problem = cp.Problem(cp.Minimize(cost), constraints)
        for settings in ({}, {"equilibrate_enable": False}, {"static_regularization_constant": 1e-6}):
            try:
                problem.solve(cp.CLARABEL, warm_start=False, **settings)
            except cp.SolverError:
                continue
            if problem.status in (cp.OPTIMAL, cp.INFEASIBLE, cp.UNBOUNDED):
                break
    return problem.status or cp.SOLVER_ERROR


def _slope(atom: cp.Expression, index: int) -> int:
    return 1 if atom.is_incr(index) else -1 if atom.is_decr(index) else 0


def _has(expression: cp.Expression, curvature: int) -> bool:
    return (curvature == CONCAVE or expression.is_convex()) and (
        curvature == CONVEX or expression.is_concave()
    )


def _signed(model: cp.Expression, original: cp.Expression, curvature: int) -> cp.Expression:
    """Linearising hides a sign, which an atom around a curved model may need."""
    if model.is_affine():
        return model
    if curvature == CONVEX and original.is_nonneg() and not model.is_nonneg():
        return cp.pos(model) if _frozen(original).is_nonneg() else model
    if curvature == CONCAVE and original.is_nonpos() and not model.is_nonpos():
        return cp.minimum(model, 0) if _frozen(original).is_nonpos() else model
    return model


def _is_polynomial(atom: cp.Expression) -> bool:
    """CVXPY keeps the base of x³ or x⁻¹ above zero, but a rewritten model may use it on either side."""
    if not isinstance(atom, Power) or atom.p.value % 1:
        return False
    is_bounded = bool(atom.copy([cp.Variable(atom.shape)]).domain)
    return bool(atom.p.parameters()) or (is_bounded and np.min(atom.args[0].value) < -ROUNDING)


def _jacobians(atom: cp.Expression, varying: list[int]) -> list[sp.csr_array]:
    """(entries of the atom, entries of the argument), for each of these arguments."""
    arguments = [_frozen(argument) for argument in atom.args]
    if isinstance(atom, Power):
        p = float(atom.p.value)
        base = np.ravel(arguments[0].value, order="F").astype(float)
        base = np.maximum(base, EDGE) if p % 1 else base
        return [sp.diags_array(p * base ** (p - 1 if p else 0)).tocsr()]
    if isinstance(atom, WITHOUT_GRADIENT):
        u = np.ravel(arguments[0].value, order="F")
        step = DIFFERENCE * (np.minimum(1 - abs(u), 1) if isinstance(atom, cp.nlp.atanh) else 1.0)
        return [sp.diags_array((atom.numeric([u + step]) - atom.numeric([u - step])) / (2 * step)).tocsr()]
    for index in varying:
        value = arguments[index].value
        value = np.maximum(value, EDGE) if isinstance(atom, ENTROPIES) else value
        arguments[index] = cp.Variable(arguments[index].shape, value=value)
    gradient = _copied(atom, arguments).grad
    slopes = [gradient.get(arguments[index]) for index in varying]
    if any(slope is None for slope in slopes):
        raise cp.SolverError(f"Stationarity could not be judged: {quote(atom)} has no gradient here.")
    return [
        sp.csr_array(each if sp.issparse(each) else np.reshape(each, (-1, atom.size))).T for each in slopes
    ]


def _copied(atom: cp.Expression, arguments: list[cp.Expression]) -> cp.Expression:
    """CVXPY's own copy of these norms loses `keepdims`."""
    if isinstance(atom, cp.norm1 | cp.norm_inf):
        return type(atom)(*arguments, axis=atom.axis, keepdims=atom.keepdims)
    return atom.copy(arguments)


def twin_of(variable: cp.Variable) -> cp.Variable:
    """A new variable with the same shape and domain."""
    attributes = {
        key: value for key, value in variable.attributes.items() if value is not None and value is not False
    }
    if "bounds" in attributes:
        attributes["bounds"] = [getattr(bound, "value", bound) for bound in attributes["bounds"]]
    return cp.Variable(variable.shape, **attributes)


def _frozen(expression: cp.Expression) -> cp.Expression:
    """The value as a constant, with the sign that the rules give the expression, in spite of rounding."""
    if isinstance(expression, cp.Constant):
        return expression
    value = expression.value
    value = np.reshape(value.toarray() if hasattr(value, "toarray") else value, expression.shape)
    if not np.iscomplexobj(value):
        signed = np.clip(
            value, 0 if expression.is_nonneg() else -np.inf, 0 if expression.is_nonpos() else np.inf
        )
        value = np.where(abs(signed - value) <= ROUNDING, signed, value)  # CVXPY calls even x³ nonnegative
    return cp.Constant(value)
