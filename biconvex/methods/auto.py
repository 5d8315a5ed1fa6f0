"""The default method: alternate for as long as that pays, then take joint steps."""

import numpy as np

from biconvex.methods.alternation.sweeps import alternate, opening_sweeps
from biconvex.methods.joint.steps import joint_steps
from biconvex.methods.local_model import typical_sizes
from biconvex.methods.proofs import prove_infeasible
from biconvex.methods.run import Iterate, SolverRun, Stop
from biconvex.results.result import Stopped

LEEWAY = 0.2
# How far the variables are shaken, relative to their size, each time a run is trapped while infeasible.
SHAKES = (0.1, 1.0, 3.0, 3.0, 10.0, 10.0, 1.0, 30.0, 10.0, 30.0, 100.0, 100.0)
SMALL = 2000  # variables; a larger problem is shaken only once


def auto(run: SolverRun) -> None:
    """A run that is trapped at an infeasible point goes back to a feasible one, or else is shaken."""
    if opening_sweeps(run):
        return None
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
                alternate(run, retry)
    return joint_steps(run, leeway)


def _shake(run: SolverRun, rng: np.random.Generator, amount: float) -> None:
    z, columns = run.best.point.z.copy(), run.space.everything.regularised
    z[columns] += amount * typical_sizes(run.program, z)[columns] * rng.standard_normal(columns.sum())
    run.move_to(Iterate(run.program.point(z)))
