"""The default method: alternate for as long as that pays, then take joint steps."""

import numpy as np

from biconvex.methods.block_step import try_step
from biconvex.methods.joint import joint_steps
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, Run, Stop
from biconvex.methods.stage import typical_sizes
from biconvex.result import Stopped

MOST_SWEEPS = 50
# A sweep pays if it gains this share of the cost, and of what the sweep before it gained.
PAYS, KEEPS_PACE = 1e-2, 1e-3
# How far the variables are shaken, relative to their size, each time a run is trapped while infeasible.
SHAKES = (0.1, 1.0, 1.0, 3.0, 3.0, 10.0, 1.0, 30.0)
SMALL = 2000  # variables; a larger problem is shaken only once


def auto(run: Run) -> None:
    if _worth_alternating(run):
        _alternate(run)
    rng = np.random.default_rng(run.start.seed)
    for shake in SHAKES if len(run.program.decisions) <= SMALL else SHAKES[:1]:
        try:
            return joint_steps(run)
        except Stop as stop:
            trapped = (
                stop.reason in (Stopped.STALLED, Stopped.SOLVER_FAILURE) and run.space.everything.pulled.any()
            )
            if not trapped or run.feasible(run.best.point) or prove_infeasible(run):
                raise
        z, columns = run.best.point.z.copy(), run.space.everything.pulled
        z[columns] += shake * typical_sizes(run.program, z)[columns] * rng.standard_normal(columns.sum())
        run.move_to(Iterate(run.program.point(z)))
    return joint_steps(run)


def _worth_alternating(run: Run) -> bool:
    """Where constraints couple the blocks, a block step from an infeasible point can throw a good start away.

    Every other drawn start skips alternation too, since the two reach different local optima.
    """
    space, start = run.space, run.start
    if len(space.plain) < 2 or start.multipliers is not None:
        return False
    if not space.coupling.any():
        return True
    return start.number % 2 == 0 if start.drawn else run.feasible(run.point)


def _alternate(run: Run) -> None:
    """Each start begins with another block. A block whose problem has no solution is passed over."""
    blocks = run.space.plain
    first, gain = run.start.number // 2 % len(blocks), 0.0
    for sweep in range(min(MOST_SWEEPS, run.options.iterations // 2)):
        run.next_iteration()
        before = run.point
        for scope in (*blocks[first:], *blocks[:first]):
            try_step(run, scope, sweep)
        if not run.feasible(run.point):
            return
        if run.feasible(before):
            previous, gain = gain, before.cost - run.point.cost
            if gain <= max(PAYS * abs(run.point.cost), KEEPS_PACE * previous):
                return
