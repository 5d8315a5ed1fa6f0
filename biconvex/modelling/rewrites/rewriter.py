"""Applies the rules from the top of each tree down, to the terms whose curvature does not fit their place."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import BinaryOperator

from biconvex.modelling.curvature import AFFINE, CONCAVE, Curvature, Curvatures, wanted_of
from biconvex.modelling.internals import StructuralKeyCache, UncacheableError, expr_key
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites import polynomials
from biconvex.modelling.rewrites.expansion import Expansion, needs_expansion
from biconvex.modelling.rewrites.implicit import Quotient, Root
from biconvex.modelling.rewrites.signs import declared_sign, with_sign
from biconvex.modelling.rewrites.smooth import Call
from biconvex.modelling.rewrites.smoothing import Smoothness
from biconvex.modelling.rewrites.tables import DESCRIPTIONS, RULES, WANTED_LARGE, Rules, rule_for
from biconvex.modelling.trees import with_args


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
    """Rewrites an objective and constraints. A shared term stays shared.

    Args:
        typed: for each of their nodes, by its `id()`, the term that the user typed.

    Attributes:
        rewrites: what was done, in order.
        roots: how many hidden roots were needed, none of which is smooth at zero.
        smoothed: whether an atom was replaced although its curvature fits its place.
    """

    def __init__(self, typed: dict[int, Any], intervals: Intervals, rules: Rules) -> None:
        self.intervals = intervals
        self._rules = rules
        self._curvature = Curvatures()
        self._is_smooth = Smoothness(self._curvature)
        self._typed = typed
        self._expansion = Expansion(intervals, as_functions=rules is not RULES)
        # Each keeps its node, so that the id stays its own.
        self._fitted: dict[tuple[int, Curvature], tuple[Any, cp.Expression]] = {}
        self._replaced: dict[tuple[int, Any], tuple[Any, cp.Expression | None]] = {}
        self._polynomial: dict[int, tuple[Any, bool]] = {}
        self._norms: dict[Any, Any] = {}
        self._keys = StructuralKeyCache()
        self._notes: dict[tuple[int, str], Rewrite] = {}
        self.roots = 0
        self.smoothed = False

    @property
    def rewrites(self) -> tuple[Rewrite, ...]:
        return tuple(self._notes.values())

    @property
    def origins(self) -> dict[int, Any]:
        """For each node of the results that stands for a typed term, by its `id()`, that term."""
        pairs = self._fitted.values()
        return self._typed | {id(new): self._typed[id(old)] for old, new in pairs if id(old) in self._typed}

    def judge_by(self, curvatures: Curvatures) -> None:
        """In place of the DCP rules' own."""
        self._curvature = curvatures

    def expanded(self, statements: Sequence[Any], nodes: Sequence[Any]) -> Sequence[Any]:
        """The statements that have these nodes, after their `Expansion`."""
        if not any(map(needs_expansion, nodes)):
            return statements
        result = list(map(self._expansion, statements))
        descriptions = {id(new): self._described(new, ()) for new in self._expansion.expanded}
        self._typed |= {key: self._typed[id(old)] for key, old in self._expansion.origins.items()}
        for new in self._expansion.expanded:
            self._note(new, descriptions[id(new)])
        return result

    def __call__(self, statement: Any, typed: Any) -> Any:
        """The objective or constraint with every term fitted to its place."""
        try:
            return with_args(statement, list(map(self._fit, statement.args, wanted_of(statement))))
        except Misfit as misfit:
            misfit.statement = typed
            misfit.term, misfit.factor = (self._typed.get(id(x), x) for x in (misfit.term, misfit.factor))
            raise

    def _fit(self, node: Any, wanted: Curvature) -> cp.Expression:
        if wanted in self._curvature(node):
            return node
        if (id(node), wanted) not in self._fitted:
            outer = self._curvature.of_atom(node)
            if wanted in outer:
                fitted = self._with_fitted_arguments(node, wanted)
            elif (replacement := self._replacement(node, wanted)) is not None:
                self.smoothed |= wanted in Curvatures.of_atom(self._curvature, node)
                fitted = self._fit(replacement, wanted)
            else:
                raise Misfit(node, outer, wanted)
            self._fitted[id(node), wanted] = node, with_sign(fitted, declared_sign(node))
        return self._fitted[id(node), wanted][1]

    def _replacement(self, node: Any, wanted: Curvature) -> cp.Expression | None:
        if isinstance(node, cp.abs | cp.Pnorm):
            # A norm that is typed twice, as in pos(x) and neg(x), gets one root, and so one kink.
            with suppress(UncacheableError):
                node = self._norms.setdefault(expr_key(node, self._keys), node)
        rule = rule_for(node, self._rules)
        if rule is not None and wanted is CONCAVE:
            rule = rule_for(node, WANTED_LARGE) or rule
        if (id(node), rule) not in self._replaced:
            replacement = rule(node, self.intervals) if rule else None
            self._replaced[id(node), rule] = node, replacement
            if replacement is not None:
                how = self._described(replacement, node.args)
                self.roots += how is DESCRIPTIONS[Root]
                self._note(node, how)
                if id(node) in self._typed:
                    self._typed.setdefault(id(replacement), self._typed[id(node)])
        return self._replaced[id(node), rule][1]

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
        if isinstance(node, Call):
            unsigned = []
        if wanted is not AFFINE and unsigned:
            signed = with_args(node, self._signed_arguments(node, curved))
        for index in curved:
            is_inside_function = isinstance(node, Call) and self._is_smooth(args[index])
            try:
                args[index] = self._fit(
                    args[index], AFFINE if is_inside_function else _passed_on(signed, index, wanted)
                )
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
        if id(node) not in self._polynomial:
            found = polynomials.is_polynomial_atom(node) and all(map(self._is_polynomial, node.args))
            self._polynomial[id(node)] = node, found
        return self._polynomial[id(node)][1]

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

    def _described(self, replacement: cp.Expression, arguments: Sequence[Any]) -> str:
        """By the atoms that it has above these arguments, and above any typed term."""
        seen = set(map(id, arguments))
        pending = [replacement]
        kinds: set[type] = {object}
        while pending:
            if id(term := pending.pop()) not in seen and id(term) not in self._typed:
                seen.add(id(term))
                kinds.add(type(term))
                pending.extend(term.args)
        return next(text for kind, text in DESCRIPTIONS.items() if kind in kinds)

    def _note(self, term: Any, how: str) -> None:
        if (typed := self._typed.get(id(term))) is not None:
            self._notes.setdefault((id(typed), how), Rewrite(typed, how))


def _passed_on(node: Any, index: int, wanted: Curvature) -> Curvature:
    """What an argument must be for `node` to be as wanted."""
    return wanted if node.is_incr(index) else wanted.opposite if node.is_decr(index) else AFFINE
