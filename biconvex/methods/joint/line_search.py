"""How much of a joint step to take: the longest share that lowers an augmented Lagrangian enough."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from biconvex.base.arrays import Array, largest
from biconvex.compiler.program import Point
from biconvex.methods.local_model import LocalModel
from biconvex.methods.penalty import Penalty, per_cone
from biconvex.solvers.interface import Solution

LENGTHS = (0.5, 0.25, 0.1)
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
        corrected: whether the step was bent to follow the constraints.
    """

    solution: Solution
    local: LocalModel
    length: float
    reach: float
    predicted: float
    negligible: bool
    corrected: bool = False


class LineSearch:
    """`model` is the merit that the step expects, and `elastic` the penalty that it was solved with."""

    def __init__(
        self, local: LocalModel, solution: Solution, model: float, elastic: Penalty | None, leeway: float
    ) -> None:
        self._local, self._solution, self._leeway = local, solution, leeway
        self._penalty = _merit(local, solution.multipliers, elastic)
        self._before = self._penalty.merit(local.point)
        self.predicted = self._before - model
        self._noise = NOISE * max(abs(local.point.cost), local.cost_scale)
        self.negligible = not 100 * self._noise < abs(self.predicted) < math.inf

    def run(self, correct: Callable[[Point], Solution | None]) -> Trial:
        """`correct` solves again, allowing for how the constraints had curved away at the full step."""
        local, solution = self._local, self._solution
        full = self._moved(solution, 1.0)
        if self._before == math.inf:  # outside an atom's domain there is nothing to lose
            points = (self._moved(solution, length) for length in (1.0, 1 + 1e-6, 1.01, 2.0))
            return self._trial(
                solution, local.step_solver.at(next((p for p in points if p.cost < math.inf), full)), 1.0
            )
        if there := self._accepted(full, 1.0):
            return self._trial(solution, there, 1.0)
        if (second := correct(full)) and (there := self._accepted(self._moved(second, 1.0), 1.0)):
            return self._trial(second, there, 1.0)
        for length in LENGTHS:
            if there := self._accepted(self._moved(solution, length), length):
                return self._trial(solution, there, length)
        return self._trial(solution, local, 0.0)

    def _moved(self, solution: Solution, length: float) -> Point:
        return self._local.step_solver.subproblem.moved(self._local.point, solution.step, length)

    def _accepted(self, point: Point, length: float) -> LocalModel | None:
        due = (
            -100 * self._noise
            if self.negligible
            else SUFFICIENT * length * max(self.predicted, 0.0) - self._noise
        )
        if not self._penalty.merit(point) <= self._before - due:
            return None
        here, there = self._local, self._local.step_solver.at(point)
        # The cost alone can pull a product to zero, where its constraint has no slope to return by.
        nearer = point.violation <= here.point.violation
        return (
            there
            if nearer or there.relative_violation <= max(self._leeway, here.relative_violation)
            else None
        )

    def _trial(self, solution: Solution, there: LocalModel, length: float) -> Trial:
        reach = largest(solution.step * self._local.step_solver.regularised / self._local.scale)
        corrected = solution is not self._solution
        return Trial(solution, there, length, reach, self.predicted, self.negligible, corrected)


def _merit(local: LocalModel, multipliers: Array, elastic: Penalty | None) -> Penalty:
    """With the step's own multipliers, so that a full step near the solution is accepted."""
    sub = local.step_solver.subproblem
    y, sizes = per_cone(sub.program, multipliers), local.cone_sizes
    rho = WEIGHT * max(local.cost_scale, largest(y * sizes)) / sizes**2
    if elastic is not None:
        y[sub.elastic], rho[sub.elastic] = elastic.y[sub.elastic], elastic.rho[sub.elastic]
    return Penalty(sub.program, y, rho)
