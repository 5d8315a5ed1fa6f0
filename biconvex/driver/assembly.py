"""From a model to the workspace that the methods run in."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import cvxpy as cp

from biconvex.compiler.colouring import blocks_of_entries, products_within
from biconvex.compiler.lifting.lifted import Lifted, lift
from biconvex.compiler.program import Program, compile_program
from biconvex.compiler.scopes import scope_of
from biconvex.methods.workspace import Workspace
from biconvex.modelling.blocks import Block, Consensus, Proximal
from biconvex.modelling.model import Model
from biconvex.modelling.partition import JOINT, factors_in, infer
from biconvex.modelling.rewrites.rewriter import Rewrite
from biconvex.modelling.rules import both_free
from biconvex.modelling.trees import walk


class Assembly:
    """Lifts a model at once, so that a fault in it shows early, and compiles it when that is first needed."""

    def __init__(self, model: Model) -> None:
        self._model, self._lifted = model, lift(model)
        for block in model.blocks:
            if model.named and not block.is_whole and (within := self._products_within(block)):
                raise both_free(within[0], str(block.name))

    def _products_within(self, block: Block) -> list[cp.Expression]:
        return products_within(block, self._lifted, self._program)

    @cached_property
    def _program(self) -> Program:
        return compile_program(self._lifted)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """The model's blocks, or if a variable multiplies itself, blocks of entries."""
        model = self._model
        return blocks_of_entries(self._program, model.blocks) if model.interleaved else model.blocks

    def rewrites(self) -> list[Rewrite]:
        """Those of the model, and then the typed products that no colouring of the entries parts."""
        typed = {id(node) for node in walk(self._model.typed)}
        within = {id(term): term for block in self.blocks for term in self._products_within(block)}
        how = "one quadratic term, which a block's step linearises"
        return [*self._model.rewrites, *(Rewrite(term, how) for key, term in within.items() if key in typed)]

    def workspace(self, stop: Consensus | None, closing: str | None) -> Workspace:
        return _assemble(self._lifted, self._program, self.blocks, stop, closing)


def _assemble(
    lifted: Lifted, program: Program, blocks: Sequence[Block], stop: Consensus | None, closing: str | None
) -> Workspace:
    model, variables = lifted.model, [each.variable for each in lifted.coordinates]
    sense = 1.0 if isinstance(model.typed[0], cp.Minimize) else -1.0
    factors = walk(factor for pair in factors_in(model.nodes) for factor in pair)
    multiplied = [node for node in factors if isinstance(node, cp.Variable)]
    everything = scope_of(Block(variables, JOINT, proximal=Proximal(0.0, on=multiplied)), lifted, program)
    scopes = tuple(scope_of(block, lifted, program) for block in blocks)
    plain_blocks, plain = blocks, scopes
    if any(block.hold or block.omit for block in blocks):
        plain_blocks, interleaved = infer(variables, model.nodes)
        plain_blocks = blocks_of_entries(program, plain_blocks) if interleaved else plain_blocks
        plain = tuple(scope_of(block, lifted, program) for block in plain_blocks)
    return Workspace(program, scopes, plain, replace(everything, whole=True), sense, stop, closing)
