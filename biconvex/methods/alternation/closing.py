"""The last step of a run that a limit cuts short, which leaves a point that can be used.

It is the step of the model's `closing` block. A block that holds an expression meets the constraints only as
far as that expression did stay put, so the very last step also fixes the variables in it.
"""

from biconvex.local.stationarity import Iterate
from biconvex.methods.alternation.block_step import BlockStep, meets_convex_constraints
from biconvex.methods.run import Run


def close(run: Run) -> None:
    """Take the closing step from the current point. It keeps the multipliers, for the next warm start."""
    scope, fixed = run.space.closing_scopes
    exact = BlockStep(run, fixed, tolerant=True)  # with more fixed, equalities become redundant
    multipliers = run.now.multipliers
    sweep = max(run.budget.used, 1)
    if not (meets_convex_constraints(run) and exact.attempt(sweep).solved):
        BlockStep(run, scope).take(sweep)
        if fixed is not scope and not run.feasible(run.point):
            exact.attempt(sweep)
    if run.best is run.now and multipliers is not None:
        run.move_to(Iterate(run.point, multipliers))
