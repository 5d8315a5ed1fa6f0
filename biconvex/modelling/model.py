"""A model in biconvex form: its terms rewritten where they must be, and its variables in blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp

from biconvex.base.errors import NotBiconvexError
from biconvex.modelling import partition, rules
from biconvex.modelling.blocks import Block
from biconvex.modelling.curvature import Curvatures, wanted_of
from biconvex.modelling.intervals import Interval, Intervals, sign_pattern
from biconvex.modelling.rewrites.powers import loses_negative_bases
from biconvex.modelling.rewrites.rewriter import (
    RULES,
    RULES_FOR_NAMED_BLOCKS,
    Misfit,
    Rewrite,
    Rewriter,
    Rules,
)
from biconvex.modelling.trees import walk


@dataclass(frozen=True, eq=False)
class Model:
    """The objective and then the constraints, both as `typed` and as `rewritten`, with the same values.

    Attributes:
        nodes: all those of the rewritten trees.
        named: whether the user chose the blocks, which must then be convex as they stand.
        interleaved: whether a variable is on both sides of a product, so that blocks should part its entries.
        implied: variables, with the flat bounds from simple constraints that the rewrites rely on.
        signs: parameters without a declared sign that bear on the rewrites, each with its `sign_pattern`.
        provisional: whether the rewrites rely on those signs.
    """

    typed: tuple[Any, ...]
    rewritten: tuple[Any, ...]
    variables: tuple[cp.Variable, ...]
    nodes: tuple[Any, ...]
    blocks: tuple[Block, ...] = ()
    named: bool = False
    interleaved: bool = False
    rewrites: tuple[Rewrite, ...] = ()
    implied: tuple[tuple[cp.Variable, Interval], ...] = ()
    signs: tuple[tuple[cp.Parameter, bytes | None], ...] = ()
    provisional: bool = False

    @property
    def has_complex(self) -> bool:
        """Whether a variable, a parameter or a constant is complex, or is taken apart as if it were."""
        return any(isinstance(x, cp.real | cp.imag) if x.args else x.is_complex() for x in self.nodes)

    def is_stale(self) -> bool:
        """Whether a parameter has changed a sign that the rewrites may rely on."""
        return any(sign_pattern(parameter) != pattern for parameter, pattern in self.signs)


def biconvex_form(
    statements: Sequence[Any], variables: Sequence[cp.Variable], nodes: Sequence[Any], blocks: Any
) -> Model:
    """Raises NotBiconvexError if there is none. `blocks` are those that the user gave, or None."""
    model = Model(tuple(statements), tuple(statements), tuple(variables), tuple(nodes))
    if blocks is not None:
        blocks = partition.complete(blocks, variables, nodes)
        if not all(isinstance(block, partition.InferredBlock) for block in blocks):
            return replace(_in_named_blocks(model, blocks), blocks=blocks, named=True)
    if not _fits(model):
        model = _rewritten_or_refused(model)
    if blocks is not None:
        return replace(model, blocks=blocks)
    inferred, interleaved = partition.infer(variables, model.nodes)
    return replace(model, blocks=inferred, interleaved=interleaved)


def _fits(model: Model) -> bool:
    """Whether the model needs no rewrite. Only a plainly biconvex one keeps CVXPY's x ≥ 0 for x³."""
    curvature = Curvatures()
    sides = (pair for each in model.typed for pair in zip(each.args, wanted_of(each), strict=True))
    if not all(wanted in curvature(side) for side, wanted in sides):
        return False
    return not (
        any(map(loses_negative_bases, model.nodes)) and partition.infer(model.variables, model.nodes)[1]
    )


def _in_named_blocks(model: Model, blocks: Sequence[Block]) -> Model:
    def first_fault(candidate: Model) -> NotBiconvexError | None:
        return next(
            filter(None, (rules.block_fault(block, model.typed, candidate.rewritten) for block in blocks)),
            None,
        )

    if (fault := first_fault(model)) is None:
        return model
    try:
        signed = _rewritten(model, RULES_FOR_NAMED_BLOCKS)
    except Misfit:
        # Leaving the blocks out is good advice only if the model is then accepted.
        _rewritten_or_refused(model, fault.block)
        raise fault from None
    if (fault := first_fault(signed)) is not None:
        raise fault
    return signed


def _rewritten_or_refused(model: Model, block: str | None = None) -> Model:
    try:
        return _rewritten(model, RULES)
    except Misfit as misfit:
        raise rules.refusal(misfit, block) from None


def _rewritten(model: Model, chosen: Rules) -> Model:
    """The signs that parameters have now are relied on only where that avoids a refusal or a root."""

    def attempt(present_signs: bool) -> tuple[Rewriter, list[Any] | Misfit]:
        rewriter = Rewriter(model.nodes, Intervals(model.typed[1:], present_signs), chosen, Curvatures())
        try:
            return rewriter, list(map(rewriter, model.typed))
        except Misfit as misfit:
            return rewriter, misfit

    (rewriter, outcome) = attempt(False)
    watched = []
    if rewriter.intervals.unsigned and (rewriter.roots or isinstance(outcome, Misfit)):
        other, second = attempt(True)
        watched = [*rewriter.intervals.unsigned, *other.intervals.unsigned]
        if not isinstance(second, Misfit) and (isinstance(outcome, Misfit) or other.roots < rewriter.roots):
            rewriter = other
            outcome = second
    if isinstance(outcome, Misfit):
        raise outcome
    return replace(
        model,
        rewritten=tuple(outcome),
        nodes=tuple(walk(outcome)),
        rewrites=rewriter.rewrites,
        implied=tuple(rewriter.intervals.implied),
        provisional=rewriter.intervals.present_signs,
        signs=tuple({id(each): (each, sign_pattern(each)) for each in watched}.values()),
    )
