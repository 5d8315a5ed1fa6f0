"""From a model to the workspace that the methods run in."""

from dataclasses import replace
from functools import cached_property

import cvxpy as cp

from biconvex.compiler.binding import Binding
from biconvex.compiler.building import compile_program
from biconvex.compiler.colouring import blocks_of_entries, products_within
from biconvex.compiler.lifting.lifted import lift
from biconvex.compiler.scopes import scope_of
from biconvex.compiler.tape import point_formula
from biconvex.driver.starts import Starts
from biconvex.local.workspace import StoppingRule, Workspace
from biconvex.modelling.blocks import Block, Consensus, Proximal
from biconvex.modelling.model import Model
from biconvex.modelling.partition import factors_in, infer
from biconvex.modelling.rewrites.rewriter import Rewrite
from biconvex.modelling.rules import both_free
from biconvex.modelling.trees import walk
from biconvex.program.program import Program
from biconvex.program.scope import JOINT, Scope


class Assembly:
    """Lifts a model at once, so that a fault in it shows early, and compiles it when that is first needed."""

    def __init__(
        self, model: Model, stop: Consensus | None, closing: str | None, has_infinities: bool
    ) -> None:
        self.model = model
        self._stop = stop
        self._closing = closing
        self._lifted = lift(model, stop.expression.parameters() if stop else (), has_infinities)
        for block in model.blocks:
            if model.named and not block.is_whole and (within := self._products_within(block)):
                raise both_free(within[0], str(block.name))

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The model's blocks, or if a variable multiplies itself, blocks of entries."""
        return self._parted(self.model.blocks, self.model.interleaved)

    @cached_property
    def binding(self) -> Binding:
        return Binding(self._lifted, self._program)

    @cached_property
    def space(self) -> Workspace:
        model = self.model
        variables = [each.variable for each in self._lifted.coordinates]
        factors = walk(factor for pair in factors_in(model.nodes) for factor in pair)
        multiplied = [node for node in factors if isinstance(node, cp.Variable)]
        (everything,) = self._scopes((Block(variables, JOINT, proximal=Proximal(0.0, on=multiplied)),))
        blocks = plain = self._scopes(self.blocks)
        if any(block.hold or block.omit for block in self.blocks):
            plain = self._scopes(self._parted(*infer(variables, model.nodes)))
        sense = 1.0 if isinstance(model.typed[0], cp.Minimize) else -1.0
        joint = replace(everything, whole=True)
        rule = self._stopping_rule()
        return Workspace(self._program, blocks, plain, joint, sense, rule, self._closing, not model.smoothed)

    @cached_property
    def starts(self) -> Starts:
        return Starts(self.space, self.binding)

    def rewrites(self) -> list[Rewrite]:
        """Those of the model, and then the typed products that no colouring of the entries parts."""
        typed = {id(node) for node in walk(self.model.typed)}
        within = {id(term): term for block in self.blocks for term in self._products_within(block)}
        how = "one quadratic term, which a block's step linearises"
        return [*self.model.rewrites, *(Rewrite(term, how) for key, term in within.items() if key in typed)]

    @cached_property
    def _program(self) -> Program:
        return compile_program(self._lifted)

    def _products_within(self, block: Block) -> list[cp.Expression]:
        return products_within(block, self._lifted, self._program)

    def _parted(self, blocks: tuple[Block, ...], interleaved: bool) -> tuple[Block, ...]:
        return blocks_of_entries(self._lifted, self._program, blocks) if interleaved else blocks

    def _scopes(self, blocks: tuple[Block, ...]) -> tuple[Scope, ...]:
        return tuple(scope_of(block, self._lifted, self._program) for block in blocks)

    def _stopping_rule(self) -> StoppingRule | None:
        if self._stop is None:
            return None
        return StoppingRule(
            point_formula([self._stop.expression], self._lifted.lifter.lift), self._stop.tolerance
        )
