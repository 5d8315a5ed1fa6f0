"""How much of a joint step to take: the longest share that lowers an augmented Lagrangian enough."""

import math
from dataclasses import dataclass

from biconvex.arrays import Array, largest
from biconvex.methods.penalty import Penalty, per_cone
from biconvex.methods.stage import Local
from biconvex.solvers.convex import Solution

LENGTHS = (1.0, 0.5, 0.25, 0.1)
SUFFICIENT = 1e-4  # the share of the predicted decrease that a step must achieve
NOISE = 1e-10  # relative changes of the merit below this are the solver's error
WEIGHT = 10.0


@dataclass(frozen=True, eq=False)
class Trial:
    """A solved step, and where it leads.

    Attributes:
        length: the share that is taken; 0 if none lowers the merit.
        reach: the whole step's largest change of a multiplied variable, relative to its size.
        predicted: the decrease of the merit by the step's model.
        negligible: whether that is lost in rounding.
    """

    solution: Solution
    local: Local
    length: float
    reach: float
    predicted: float
    negligible: bool


def search(
    local: Local, solution: Solution, model: float, elastic: Penalty | None, leeway: float, newton: bool
) -> Trial:
    """`model` is the merit that the step expects, and `elastic` the penalty that it was solved with."""
    stage, d = local.stage, solution.step
    penalty = _merit(local, solution.multipliers, elastic)
    before, reach = penalty.merit(local.point), largest(d * stage.pulled / local.scale)
    if before == math.inf:  # outside an atom's domain there is nothing to lose
        points = (stage.subproblem.moved(local.point, d, length) for length in (1.0, 1 + 1e-6, 1.01, 2.0))
        point = next(
            (each for each in points if each.cost < math.inf), stage.subproblem.moved(local.point, d)
        )
        return Trial(solution, stage.at(point), 1.0, reach, 0.0, True)
    predicted, noise = before - model, NOISE * max(abs(local.point.cost), local.worth)
    negligible = abs(predicted) <= 100 * noise
    for length in LENGTHS if negligible or predicted > 0 or not newton else ():
        point = stage.subproblem.moved(local.point, d, length)
        due = -100 * noise if negligible else SUFFICIENT * length * max(predicted, 0.0) - noise
        if penalty.merit(point) <= before - due:
            there = stage.at(point)
            # The cost alone can pull a product to zero, where its constraint has no slope to return by.
            nearer = point.violation <= local.point.violation
            if nearer or there.relative_violation <= max(leeway, local.relative_violation):
                return Trial(solution, there, length, reach, predicted, negligible)
    return Trial(solution, local, 0.0, reach, predicted, negligible)


def _merit(local: Local, multipliers: Array, elastic: Penalty | None) -> Penalty:
    """With the step's own multipliers, so that a full step near the solution is always accepted."""
    sub = local.stage.subproblem
    y, sizes = per_cone(sub.program, multipliers), local.cone_sizes
    rho = WEIGHT * max(local.worth, largest(y * sizes)) / sizes**2
    if elastic is not None:
        y[sub.elastic], rho[sub.elastic] = elastic.y[sub.elastic], elastic.rho[sub.elastic]
    return Penalty(sub.program, y, rho)
