"""From a model's block to the columns and the cones of the program."""

from collections.abc import Iterable

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, joined, marked
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import Symbol
from biconvex.modelling.blocks import Block, schedule_of
from biconvex.modelling.slices import entries_by_variable
from biconvex.program.dependence import dependants, inputs_of
from biconvex.program.program import Program
from biconvex.program.scope import Scope


def scope_of(block: Block, lifted: Lifted, program: Program) -> Scope:
    def symbols(expressions: Iterable[cp.Expression]) -> list[Symbol]:
        return [symbol for each in expressions for symbol in lifted.lifter.standing_for.get(id(each), ())]

    def columns(chosen: Iterable[Symbol]) -> Array:
        return marked(joined([symbol.columns for symbol in chosen]), program.width)

    held_symbols = symbols(lifted.model.standing_for(block.hold))
    held = columns(held_symbols)
    if block.is_whole:
        moving = columns(_moving_symbols(lifted, symbols(block.variables), held_symbols))
    else:
        moving = dependants(inputs_of(program), columns_of(block.variables, lifted, program), held)[
            : program.width
        ]
    free = moving & columns(symbol for symbol in lifted.lifter.symbols if symbol.is_solved_for)
    free[program.auxiliary] = True

    omitted = {id(constraint) for constraint in block.omit}
    absent = [index for index, each in enumerate(lifted.requirements) if id(each.constraint) in omitted]
    cones = ~np.isin(program.owner, absent)
    cones[program.owner >= len(lifted.requirements)] = moving[_tied_columns(lifted, program)]
    regularised = (
        block.variables if block.proximal is None or block.proximal.on is None else block.proximal.on
    )
    schedule = None if block.proximal is None else schedule_of(block.proximal)
    return Scope(str(block.name), free, held, columns_of(regularised, lifted, program), cones, schedule)


def columns_of(members: Iterable[cp.Expression], lifted: Lifted, program: Program) -> Array:
    """Whether each column is a coordinate of one of these variables or slices."""
    entries = entries_by_variable(members)
    result = np.zeros(program.width, bool)
    for coordinates, variable in zip(lifted.coordinates, program.variables, strict=True):
        if id(coordinates.variable) in entries:
            result[variable.columns] = coordinates.touching(entries[id(coordinates.variable)])
    return result


def _moving_symbols(lifted: Lifted, free: Iterable[Symbol], held: Iterable[Symbol]) -> list[Symbol]:
    still = {id(each) for each in held}
    moving = {id(each) for each in free}
    for symbol in lifted.lifter.symbols:
        if (
            id(symbol) not in still
            and not symbol.is_constant_to_solvers
            and any(id(each) in moving for each in symbol.inputs)
        ):
            moving.add(id(symbol))
    return [symbol for symbol in lifted.lifter.symbols if id(symbol) in moving]


def _tied_columns(lifted: Lifted, program: Program) -> Array:
    """For each cone of a tie, in order, the column of the hidden symbol's entry that it ties."""
    owner = program.owner[program.owner >= len(lifted.requirements)]
    counts = np.bincount(owner - len(lifted.requirements), minlength=len(lifted.hidden.ties))
    tied = [
        np.resize(tie.symbol.columns, count) for tie, count in zip(lifted.hidden.ties, counts, strict=True)
    ]
    columns = np.zeros(len(owner), int)
    columns[np.argsort(owner, kind="stable")] = joined(tied)
    return columns
