"""Block coordinate descent: proximal alternation over the model's blocks."""

from itertools import count

import numpy as np

from biconvex.base.arrays import Array, flat
from biconvex.methods.alternation.block_step import block_step, relative_change
from biconvex.methods.alternation.settling import Settling
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import SolverRun, Stop
from biconvex.results.result import Stopped

# Sweeps in which the violation does not fall by a tenth, before infeasibility is suspected or accepted.
SUSPICIOUS, HOPELESS = 2, 30


def bcd(run: SolverRun) -> None:
    """Sweep until the stopping rule holds and the closing step ends at a feasible point."""
    space, settling = run.space, Settling(run)
    closing = next((scope for scope in space.blocks if scope.name == space.closing), None)
    watched, closed, least, stuck = _watched(run), False, np.inf, 0
    for sweep in count():
        run.next_iteration()
        before = run.point
        # A closing step that did not end the run has opened this sweep.
        for scope in space.blocks[closed and closing is space.blocks[0] :]:
            block_step(run, scope, sweep)
        previous, watched = watched, _watched(run)
        if space.stop is None:
            met = settling.settled(relative_change(run, before))
        else:
            met = float(np.sum(np.abs(watched - previous) ** 2)) <= space.stop.tolerance
        if closed := met and closing is not None:
            assert closing is not None
            block_step(run, closing, sweep + 1)
        if met and run.feasible(run.point, 0.5):
            return
        stuck = 0 if run.feasible(run.point) or run.point.violation < 0.9 * least else stuck + 1
        least = min(least, run.point.violation)
        if (
            stuck >= HOPELESS
            or (met and space.stop is None)
            or (stuck >= SUSPICIOUS and prove_infeasible(run))
        ):
            raise Stop(Stopped.STALLED)


def _watched(run: SolverRun) -> Array:
    """The value of the expression in the model's stopping rule."""
    if run.space.stop is None:
        return np.zeros(0)
    run.program.write(run.point.z)
    return flat(run.space.stop.expression.value)
