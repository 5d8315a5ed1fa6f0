"""The rule by which `auto` chooses between sweeps and joint steps."""

from dataclasses import replace

import numpy as np

from biconvex.base.arrays import joined
from biconvex.base.settings import SETTINGS
from biconvex.methods.alternation.admm import admm
from biconvex.methods.alternation.block_step import BlockStep, sweep_order
from biconvex.methods.run import SolverRun


def opening_sweeps(run: SolverRun) -> bool:
    """Sweep for as long as that pays. True if the sweeps finished the run, so that no joint step is due."""
    if run.program.factorisations:
        z = run.point.z.copy()
        collapsed = joined([each.collapsed(z) for each in run.program.factorisations])
        z[collapsed] = np.random.default_rng(run.start.seed).random(len(collapsed))
        run.move_to(replace(run.now, point=run.program.point(z)))
        admm(run)
        return True
    if _worth_alternating(run):
        alternate(run, run.start.number // 2)
    return False


def _worth_alternating(run: SolverRun) -> bool:
    """Where constraints couple the blocks, a block step from an infeasible point can throw a good start away.

    Every other drawn start skips alternation too, since the two reach different local optima.
    """
    space, start = run.space, run.start
    if len(space.plain) < 2 or space.plain is not space.blocks or start.multipliers is not None:
        return False
    return (start.number % 2 == 0 if start.drawn else run.feasible(run.point)) or not space.coupling.any()


def alternate(run: SolverRun, turn: int) -> None:
    """Each `turn` begins with another block. A block whose problem has no solution is passed over."""
    steps = [BlockStep(run, scope) for scope in sweep_order(run, turn)]
    most = SETTINGS.fewest_sweeps + len(run.program.decisions) // SETTINGS.variables_per_sweep
    for sweep in range(min(most, SETTINGS.most_sweeps, run.options.iterations // 2)):
        run.next_iteration()
        before = run.point
        for step in steps:
            step.attempt(sweep)
        pays = before.cost - run.point.cost > SETTINGS.sweep_gain * abs(run.point.cost)
        if not run.feasible(run.point) or (run.feasible(before) and not pays):
            return
