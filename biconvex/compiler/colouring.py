"""Blocks of entries, by colouring the graph of the entries that multiply each other."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from biconvex.base.arrays import Array, joined, marked
from biconvex.compiler.coordinates import Coordinates
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import Product
from biconvex.compiler.scopes import columns_of
from biconvex.modelling.blocks import Block
from biconvex.modelling.partition import InferredBlock, named
from biconvex.modelling.slices import sliced
from biconvex.program.dependence import dependants, inputs_of
from biconvex.program.program import Program

SHARED = -1  # the colour of an entry that is in no product, and so is free in every block


def blocks_of_entries(lifted: Lifted, program: Program, whole: Sequence[Block]) -> tuple[Block, ...]:
    """Two colours for each connected part of the graph that has no odd cycle.

    The entries of any other part, such as those in x * x, have the colour of their variable in `whole`.
    """
    colour = np.zeros(program.width, int)
    for number, block in reversed(list(enumerate(whole))):
        colour[columns_of(block.variables, lifted, program)] = number
    multiplied, bipartite, side = _sides(program)
    colour = np.where(multiplied, np.where(bipartite, side, colour), SHARED)

    def members(chosen: Array) -> list:
        parts = zip(lifted.coordinates, (chosen[each.columns] for each in program.variables), strict=True)
        return [sliced(each.variable, _entries(each, own)) for each, own in parts if own.any()]

    shared = members(colour == SHARED)
    used = np.unique(colour[program.decisions])
    groups = [members(colour == each) for each in used[used != SHARED]] or [[]]
    return named([InferredBlock([*group, *shared]) for group in groups])


def products_within(block: Block, lifted: Lifted, program: Program) -> list[cp.Expression]:
    """The products of which this block frees both factors, in some entry."""
    terms = lifted.model.standing_for(block.hold)
    held = [symbol.columns for each in terms for symbol in lifted.lifter.standing_for.get(id(each), ())]
    free = columns_of(block.variables, lifted, program)
    products = program.products
    moving = dependants(inputs_of(program), free, marked(joined(held), program.width))[program.width :]
    both = marked(
        products.columns[products.out[moving[products.left] & moving[products.right]]], program.width
    )
    symbols = lifted.lifter.symbols
    return [
        each.role.source for each in symbols if isinstance(each.role, Product) and both[each.columns].any()
    ]


def _entries(coordinates: Coordinates, chosen: Array) -> Array:
    return np.ones(coordinates.variable.size, bool) if chosen.all() else coordinates.moved_by(chosen)


def _sides(program: Program) -> tuple[Array, Array, Array]:
    """For each column: whether it is multiplied, whether its part is bipartite, and if so its side.

    A factor is on the side of its inputs, and opposite the other factor. In the graph's double cover, which
    has each node once for each side, a part is bipartite exactly if a node's two copies are not connected.
    """
    inputs = inputs_of(program)
    width = program.width
    products = program.products
    size = inputs.shape[0]
    varying = dependants(inputs, marked(program.decisions, width))
    left = width + products.left
    right = width + products.right
    both = varying[left] & varying[right]
    multiplied = dependants(inputs.T, marked(joined([left[both], right[both]]), size)) & varying
    both &= ~np.isin(products.left, program.function_places[0])  # no colouring parts a function's argument
    left = left[both]
    right = right[both]
    head, tail = inputs.nonzero()
    head, tail = (each[multiplied[head] & multiplied[tail]] for each in (head, tail))
    ends = joined([head, head + size, left, left + size]), joined([tail, tail + size, right + size, right])
    cover = sp.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * size, 2 * size))
    # Parts are numbered in the order of their first nodes, so a part's first entry is on side 0.
    own, other = connected_components(cover, directed=False)[1].reshape(2, size)[:, :width]
    return multiplied[:width], own != other, (own > other).astype(int)
