"""Polishing, as in OSQP: once ADMM has nearly found the active set, Newton's method supplies the last digits.

B. Stellato, G. Banjac, P. Goulart, A. Bemporad and S. Boyd, "OSQP: an operator splitting solver for quadratic
programs", Mathematical Programming Computation 12, 2020, section 4.
"""

from dataclasses import replace

from biconvex.methods.alternation.settings import ALTERNATION
from biconvex.methods.joint.steps import joint_steps
from biconvex.methods.run import SolverRun, Stop
from biconvex.methods.stationarity import certify
from biconvex.results.result import Stopped

# The ways in which joint steps fail that leave the sweeps free to go on.
HARMLESS = (Stopped.ITERATION_LIMIT, Stopped.STALLED, Stopped.SOLVER_FAILURE)


def polish(run: SolverRun) -> bool:
    """Whether a few joint steps reach a stationary point. If not, they are discarded."""
    options, before = run.options, run.now
    run.options = replace(
        options, max_iterations=min(options.iterations, run.iterations + ALTERNATION.polish_steps)
    )
    try:
        run.now = certify(run, before)
        joint_steps(run)
    except Stop as stop:
        if stop.reason not in HARMLESS:
            raise
        run.now = before
        return False
    finally:
        run.options = options
    return True
