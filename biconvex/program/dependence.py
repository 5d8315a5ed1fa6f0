"""Which entries of z each entry is worked out from."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from biconvex.base.arrays import Array, joined, marked, row_numbers
from biconvex.program.definitions import Evaluated, Linear, Pointwise
from biconvex.program.program import Program


def inputs_of(program: Program) -> sp.csr_array:
    """A square matrix whose row i has an entry at each direct input of node i.

    The nodes are the columns of z, and after them the entries of the products' factors.
    """
    width = program.width
    products = program.products
    outputs = products.columns[products.out]
    edges = [
        (width + row_numbers(products.factors), products.factors.indices),
        (outputs, width + products.left),
        (outputs, width + products.right),
    ]
    for each in program.definitions:
        if isinstance(each, Linear | Pointwise):
            edges.append((each.columns[row_numbers(matrix := each.matrix)], matrix.indices))
    if any(isinstance(each, Evaluated) for each in program.definitions):
        edges += _through_cones(program)
    heads, tails = (joined(list(side)) for side in zip(*edges, strict=True))
    size = width + products.factors.shape[0]
    kept = ~marked(program.singularities.sides, size)[heads]
    return sp.csr_array((np.ones(kept.sum(), bool), (heads[kept], tails[kept])), shape=(size, size))


def dependants(inputs: sp.sparray, marks: Array, held: Array | None = None) -> Array:
    """Whether each node is marked, or depends on one that is, other than through those that are `held`.

    With the transposed matrix, it is whether one that is marked depends on each node.
    """
    marks = np.pad(marks, (0, inputs.shape[0] - len(marks)))
    unheld = True if held is None else ~np.pad(held, (0, inputs.shape[0] - len(held)))
    while (new := (inputs @ marks) & ~marks & unheld).any():
        marks |= new
    return marks


def _through_cones(program: Program) -> list[tuple[Array, Array]]:
    """A link to a convex term depends on what its tie has, and CVXPY's variables on what their cones have."""
    cone = program.cones.of_row[row_numbers(program.A)]
    column = program.A.indices
    count = len(program.cones)
    owner = program.owner[cone]
    auxiliary = (owner < 0) & marked(program.auxiliary, program.width)[column]
    ends = cone[auxiliary], count + column[auxiliary]
    graph = sp.coo_array((np.ones(auxiliary.sum()), ends), shape=(count + program.width,) * 2)
    part = connected_components(graph, directed=False)[1]
    # One variable stands for all of its part, so that the edges stay as few as the entries.
    hub = np.zeros(len(part), int)
    hub[part[ends[0]]] = column[auxiliary]
    added = (owner < 0) & (hub[part[cone]] > 0)
    # A link's first tie is its own, and any later one that has it is another link's.
    evaluated = joined([each.columns for each in program.definitions if isinstance(each, Evaluated)])
    entries = np.flatnonzero(marked(evaluated, program.width)[column] & (owner >= program.required))
    entries = entries[np.argsort(owner[entries], kind="stable")]
    entries = entries[np.unique(column[entries], return_index=True)[1]]
    link = np.zeros(count, int)
    link[cone[entries]] = column[entries]
    return [
        (hub[part[cone[added]]], column[added]),
        (column[auxiliary], hub[part[ends[0]]]),
        (link[cone[link[cone] > 0]], column[link[cone] > 0]),
    ]
