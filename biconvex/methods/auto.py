"""The default method: alternate for as long as that pays, then take joint steps."""

import numpy as np

from biconvex.methods.alternation.block_step import try_step
from biconvex.methods.joint.steps import joint_steps
from biconvex.methods.local_model import typical_sizes
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.results.result import Stopped

LEEWAY = 0.2
PAYS = 1e-2  # the share of the cost that a sweep must gain
# The larger the problem, the more sweeps one joint step is worth.
VARIABLES_PER_SWEEP, FEWEST_SWEEPS, MOST_SWEEPS = 10, 4, 100
# How far the variables are shaken, relative to their size, each time a run is trapped while infeasible.
SHAKES = (0.1, 1.0, 3.0, 3.0, 10.0, 10.0, 1.0, 30.0, 10.0, 30.0, 100.0, 100.0)
SMALL = 2000  # variables; a larger problem is shaken only once


def auto(run: SolverRun) -> None:
    """A run that is trapped at an infeasible point goes back to a feasible one, or else is shaken."""
    if _worth_alternating(run):
        _alternate(run, run.start.number // 2)
    rng, leeway = np.random.default_rng(run.start.seed), LEEWAY
    for retry, shake in enumerate(SHAKES if len(run.program.decisions) <= SMALL else SHAKES[:1]):
        try:
            return joint_steps(run, leeway)
        except Stop as stop:
            trapped = stop.reason in (Stopped.STALLED, Stopped.SOLVER_FAILURE) and not run.feasible(run.point)
            if not trapped or leeway < LEEWAY / 10 or prove_infeasible(run) or not run.space.bilinear.any():
                raise
        if run.feasible(run.best.point):
            run.move_to(Iterate(run.best.point))
            leeway /= 10
        else:
            _shake(run, rng, shake)
            if retry:
                _alternate(run, retry)
    return joint_steps(run, leeway)


def _shake(run: SolverRun, rng: np.random.Generator, amount: float) -> None:
    z, columns = run.best.point.z.copy(), run.space.everything.regularised
    z[columns] += amount * typical_sizes(run.program, z)[columns] * rng.standard_normal(columns.sum())
    run.move_to(Iterate(run.program.point(z)))


def _worth_alternating(run: SolverRun) -> bool:
    """Where constraints couple the blocks, a block step from an infeasible point can throw a good start away.

    Every other drawn start skips alternation too, since the two reach different local optima.
    """
    space, start = run.space, run.start
    if len(space.plain) < 2 or start.multipliers is not None:
        return False
    if not space.coupling.any():
        return True
    return start.number % 2 == 0 if start.drawn else run.feasible(run.point) and space.plain is space.blocks


def _alternate(run: SolverRun, turn: int) -> None:
    """Each `turn` begins with another block. A block whose problem has no solution is passed over."""
    blocks = run.space.plain
    first, most = turn % len(blocks), FEWEST_SWEEPS + len(run.program.decisions) // VARIABLES_PER_SWEEP
    for sweep in range(min(most, MOST_SWEEPS, run.options.iterations // 2)):
        run.next_iteration()
        before = run.point
        for scope in (*blocks[first:], *blocks[:first]):
            try_step(run, scope, sweep)
        if not run.feasible(run.point):
            return
        if run.feasible(before) and before.cost - run.point.cost <= PAYS * abs(run.point.cost):
            return
