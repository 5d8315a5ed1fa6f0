"""A whole problem after lifting: the last stage that needs no matrices."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cvxpy as cp

from biconvex.base.errors import NotBiconvexError
from biconvex.compiler.coordinates import Coordinates
from biconvex.compiler.factorisation import Factorisation, set_apart
from biconvex.compiler.lifting import Lifter, Link, Symbol
from biconvex.compiler.requirements import Requirement, requirement
from biconvex.modelling.blocks import Block
from biconvex.modelling.trees import quote


@dataclass(frozen=True, eq=False)
class Lifted:
    """The problem as the user wrote it, and in symbols.

    Attributes:
        cost: the user's objective, negated if it is maximised, without the large `factorisations`.
        requirements: the user's constraints, then the domains of the variables.
        stated: how many of the requirements are the user's constraints.
        conditions: the requirements in symbols, then one for each of the `links`.
    """

    coordinates: tuple[Coordinates, ...]
    cost: cp.Expression
    requirements: tuple[Requirement, ...]
    stated: int
    lifter: Lifter
    lifted_cost: cp.Expression
    conditions: tuple[Requirement, ...]
    links: tuple[Symbol, ...]
    factorisations: tuple[Factorisation, ...]


def lift(
    cost: cp.Expression,
    constraints: Sequence[cp.Constraint],
    variables: Sequence[cp.Variable],
    blocks: Sequence[Block],
) -> Lifted:
    """Lift a problem whose blocks follow the rules."""
    cost, factorisations = set_apart(cost, constraints, blocks)
    coordinates = tuple(Coordinates(variable) for variable in variables if variable.size)
    stated = [requirement(constraint) for constraint in constraints if constraint.size]
    domains = [requirement(constraint) for each in coordinates for constraint in each.constraints()]
    lifter = Lifter(coordinates, [held for block in blocks for held in block.hold])
    lifted_cost = lifter.lift(cost)
    if not lifted_cost.is_convex():
        raise _not_joint(cost)
    conditions = [replace(each, expression=lifter.lift(each.expression)) for each in (*stated, *domains)]
    for each in conditions:
        is_convex = each.expression.is_concave() if each.sign > 0 else each.expression.is_convex()
        if not (each.expression.is_affine() or (each.is_inequality and is_convex)):
            raise _not_joint(each.constraint)
    links = tuple(symbol for symbol in lifter.symbols if isinstance(symbol.role, Link))
    conditions += [requirement(_tie(symbol)) for symbol in links]
    return Lifted(
        coordinates,
        cost,
        (*stated, *domains),
        len(stated),
        lifter,
        lifted_cost,
        tuple(conditions),
        links,
        factorisations,
    )


def _tie(link: Symbol) -> cp.Constraint:
    assert isinstance(link.role, Link)
    expression = link.role.expression
    if expression.is_affine():
        return link == expression
    return link >= expression if expression.is_convex() else link <= expression


def _not_joint(term: object) -> NotBiconvexError:
    return NotBiconvexError(
        f"{quote(term)} is not convex even with its products taken as given. "
        "Write the nonconvex part as a product with a new variable in another block.",
        term,
    )
