"""The rule by which `auto` chooses between sweeps and joint steps."""

from biconvex.methods.alternation.admm import admm
from biconvex.methods.alternation.block_step import try_step
from biconvex.methods.run import SolverRun

PAYS = 1e-2  # the share of the cost that a sweep must gain
# The larger the problem, the more sweeps one joint step is worth.
VARIABLES_PER_SWEEP, FEWEST_SWEEPS, MOST_SWEEPS = 10, 4, 100


def opening_sweeps(run: SolverRun) -> bool:
    """Sweep for as long as that pays. True if the sweeps finished the run, so that no joint step is due."""
    if run.program.factorisations:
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
    if len(space.plain) < 2 or start.multipliers is not None:
        return False
    if not space.coupling.any():
        return True
    return start.number % 2 == 0 if start.drawn else run.feasible(run.point) and space.plain is space.blocks


def alternate(run: SolverRun, turn: int) -> None:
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
