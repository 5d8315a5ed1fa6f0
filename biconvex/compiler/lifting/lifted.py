"""A whole problem after lifting: the last stage that needs no matrices."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp

from biconvex.base.errors import NotBiconvexError
from biconvex.compiler.coordinates import Coordinates
from biconvex.compiler.factorisation import Fit, set_apart
from biconvex.compiler.lifting.lifter import Lifter
from biconvex.compiler.lifting.ties import Ties
from biconvex.compiler.requirements import Requirement, requirement
from biconvex.modelling.model import Model
from biconvex.modelling.trees import quote


@dataclass(frozen=True, eq=False)
class Lifted:
    """The problem as the user wrote it, and in symbols.

    Attributes:
        cost: in symbols, the objective to minimise, without the large `factorisations`.
        requirements: the user's constraints, then the domains of the variables.
        stated: how many of the requirements are the user's constraints.
        conditions: the requirements in symbols, then one for each of `hidden.ties`.
    """

    model: Model
    coordinates: tuple[Coordinates, ...]
    requirements: tuple[Requirement, ...]
    stated: int
    lifter: Lifter
    cost: cp.Expression
    conditions: tuple[Requirement, ...]
    hidden: Ties
    factorisations: tuple[Fit, ...]


def lift(model: Model, parameters: Iterable[cp.Parameter], has_infinities: bool) -> Lifted:
    """Lift a model that follows the rules. These `parameters` get symbols too.

    `has_infinities` tells whether any of the model's parameters has an infinite entry now.
    """
    cost = _to_minimise(model.rewritten[0])
    factorisations: tuple[Fit, ...] = ()
    if not model.rewrites and not model.interleaved and all(block.is_whole for block in model.blocks):
        cost, factorisations = set_apart(cost, model.typed[1:], model.blocks)
    implied = {id(variable): bounds for variable, bounds in model.implied}
    coordinates = tuple(Coordinates(each, implied.get(id(each))) for each in model.variables if each.size)
    pairs = [pair for pair in zip(model.typed[1:], model.rewritten[1:], strict=True) if pair[0].size]
    stated = [requirement(typed) for typed, _ in pairs]
    rewritten = [
        own if new is old else requirement(new) for own, (old, new) in zip(stated, pairs, strict=True)
    ]
    domains = [requirement(constraint) for each in coordinates for constraint in each.constraints()]

    held = model.standing_for([term for block in model.blocks for term in block.hold])
    lifter = Lifter(coordinates, held, has_infinities)
    lifted_cost = lifter.lift(cost)
    if not lifted_cost.is_convex():
        raise _not_joint(cost)
    conditions = [replace(each, expression=lifter.lift(each.expression)) for each in (*rewritten, *domains)]
    for each in conditions:
        if not (each.expression.is_affine() or _is_convex_inequality(each)):
            raise _not_joint(each.constraint)
    for parameter in parameters:
        lifter.lift(parameter)
    hidden = Ties(lifter)
    conditions += [requirement(tie.constraint) for tie in hidden.ties]
    return Lifted(
        model,
        coordinates,
        (*stated, *domains),
        len(stated),
        lifter,
        lifted_cost,
        tuple(conditions),
        hidden,
        factorisations,
    )


def _to_minimise(objective: Any) -> cp.Expression:
    return objective.expr if isinstance(objective, cp.Minimize) else -objective.expr


def _is_convex_inequality(condition: Requirement) -> bool:
    expression = condition.expression
    return condition.is_inequality and (
        expression.is_concave() if condition.sign > 0 else expression.is_convex()
    )


def _not_joint(term: object) -> NotBiconvexError:
    return NotBiconvexError(
        f"{quote(term)} is not convex even with its products taken as given. Leave `blocks` out.", term
    )
