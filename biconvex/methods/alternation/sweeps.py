"""The sweeps with which `auto` opens, for as long as they pay."""

from biconvex.methods.alternation.block_step import BlockStep, sweep_order
from biconvex.methods.run import End, Run
from biconvex.results.status import Stopped

GAIN = 1e-2  # the share of the cost that a sweep must gain
FEWEST = 4  # the sweeps that one joint step is worth, on the smallest problems
VARIABLES_PER_SWEEP = 10  # and one more for so many variables
MOST = 100  # up to this many


def opening_sweeps(run: Run) -> End:
    """Each second start begins with another block. A block whose problem has no solution is passed over."""
    if not _may_pay(run):
        return run.end(Stopped.STALLED)
    steps = [BlockStep(run, scope) for scope in sweep_order(run, run.start.number // 2)]
    worth = FEWEST + len(run.program.decisions) // VARIABLES_PER_SWEEP
    for sweep in range(min(worth, MOST, run.budget.left // 2)):
        run.budget.spend()
        before = run.point
        for step in steps:
            step.attempt(sweep)
        if run.far_out(run.point):
            return run.end(Stopped.DIVERGED)
        pays = before.cost - run.point.cost > GAIN * abs(run.point.cost)
        if not run.feasible(run.point) or (run.feasible(before) and not pays):
            break
    return run.end(Stopped.STALLED)


def _may_pay(run: Run) -> bool:
    """Where constraints couple the blocks, a block step from an infeasible point can throw a good start away.

    Every other drawn start skips alternation too, since the two reach different local optima.
    """
    space = run.space
    is_cold = not run.budget.used and run.start.multipliers is None
    alternates = space.has_plain_blocks and space.has_exact_blocks and len(space.plain) > 1
    if not (is_cold and alternates):
        return False
    is_safe = run.start.number % 2 == 0 if run.start.drawn else run.feasible(run.point)
    return is_safe or not space.coupling.any()
