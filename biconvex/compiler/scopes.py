"""A block in terms of the compiled program: which columns move, and which cones count."""

from collections.abc import Iterable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, joined, marked
from biconvex.compiler.lifted import Lifted
from biconvex.compiler.lifting import Decision, Link, Symbol
from biconvex.compiler.program import Program
from biconvex.modelling.blocks import Block, Proximal


@dataclass(frozen=True, eq=False)
class Scope:
    """Boolean vectors over the columns of z, and over the cones.

    Attributes:
        free: what a solver may change: variables, links and auxiliary variables.
        held: the expressions that keep their value.
        regularised: the variables in the proximal term.
        cones: those that are not left out.
        whole: whether every variable is free, and products are therefore linearised.
    """

    name: str
    free: Array
    held: Array
    regularised: Array
    cones: Array
    proximal: Proximal | None = None
    whole: bool = False


def scope_of(block: Block, lifted: Lifted, program: Program) -> Scope:
    def symbols(expressions: Iterable[cp.Expression]) -> list[Symbol]:
        return [symbol for each in expressions for symbol in lifted.lifter.standing_for.get(id(each), ())]

    def columns(chosen: Iterable[Symbol]) -> Array:
        return marked(joined([symbol.columns for symbol in chosen]), program.width)

    held, moving = {id(each) for each in symbols(block.hold)}, {id(each) for each in symbols(block.variables)}
    for symbol in lifted.lifter.symbols:
        if id(symbol) not in held and any(id(each) in moving for each in symbol.inputs):
            moving.add(id(symbol))
    free = columns(
        s for s in lifted.lifter.symbols if id(s) in moving and isinstance(s.role, Decision | Link)
    )
    free[program.auxiliary] = True

    omitted = {id(constraint) for constraint in block.omit}
    absent = [index for index, each in enumerate(lifted.requirements) if id(each.constraint) in omitted]
    absent += [
        index for index, link in enumerate(lifted.links, len(lifted.requirements)) if id(link) not in moving
    ]
    regularised = (
        block.variables if block.proximal is None or block.proximal.on is None else block.proximal.on
    )
    return Scope(
        name=str(block.name),
        free=free,
        held=columns(symbols(block.hold)),
        regularised=columns(symbols(regularised)),
        cones=~np.isin(program.owner, absent),
        proximal=block.proximal,
    )
