"""The globalisation mechanism: backtracking, with a second-order correction against the Maratos effect.

Nocedal and Wright, Numerical Optimization (2006), sections 15.5 and 15.6.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from biconvex.base.arrays import Array
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point
from biconvex.methods.joint.funnel import Funnel, Progress
from biconvex.methods.joint.regularisation import Regularisation


@dataclass(frozen=True, eq=False)
class Direction:
    """A solved subproblem.

    Attributes:
        step, slacks, multipliers: the changes of the variables, the slacks and the multipliers.
        predicted: the decrease of `Progress.objective` that the model promises for the whole step.
        longest: the largest share that may be taken.
    """

    step: Array
    slacks: Array
    multipliers: Array
    predicted: float
    longest: float = 1.0


@dataclass(frozen=True, eq=False)
class Trial:
    """Where the share `length` of a direction leads."""

    direction: Direction
    length: float
    point: Point
    slacks: Array
    progress: Progress


class Steps(ABC):
    """A kind of subproblem, at its current iterate.

    Attributes:
        error: falls to zero as the steps converge. They have stalled after `patience` steps without.
        problem: changes when the objective does, after which progress is not comparable.
        finished: whether these steps have solved their problem.
    """

    progress: Progress
    error: float
    regularisation: Regularisation
    patience: int
    least_width: float
    finished: bool = False
    problem: float = 0.0

    @abstractmethod
    def direction(self) -> Direction | None:
        """None if the linearised constraints contradict each other."""

    @abstractmethod
    def trial(self, direction: Direction, length: float) -> Trial: ...

    @abstractmethod
    def corrected(self, trial: Trial) -> Direction | None:
        """The direction again, allowing for how the constraints had curved away at the trial."""

    @abstractmethod
    def accept(self, trial: Trial) -> None: ...

    @abstractmethod
    def restoration(self) -> "Steps":
        """Steps of the same kind that minimise the squared violation, from here."""

    @abstractmethod
    def infeasibility_of(self, restoration: "Steps") -> float: ...

    @abstractmethod
    def resume(self, restoration: "Steps") -> None: ...


def line_search(steps: Steps, funnel: Funnel) -> Trial | None:
    """The first trial that the funnel accepts. A direction that has none is damped, until that is futile."""
    while (direction := steps.direction()) and direction.longest >= SETTINGS.shortest_step:
        if trial := _backtrack(steps, funnel, direction):
            return trial
        if steps.regularisation.weight >= 1:
            break
        steps.regularisation.reject()
    return None


def _backtrack(steps: Steps, funnel: Funnel, direction: Direction) -> Trial | None:
    for count in range(SETTINGS.backtracks + 1):
        length = direction.longest / 2**count
        trial, predicted = steps.trial(direction, length), length * direction.predicted
        if funnel.accepts(steps.progress, trial.progress, predicted):
            return trial
        if not count and trial.progress.infeasibility > 0 and (second := steps.corrected(trial)):
            trial = steps.trial(second, second.longest)
            if funnel.accepts(steps.progress, trial.progress, predicted):
                return trial
    return None
