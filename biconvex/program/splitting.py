"""How a compiled program splits between blocks: which cones tie them together, and what a block can hold."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from biconvex.base.arrays import Array, joined, marked, row_numbers
from biconvex.program.definitions import Pointwise
from biconvex.program.dependence import dependants, inputs_of
from biconvex.program.program import Program
from biconvex.program.scope import Scope


def coupling(program: Program, blocks: Sequence[Scope]) -> Array:
    """Whether each cone is a stated one that no single block can impose.

    The other cones split into a convex set for each block. To that end a variable that several blocks free
    goes to the first whose cones need it, together with those that it shares cones with.
    """
    inputs = _with_cones(program)
    decisions = program.decisions
    size = inputs.shape[0]
    cones = slice(inputs.shape[0] - len(program.cones), None)

    def after(columns: Array) -> Array:
        return dependants(inputs, marked(columns, size))

    stated = np.zeros(size, bool)
    stated[cones] = program.relaxable
    free = np.array([scope.free[decisions] for scope in blocks])
    curved = after(joined([_nonlinear(program, after(decisions[each])) for each in free]))
    stated_linear = stated & ~curved
    within = np.array([~after(decisions[~each]) for each in free])
    shared = dependants(inputs.T, stated_linear & within.all(axis=0)) & after(decisions)
    keep = sp.diags_array(shared.astype(float))
    group = connected_components(keep @ inputs @ keep, directed=False)[1][decisions]
    for number in range(len(blocks)):
        needed = dependants(inputs.T, stated_linear & within[number] & (within.sum(axis=0) == 1))
        free[np.arange(len(blocks)) != number] &= ~np.isin(group, group[needed[decisions]])
        within = np.array([~after(decisions[~each]) for each in free])
    return (stated & (curved | ~within.any(axis=0)))[cones]


def holding_exactly(program: Program, scope: Scope) -> Scope:
    """The block without the variables of the expressions that it holds, so that those do keep their value."""
    if not scope.held.any():
        return scope
    variables = marked(program.decisions, program.width)
    free = scope.free & ~(variables & dependants(inputs_of(program).T, scope.held)[: program.width])
    return replace(scope, free=free, regularised=free & variables, proximal=None)


def _with_cones(program: Program) -> sp.csr_array:
    """`inputs_of`, with a last node for each cone. The cones that CVXPY added define its variables."""
    inputs = inputs_of(program).tocoo()
    cone = program.cones.of_row[row_numbers(program.A)]
    column = program.A.indices
    defines = (program.owner[cone] < 0) & marked(program.auxiliary, program.width)[column]
    node = inputs.shape[0] + cone
    size = inputs.shape[0] + len(program.cones)
    edges = joined([inputs.row, node, column[defines]]), joined([inputs.col, column, node[defines]])
    return sp.csr_array((np.ones(len(edges[0]), bool), edges), shape=(size, size))


def _nonlinear(program: Program, moving: Array) -> Array:
    """The products of which both factors are among the `moving` nodes, and the quotients and roots there."""
    products = program.products
    factors = moving[program.width :]
    hidden = joined([each.columns for each in program.definitions if isinstance(each, Pointwise)])
    both = products.columns[products.out[factors[products.left] & factors[products.right]]]
    return joined([both, hidden[moving[hidden]]])
