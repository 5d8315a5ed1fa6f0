"""A block in terms of the compiled program: which columns move, and which cones count."""

from collections.abc import Iterable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, joined, marked
from biconvex.compiler.dependence import dependants, inputs_of, tied_columns
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import Symbol
from biconvex.compiler.program import Program
from biconvex.modelling.blocks import Block, Proximal
from biconvex.modelling.slices import entries_by_variable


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

    held = columns(symbols(block.hold))
    if block.is_whole:
        moving = columns(_moving_symbols(lifted, symbols(block.variables), symbols(block.hold)))
    else:
        moving = dependants(inputs_of(program), columns_of(block.variables, program), held)[: program.width]
    free = moving & columns(symbol for symbol in lifted.lifter.symbols if symbol.is_solved_for)
    free[program.auxiliary] = True

    omitted = {id(constraint) for constraint in block.omit}
    absent = [index for index, each in enumerate(lifted.requirements) if id(each.constraint) in omitted]
    cones = ~np.isin(program.owner, absent)
    cones[program.owner >= len(lifted.requirements)] = moving[tied_columns(lifted, program)]
    regularised = (
        block.variables if block.proximal is None or block.proximal.on is None else block.proximal.on
    )
    return Scope(str(block.name), free, held, columns_of(regularised, program), cones, block.proximal)


def columns_of(members: Iterable[cp.Expression], program: Program) -> Array:
    """Whether each column is a coordinate of one of these variables or slices."""
    entries, result = entries_by_variable(members), np.zeros(program.width, bool)
    for coordinates, columns in program.variables:
        if id(coordinates.variable) in entries:
            result[columns] = coordinates.touching(entries[id(coordinates.variable)])
    return result


def _moving_symbols(lifted: Lifted, free: Iterable[Symbol], held: Iterable[Symbol]) -> list[Symbol]:
    still, moving = {id(each) for each in held}, {id(each) for each in free}
    for symbol in lifted.lifter.symbols:
        if (
            id(symbol) not in still
            and not symbol.is_constant_to_solvers
            and any(id(each) in moving for each in symbol.inputs)
        ):
            moving.add(id(symbol))
    return [symbol for symbol in lifted.lifter.symbols if id(symbol) in moving]
