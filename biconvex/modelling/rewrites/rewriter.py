"""Applies the rules from the top of each tree down, to the terms whose curvature does not fit their place."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import BinaryOperator, DivExpression
from cvxpy.atoms.elementwise.power import Power

from biconvex.modelling.curvature import AFFINE, Curvature, Curvatures, wanted_of
from biconvex.modelling.internals import StructuralKeyCache, UncacheableError, expr_key, get_id
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites import norms, polynomials, powers, ratios
from biconvex.modelling.rewrites.implicit import Quotient, Root, whole_power
from biconvex.modelling.rewrites.signs import declared_sign, with_sign
from biconvex.modelling.trees import with_args

Rules = Mapping[type, Callable[[Any, Intervals], cp.Expression | None]]
RULES: Rules = {
    Power: powers.power,
    cp.quad_over_lin: polynomials.sum_of_squares,
    cp.QuadForm: polynomials.quadratic_form,
    cp.Prod: polynomials.product_of_entries,
    cp.GeoMean: polynomials.geometric_mean,
    DivExpression: ratios.ratio,
    cp.Pnorm: norms.p_norm,
    cp.abs: norms.absolute_value,
    cp.norm1: norms.one_norm,
    cp.norm_inf: norms.infinity_norm,
    cp.maximum: norms.extremum,
    cp.minimum: norms.extremum,
    cp.max: norms.extreme_entry,
    cp.min: norms.extreme_entry,
}
# Blocks that the user named must be convex as they stand, so they get no hidden variable.
RULES_FOR_NAMED_BLOCKS: Rules = {DivExpression: ratios.ratio_by_inverse}
# What a replacement is called, by the first of these atoms that it has.
DESCRIPTIONS = {
    Root: "a hidden root, tied by its power",
    Quotient: "a hidden quotient, tied by its product with the denominator",
    cp.multiply: "written as products",
    object: "written with other atoms",
}


@dataclass(frozen=True, eq=False)
class Rewrite:
    """A term as it was typed, and what was done with it, in words."""

    term: cp.Expression
    how: str


class Misfit(Exception):
    """No rule gives `term` the curvature that is `wanted` of it.

    Attributes:
        sign: if it is not 0, `term` is a product that would fit if `factor` had this sign.
        statement: the objective or constraint that the term is in.
    """

    def __init__(
        self, term: Any, found: Curvature, wanted: Curvature, factor: Any = None, sign: int = 0
    ) -> None:
        self.term = term
        self.found = found
        self.wanted = wanted
        self.factor = factor
        self.sign = sign
        self.statement: Any = None


class Rewriter:
    """Rewrites the objective and constraints whose trees have these `nodes`. A shared term stays shared.

    Attributes:
        rewrites: what was done, in order.
        roots: how many hidden roots were needed, none of which is smooth at zero.
    """

    def __init__(
        self, nodes: Sequence[Any], intervals: Intervals, rules: Rules, curvatures: Curvatures
    ) -> None:
        self.intervals = intervals
        self._rules = rules
        self._curvature = curvatures
        self._expands = rules is RULES and any(
            isinstance(node, cp.cumprod) or powers.loses_negative_bases(node) for node in nodes
        )
        self._typed = {id(node): node for node in nodes}  # also by the id of a term that stands for one
        # Each keeps its node, so that the id stays its own.
        self._expanded: dict[int, Any] = {}
        self._fitted: dict[tuple[int, Curvature], tuple[Any, cp.Expression]] = {}
        self._replaced: dict[int, tuple[Any, cp.Expression | None]] = {}
        self._norms: dict[Any, Any] = {}
        self._keys = StructuralKeyCache()
        self._notes: dict[tuple[int, str], Rewrite] = {}
        self.roots = 0

    @property
    def rewrites(self) -> tuple[Rewrite, ...]:
        return tuple(self._notes.values())

    def __call__(self, statement: Any) -> Any:
        """The objective or constraint with every term fitted to its place."""
        args = map(self._with_polynomials, statement.args) if self._expands else statement.args
        try:
            fitted = with_args(statement, list(map(self._fit, args, wanted_of(statement))))
        except Misfit as misfit:
            misfit.statement = statement
            misfit.term, misfit.factor = (self._typed.get(id(x), x) for x in (misfit.term, misfit.factor))
            raise
        if fitted is not statement and isinstance(fitted, cp.Constraint):
            fitted.id = get_id()  # a deep copy takes constraints with one id for one constraint
        return fitted

    def _with_polynomials(self, node: Any) -> Any:
        """Comes first, since the signs that CVXPY gives x³ and `cumprod` are false of the polynomials."""
        if id(node) not in self._expanded:
            new = with_args(node, list(map(self._with_polynomials, node.args)))
            if powers.loses_negative_bases(new) and self.intervals.sign(new.args[0]) <= 0:
                degree = int(new.p_used)
                new = with_sign(whole_power(new.args[0], degree), degree % 2 == 0)
                self._note(node, DESCRIPTIONS[cp.multiply])
            elif isinstance(new, cp.cumprod):
                new = polynomials.running_product(new)
                self._note(node, DESCRIPTIONS[cp.multiply])
            self._expanded[id(node)] = new
            self._typed[id(new)] = node
        return self._expanded[id(node)]

    def _fit(self, node: Any, wanted: Curvature) -> cp.Expression:
        if wanted in self._curvature(node):
            return node
        if (id(node), wanted) not in self._fitted:
            outer = self._curvature.of_atom(node)
            if wanted in outer:
                fitted = self._with_fitted_arguments(node, wanted)
            elif (replacement := self._replacement(node)) is not None:
                fitted = self._fit(replacement, wanted)
            else:
                raise Misfit(node, outer, wanted)
            self._fitted[id(node), wanted] = node, with_sign(fitted, declared_sign(node))
        return self._fitted[id(node), wanted][1]

    def _replacement(self, node: Any) -> cp.Expression | None:
        if isinstance(node, cp.abs | cp.Pnorm):
            # A norm that is typed twice, as in pos(x) and neg(x), gets one root, and so one kink.
            with suppress(UncacheableError):
                node = self._norms.setdefault(expr_key(node, self._keys), node)
        if id(node) not in self._replaced:
            rule = next((rule for kind, rule in self._rules.items() if isinstance(node, kind)), None)
            replacement = rule(node, self.intervals) if rule else None
            self._replaced[id(node)] = node, replacement
            if replacement is not None:
                kinds = self._new_atoms(replacement, node) | {object}
                self.roots += Root in kinds
                self._note(node, next(text for kind, text in DESCRIPTIONS.items() if kind in kinds))
                if id(node) in self._typed:
                    self._typed.setdefault(id(replacement), self._typed[id(node)])
        return self._replaced[id(node)][1]

    def _with_fitted_arguments(self, node: Any, wanted: Curvature) -> cp.Expression:
        """The DCP composition rule, read backwards. Bounds are asked for signs only if it needs them.

        A polynomial factor needs none, and as products it takes joint steps fewer iterations than as a cone.
        """
        args = list(node.args)
        signed = node
        curved = [index for index, arg in enumerate(args) if AFFINE not in self._curvature(arg)]
        unsigned = [index for index in curved if _passed_on(node, index, wanted) is AFFINE]
        if self._rules is RULES and isinstance(node, BinaryOperator | Quotient):
            unsigned = [index for index in unsigned if not self._is_polynomial(args[index])]
        if wanted is not AFFINE and unsigned:
            signed = with_args(node, self._signed_arguments(node, curved))
        for index in curved:
            try:
                args[index] = self._fit(args[index], _passed_on(signed, index, wanted))
            except Misfit as misfit:
                raise self._for_want_of_a_sign(signed, node, index, wanted) or misfit from None
        if not all(AFFINE in self._curvature(arg) for arg in args):
            for old, new in zip(node.args, signed.args, strict=True):
                if new is not old:
                    self._note(old, f"{'nonnegative' if new.is_nonneg() else 'nonpositive'} by its bounds")
            args = [with_sign(arg, declared_sign(new)) for arg, new in zip(args, signed.args, strict=True)]
        return with_args(node, args)

    def _is_polynomial(self, node: Any) -> bool:
        if AFFINE in self._curvature(node):
            return True
        return polynomials.is_polynomial_atom(node) and all(map(self._is_polynomial, node.args))

    def _signed_arguments(self, node: Any, curved: list[int]) -> list[Any]:
        """A factor's own sign does not bear on whether the product rises with it."""
        idle = curved[0] if len(curved) == 1 and isinstance(node, BinaryOperator) else None
        return [x if i == idle else with_sign(x, self.intervals.sign(x)) for i, x in enumerate(node.args)]

    def _for_want_of_a_sign(self, signed: Any, node: Any, index: int, wanted: Curvature) -> Misfit | None:
        unsigned = wanted is not AFFINE and _passed_on(signed, index, wanted) is AFFINE
        if unsigned and (isinstance(node, BinaryOperator) or (isinstance(node, Quotient) and index == 0)):
            factor = node.args[1 - index]
            found = self._curvature(node.args[index])
            low, high = self.intervals(factor)
            sign = 1 if found is wanted else -1 if found is wanted.opposite else 0
            if sign and ((high if sign > 0 else -low) >= 0).all():
                with suppress(Misfit):  # a variable with that sign must be able to equal the factor
                    self._fit(factor, AFFINE)
                    return Misfit(node, Curvature.NEITHER, wanted, factor, sign)
        return None

    def _new_atoms(self, replacement: cp.Expression, node: Any) -> set[type]:
        seen = {id(arg) for arg in node.args}
        pending = [replacement]
        kinds = set()
        while pending:
            if id(term := pending.pop()) not in seen and id(term) not in self._typed:
                seen.add(id(term))
                kinds.add(type(term))
                pending.extend(term.args)
        return kinds

    def _note(self, term: Any, how: str) -> None:
        if (typed := self._typed.get(id(term))) is not None:
            self._notes.setdefault((id(typed), how), Rewrite(typed, how))


def _passed_on(node: Any, index: int, wanted: Curvature) -> Curvature:
    """What an argument must be for `node` to be as wanted."""
    return wanted if node.is_incr(index) else wanted.opposite if node.is_decr(index) else AFFINE
