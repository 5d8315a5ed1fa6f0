"""The stages that a strategy is made of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biconvex.local.stationarity import Iterate
from biconvex.methods.joint import regularisation
from biconvex.methods.joint.barrier import ELASTICITY, BarrierSteps
from biconvex.methods.joint.loop import minimise
from biconvex.methods.joint.sqp import SqpSteps, cross_over
from biconvex.methods.run import AIM, DerivedRun, End, Run
from biconvex.program.kinks import Relaxed, at_kinks
from biconvex.results.status import Stopped


@dataclass(frozen=True)
class Stage:
    """Takes an iterate, and returns where it ended and why. The history gives its steps its `name`.

    With `restart`, it begins at the point that this picks, and without multipliers.
    """

    name: str
    method: Callable[[Run], End]
    restart: Callable[[Run], Iterate] | None = None

    def __call__(self, run: Run, iterate: Iterate) -> End:
        run.now = iterate
        if self.restart is not None:
            run.now = Iterate(self.restart(run).point)
        with run.log.stage(self.name):
            try:
                return self.method(run)
            except np.linalg.LinAlgError as error:
                return run.end(Stopped.SOLVER_FAILURE, f"{error}.")


def in_turn(run: Run, stages: Sequence[Stage], iterate: Iterate) -> End:
    """Each stage that stalls hands over to the next."""
    end = End(iterate, Stopped.STALLED)
    for stage in stages:
        if (end := stage(run, end.iterate)).reason is not Stopped.STALLED:
            break
    return end


def newton(run: Run) -> End:
    """SQP steps, for as long as they need no restoration."""
    return minimise(SqpSteps(run), restores=False)


def sqp(run: Run) -> End:
    is_flat = run.joint.subproblem.is_bilinear and not run.joint.is_curved
    return minimise(SqpSteps(run, regularisation.FLAT if is_flat else 0.0))


def barrier(run: Run, elastic: bool, elasticity: float = ELASTICITY) -> End:
    end = minimise(BarrierSteps(run, elastic, elasticity))
    return Stage("crossover", cross_over)(run, end.iterate) if run.converged(end.iterate) else end


def descent(run: Run) -> End:
    """Short SQP steps, which stay in their basin."""
    return minimise(SqpSteps(run, regularisation.FLAT))


def feasible_point(run: Run, solve: Callable[[Run], End], from_best: bool) -> End:
    """Ignore the cost, and take joint steps until a point is feasible."""
    if from_best:
        run.now = run.best
    inner = DerivedRun(run, run.space.costless, lambda point: inner.feasible(point, AIM))
    inner.options = replace(run.options, method="auto")
    solve(inner)
    return run.end(Stopped.STALLED)


def kinks(run: Run, solve: Callable[[Run], End], pins: bool) -> End:
    """Go on with the program that has no ties at the kinks of its norms."""
    inner = KinkRun(run, at_kinks(run.program, run.point.z, run.now.multipliers, pins))
    end = solve(inner)
    run.move_to(inner.in_parent(end.iterate))
    return run.end(Stopped.TOLERANCE if end.solved and inner.is_exact(end.iterate) else Stopped.STALLED)


class KinkRun(DerivedRun):
    """What is stationary without the ties is so with them, if they hold."""

    def __init__(self, parent: Run, relaxed: Relaxed) -> None:
        super().__init__(parent, parent.space.relaxed(relaxed))
        self._relaxed = relaxed

    def is_exact(self, iterate: Iterate) -> bool:
        """Whether the point is as good with each norm at its own value."""
        point = super().in_parent(iterate).point
        loss = abs(point.cost - iterate.point.cost) / max(abs(point.cost), 1.0)
        return self.parent.feasible(point) and loss <= self.options.tolerance

    def in_parent(self, iterate: Iterate) -> Iterate:
        own = super().in_parent(iterate)
        if iterate.multipliers is None or not self.is_exact(iterate):
            return own
        y = self._relaxed.original_multipliers(iterate.multipliers)
        return Iterate(own.point, y, iterate.stationarity, is_minimum=True)
