"""From a lifted problem and its blocks to the workspace that the methods run in."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from biconvex.base.arrays import Array
from biconvex.compiler.lifted import Lifted
from biconvex.compiler.program import Program, compile_program
from biconvex.compiler.scopes import scope_of
from biconvex.methods.workspace import Workspace
from biconvex.modelling.blocks import Block, Consensus, Proximal
from biconvex.modelling.partition import JOINT, infer
from biconvex.modelling.trees import is_product


def assemble(
    lifted: Lifted,
    blocks: Sequence[Block],
    nodes: Sequence[Any],
    sense: float,
    stop: Consensus | None,
    closing: str | None,
) -> Workspace:
    """`nodes` are all those of the problem's expression trees."""
    program, variables = compile_program(lifted), [each.variable for each in lifted.coordinates]
    multiplied = [variable for node in filter(is_product, nodes) for variable in node.variables()]
    everything = scope_of(Block(variables, JOINT, proximal=Proximal(0.0, on=multiplied)), lifted, program)
    scopes = tuple(scope_of(block, lifted, program) for block in blocks)
    plain_blocks, plain = blocks, scopes
    if any(block.hold or block.omit for block in blocks):
        plain_blocks = infer(variables, nodes)
        plain = tuple(scope_of(block, lifted, program) for block in plain_blocks)
    coupling = _coupling(program, plain_blocks)
    return Workspace(program, scopes, plain, replace(everything, whole=True), coupling, sense, stop, closing)


def _coupling(program: Program, blocks: Sequence[Block]) -> Array:
    """Whether each cone is of a constraint that no one block can take charge of.

    A variable that several blocks free goes to the first whose constraints need it.
    """
    owners: dict[int, set[int]] = defaultdict(set)
    for number, block in enumerate(blocks):
        for variable in block.variables:
            owners[variable.id].add(number)
    uses = [{each.id for each in rule.constraint.variables() if each.size} for rule in program.requirements]
    choices = [set(range(len(blocks))).intersection(*(owners[key] for key in used)) for used in uses]
    coupled = []
    for index in sorted(range(program.stated), key=lambda index: len(choices[index])):
        common = choices[index].intersection(*(owners[key] for key in uses[index]))
        if not common:
            coupled.append(index)
        elif len(uses[index]) > 1:
            owners.update({key: {min(common)} for key in uses[index]})
    return np.isin(program.owner, coupled)
