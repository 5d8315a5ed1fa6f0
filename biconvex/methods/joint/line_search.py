"""The globalisation mechanism: backtracking, with a second-order correction against the Maratos effect.

Nocedal and Wright, Numerical Optimization (2006), sections 15.5 and 15.6.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from biconvex.base.arrays import Array
from biconvex.methods.joint.funnel import Funnel, Progress
from biconvex.methods.joint.regularisation import Regularisation
from biconvex.methods.run import End, Run
from biconvex.program.program import Point

# Halvings of a step, before it is solved again with more weight.
BACKTRACKS = 10
# A point that allows no longer step is jammed at the boundary.
SHORTEST = 1e-6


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
    """

    run: Run
    progress: Progress
    error: float
    regularisation: Regularisation
    patience: int
    least_width: float
    problem: float = 0.0

    def has_run_away(self) -> bool:
        return False

    @abstractmethod
    def direction(self) -> Direction | End | None:
        """None if the linearised constraints contradict each other, and an end if the solver fails."""

    @abstractmethod
    def trial(self, direction: Direction, length: float) -> Trial: ...

    @abstractmethod
    def corrected(self, trial: Trial) -> Direction | None:
        """The direction again, allowing for how the constraints had curved away at the trial."""

    @abstractmethod
    def accept(self, trial: Trial) -> None: ...

    @abstractmethod
    def alike(self, run: Run) -> "Steps":
        """Steps of the same kind on another program."""

    @abstractmethod
    def resume(self, violation: float) -> None:
        """Go on from where restoration has left the run, after this relative violation jammed the steps."""


def line_search(steps: Steps, funnel: Funnel) -> Trial | End | None:
    """The first trial that the funnel accepts. A direction that has none is damped, until that is futile."""
    while isinstance(direction := steps.direction(), Direction):
        if direction.longest < SHORTEST:
            return None
        if trial := _backtrack(steps, funnel, direction):
            return trial
        if steps.regularisation.weight >= 1:
            return None
        steps.regularisation.reject()
    return direction


def _backtrack(steps: Steps, funnel: Funnel, direction: Direction) -> Trial | None:
    for count in range(BACKTRACKS + 1):
        length = direction.longest / 2**count
        trial = steps.trial(direction, length)
        predicted = length * direction.predicted
        if funnel.accepts(steps.progress, trial.progress, predicted):
            return trial
        if not count and trial.progress.infeasibility > 0 and (second := steps.corrected(trial)):
            trial = steps.trial(second, second.longest)
            if funnel.accepts(steps.progress, trial.progress, predicted):
                return trial
    return None
