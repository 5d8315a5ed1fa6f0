"""Moves to a point from which joint steps begin again."""

import math

from biconvex.local.second_order import SecondOrder
from biconvex.local.sizes import typical_sizes
from biconvex.local.stationarity import Iterate
from biconvex.methods.run import End, Run
from biconvex.program.program import Point
from biconvex.program.scope import JOINT
from biconvex.results.status import Stopped

# Typical steps along a direction of negative curvature, of which the best is taken.
ESCAPES = (0.5, -0.5, 0.05, -0.05, 0.005, -0.005)
# Shares of a hop that ends where the cost is not defined.
RETREATS = (0.9, 0.5, 0.1, 0.01)


def hop(run: Run, distance: float) -> End:
    """Shake each factor by about so many typical steps from the best feasible point or the start."""
    centre = (run.best if run.feasible(run.best.point) else run.origin).point.z
    z = centre.copy()
    columns = run.space.everything.regularised
    z[columns] += distance * typical_sizes(run.program, z)[columns] * run.rng.standard_normal(columns.sum())
    point = run.program.point(z)
    for share in RETREATS:
        if point.cost == math.inf:
            point = run.program.point(centre + share * (z - centre))
    return _moved(run, point)


def escape(run: Run) -> End:
    """Leave a saddle along a direction of negative curvature (Moré and Sorensen, Math. Program. 16, 1979)."""
    y = run.now.multipliers
    assert y is not None
    with run.log.solving():
        d = SecondOrder(run.joint.at(run.point), y).downward(run.rng)
    if d is None:
        return run.end(Stopped.TOLERANCE)
    trials = (run.joint.subproblem.moved(run.point, d, length) for length in ESCAPES)
    return _moved(run, min(trials, key=lambda point: point.cost - float(y @ point.rows)))


def _moved(run: Run, point: Point) -> End:
    run.budget.spend()
    run.record(JOINT, Iterate(point))
    return run.end(Stopped.STALLED)
