"""A model in biconvex form: its terms rewritten where they must be, and its variables in blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.errors import NotBiconvexError
from biconvex.modelling import partition, rules
from biconvex.modelling.assumptions import Assumption, HiddenBound, hidden_bounds, on_exponent, on_signs
from biconvex.modelling.blocks import Block
from biconvex.modelling.curvature import Curvatures, wanted_of
from biconvex.modelling.intervals import Interval, Intervals
from biconvex.modelling.rewrites import tables
from biconvex.modelling.rewrites.mending import Mender
from biconvex.modelling.rewrites.powers import loses_negative_bases
from biconvex.modelling.rewrites.rewriter import Misfit, Rewrite, Rewriter
from biconvex.modelling.rewrites.smooth import Call
from biconvex.modelling.rewrites.smoothing import SmoothCurvatures
from biconvex.modelling.trees import implied_constraints, walk


@dataclass(frozen=True, eq=False)
class Model:
    """The objective and then the constraints, both as `typed` and as `rewritten`, with the same values.

    Attributes:
        nodes: all those of the rewritten trees.
        origins: new nodes among them, each with the typed one that it stands for.
        named: whether the user chose the blocks, which must then be convex as they stand.
        interleaved: whether a variable is on both sides of a product, so that blocks should part its entries.
        implied: variables, with the flat bounds from simple constraints that the rewrites rely on.
        assumptions: about the parameters' values. If one fails, the model is out of date.
        hidden_bounds: the domains that CVXPY adds of its own accord, and that are in force.
        expanded: whether whole powers such as x³ take a base of either sign.
        smoothed: whether a convex term has become a function, which a block's step could not keep exact.
    """

    typed: tuple[Any, ...]
    rewritten: tuple[Any, ...]
    variables: tuple[cp.Variable, ...]
    nodes: tuple[Any, ...]
    origins: tuple[tuple[Any, Any], ...] = ()
    blocks: tuple[Block, ...] = ()
    named: bool = False
    interleaved: bool = False
    rewrites: tuple[Rewrite, ...] = ()
    implied: tuple[tuple[cp.Variable, Interval], ...] = ()
    assumptions: tuple[Assumption, ...] = ()
    hidden_bounds: tuple[HiddenBound, ...] = ()
    expanded: bool = False
    smoothed: bool = False

    @property
    def has_complex(self) -> bool:
        """Whether a variable, a parameter or a constant is complex, or is taken apart as if it were."""
        return any(isinstance(x, cp.real | cp.imag) if x.args else x.is_complex() for x in self.nodes)

    def standing_for(self, terms: Sequence[cp.Expression]) -> list[cp.Expression]:
        """These typed terms, and what has replaced them."""
        keys = {id(term) for term in terms}
        return [*terms, *(new for new, typed in self.origins if id(typed) in keys)]


def mended(statements: Sequence[Any], variables: Sequence[cp.Variable], nodes: Sequence[Any]) -> Model:
    """The model as it was typed, but for the terms that CVXPY misreads. It has no blocks yet."""
    model = Model(tuple(statements), tuple(statements), tuple(variables), tuple(nodes))
    mender = Mender(nodes)
    if not mender.is_needed:
        return model
    model = _with_statements(model, list(map(mender, statements)), mender.origins)
    return replace(model, assumptions=tuple(map(on_exponent, mender.exponents)))


def exact_form(model: Model, blocks: tuple[Block, ...] | None) -> Model:
    """A mended model, in which every term that is convex where it stands is kept so.

    `blocks` are those that the user gave, or None. Raises NotBiconvexError if there is no such form.
    """
    if partition.are_named(blocks):
        assert blocks is not None
        return replace(_with_bounds(_in_named_blocks(model, blocks), model), blocks=blocks, named=True)
    form = model if _fits(model) else _rewritten_or_refused(model, expands=True)
    form = _with_bounds(form, model)
    return _with_inferred_blocks(form) if blocks is None else replace(form, blocks=blocks)


def smooth_form(model: Model, expands: bool | None = None) -> Model:
    """A mended model, with every smooth atom as a function. `expands` is as in its exact form, if known."""
    form = _rewritten_or_refused(model, not _fits(model) if expands is None else expands, smooths=True)
    return _with_inferred_blocks(_with_bounds(form, model))


def _with_inferred_blocks(model: Model) -> Model:
    blocks, interleaved = partition.infer(model.variables, model.nodes)
    return replace(model, blocks=blocks, interleaved=interleaved)


def _with_bounds(form: Model, model: Model) -> Model:
    typed = {id(new): old for new, old in model.origins}
    return replace(form, hidden_bounds=hidden_bounds(model.rewritten[1:], model.nodes, typed, form.expanded))


def _fits(model: Model) -> bool:
    """Whether the model needs no rewrite. Only a plainly biconvex one keeps CVXPY's x ≥ 0 for x³."""
    curvature = Curvatures()
    sides = (pair for each in model.rewritten for pair in zip(each.args, wanted_of(each), strict=True))
    if not all(wanted in curvature(side) for side, wanted in sides):
        return False
    has_powers = any(map(loses_negative_bases, model.nodes))
    return not (has_powers and partition.infer(model.variables, model.nodes)[1])


