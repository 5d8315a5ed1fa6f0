"""The proof that one block can lower the cost without limit, by a certificate that is checked."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from biconvex.methods.run import Run
from biconvex.program.program import Point, Program
from biconvex.solvers.certificates import MARGIN, NOISE, proves_unbounded
from biconvex.solvers.interface import Outcome
from biconvex.solvers.own import certifier


def prove_unbounded(run: Run, point: Point) -> str | None:
    """The name of a block that can lower the cost without limit from this feasible point, if there is one."""
    if not _is_sure(run.program, point):
        return None
    for scope in run.space.plain:
        solver = run.space.step_solver(scope, certifier)
        if not solver.subproblem.is_bilinear:
            convex = solver.at(point).convex(np.zeros(solver.subproblem.size))
            found = run.solve(solver, convex)
            exact = replace(convex, P=sp.vstack([convex.P, solver.subproblem.cost_rows], format="csr"))
            if found.outcome is Outcome.UNBOUNDED and proves_unbounded(exact, found.step):
                return scope.name
    return None


def _is_sure(program: Program, point: Point) -> bool:
    """A ray may owe its slope to a violation within the tolerance, or to a factor that is only rounding."""
    sizes = np.abs(point.z)
    factors = np.abs(point.factors)
    terms = program.cones.most(program.term_sizes(point, sizes))
    violated = program.cones.violation(point.excess) > MARGIN * terms
    cancelled = factors < NOISE * (abs(program.products.factors) @ sizes)
    return not violated.any() and not (cancelled & (factors > 0)).any()
