"""Leaving a saddle along a direction of negative curvature (Moré and Sorensen, Math. Program. 16, 1979)."""

import numpy as np

from biconvex.base.arrays import Array, largest, magnitudes
from biconvex.base.cones import Cones
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point
from biconvex.methods.run import Iterate, SolverRun
from biconvex.solvers.interior import Interior
from biconvex.solvers.newton_system import NewtonSystem


def past_saddle(run: SolverRun, iterate: Iterate) -> Point | None:
    """A point downhill of a stationary one, if the Lagrangian curves down along the constraints that bind."""
    solver, y = run.space.step_solver(run.space.everything, None), iterate.multipliers
    sub = solver.subproblem
    if iterate.is_minimum or y is None or not sub.has_hessian or not (kkt := solver.backend.occasional_kkt):
        return None
    local, interior = solver.at(iterate.point), Interior(sub.cones)
    H, sizes = sub.hessian(sub.adjoints(y)), local.cone_sizes
    factors = solver.regularised * local.scale
    unit = max(largest(factors * (magnitudes(H) @ factors)), SETTINGS.saddle * local.cost_scale)
    # A constraint that holds with no slack and no multiplier counts as one that does not bind.
    slacks = interior.pushed(
        iterate.point.rows, SETTINGS.saddle * np.maximum(sizes, _curved(sub.cones, iterate.point.rows))
    )
    N = interior.scaling(
        slacks, interior.pushed(y, SETTINGS.saddle**2 * np.maximum(unit / sizes, _curved(sub.cones, y)))
    )
    metrics = unit / local.scale**2, sub.cones.spread(sizes) ** 2 / unit
    with run.solving():
        system, weight = NewtonSystem(kkt, H, local.jacobian, N, *metrics), SETTINGS.saddle
        while not system.factorise(weight) and weight < SETTINGS.most_weight:
            run.check_time()
            weight *= SETTINGS.weight_growth
        d = system.least_curved(run.rng) if weight > SETTINGS.saddle else 0 * local.scale
    if not d @ (H @ d) < -SETTINGS.saddle:
        return None
    d /= largest(d * solver.regularised / local.scale)

    def lagrangian(point: Point) -> float:
        return point.cost - float(y @ point.rows)

    return min(
        (sub.moved(iterate.point, d, side * length) for length in SETTINGS.escapes for side in (1, -1)),
        key=lagrangian,
    )


def _curved(cones: Cones, rows: Array) -> Array:
    """The size of each curved cone's rows, beside which a smaller margin would be lost in rounding."""
    return cones.most(np.abs(rows)) * (np.arange(len(cones)) >= cones.scalars)