def _in_named_blocks(model: Model, blocks: Sequence[Block]) -> Model:
    def first_fault(form: Model) -> NotBiconvexError | None:
        views = (replace(block, hold=form.standing_for(block.hold)) for block in blocks)
        return next(
            filter(None, (rules.block_fault(each, model.typed, form.rewritten) for each in views)), None
        )

    if (fault := first_fault(model)) is None:
        return model
    try:
        form = _rewritten(model, tables.RULES_FOR_NAMED_BLOCKS, expands=False)
    except Misfit:
        form = _with_functions(model, fault)
    if (fault := first_fault(form)) is not None:
        raise fault
    return form


def _with_functions(model: Model, fault: NotBiconvexError) -> Model:
    """For named blocks that have this fault."""
    try:
        if any(map(tables.is_function, model.nodes)):
            return _rewritten(model, tables.RULES_FOR_NAMED_BLOCKS_WITH_FUNCTIONS, expands=True)
    except Misfit:
        pass
    # Leaving the blocks out is good advice only if the model is then accepted.
    _rewritten_or_refused(model, expands=True, block=fault.block)
    raise fault from None


def _rewritten_or_refused(
    model: Model, expands: bool, smooths: bool = False, block: str | None = None
) -> Model:
    try:
        return _rewritten(model, tables.RULES, expands, smooths)
    except Misfit as misfit:
        raise rules.refusal(misfit, block) from None


def _rewritten(model: Model, chosen: tables.Rules, expands: bool, smooths: bool = False) -> Model:
    """The signs that parameters have now are relied on only where that avoids a refusal or a root."""
    typed = {id(node): node for node in model.nodes} | {id(new): old for new, old in model.origins}

    def attempt(present_signs: bool) -> tuple[Rewriter, list[Any] | Misfit]:
        intervals = Intervals(model.rewritten[1:], present_signs)
        rewriter = Rewriter(dict(typed), intervals, chosen)
        statements = rewriter.expanded(model.rewritten, model.nodes) if expands else model.rewritten
        if smooths:
            rewriter.judge_by(SmoothCurvatures(statements[0]))
        try:
            return rewriter, [rewriter(*pair) for pair in zip(statements, model.typed, strict=True)]
        except Misfit as misfit:
            return rewriter, misfit

    rewriter, outcome = attempt(False)
    watched = []
    if rewriter.intervals.unsigned and (rewriter.roots or isinstance(outcome, Misfit)):
        other, second = attempt(True)
        watched = [*rewriter.intervals.unsigned, *other.intervals.unsigned]
        if not isinstance(second, Misfit) and (isinstance(outcome, Misfit) or other.roots < rewriter.roots):
            rewriter = other
            outcome = second
    if isinstance(outcome, Misfit):
        raise outcome
    signs = on_signs(watched, rewriter.intervals.present_signs)
    form = _with_statements(model, outcome, rewriter.origins)
    return replace(
        form,
        rewrites=rewriter.rewrites,
        implied=_implied(form, rewriter.intervals),
        assumptions=(*model.assumptions, *signs),
        expanded=expands,
        smoothed=rewriter.smoothed,
    )


def _implied(form: Model, intervals: Intervals) -> tuple[tuple[cp.Variable, Interval], ...]:
    """With the domains of functions of plain slices, which rounding must not take a point out of."""
    domains = Intervals(implied_constraints(node for node in form.nodes if isinstance(node, Call)))
    found = {id(variable): (variable, bounds) for variable, bounds in intervals.implied}
    for variable in form.variables:
        low, high = domains.simple_bounds(variable)
        if np.isfinite(low).any() or np.isfinite(high).any():
            others = found.get(id(variable), (variable, (low, high)))[1]
            found[id(variable)] = variable, (np.clip(others[0], low, high), np.clip(others[1], low, high))
    return tuple(found.values())


def _with_statements(model: Model, statements: Sequence[Any], origins: dict[int, Any]) -> Model:
    nodes = tuple(walk(statements))
    pairs = tuple((node, origins[id(node)]) for node in nodes if origins.get(id(node), node) is not node)
    return replace(model, rewritten=tuple(statements), nodes=nodes, origins=pairs)
