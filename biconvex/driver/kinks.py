"""A second run for a solution at the kink of a rewritten norm, such as a thrust that is zero while coasting.

The tie y² = Σ x² has no tangent at x = 0, so steps stall there. Where the cost presses y down, the convex
cone y ≥ ‖x‖ is just as tight, and has no such trouble. This is lossless convexification (Açıkmeşe and Ploen,
J. Guid. Control Dyn. 30, 2007), entry by entry. Every point still has y = ‖x‖, and one that is stationary
with the cone, which allows more, is stationary with the tie.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, ranges, row_numbers
from biconvex.base.cones import Cones, Kind
from biconvex.compiler.program import Program
from biconvex.compiler.scopes import Scope
from biconvex.methods.attempt import AT_ONCE, Termination, attempt
from biconvex.methods.options import Options
from biconvex.methods.run import Observer, Start
from biconvex.methods.workspace import Workspace
from biconvex.results.history import History

# A norm is near its kink below this share of the largest norm, or of 1. Steps zigzag well before zero.
NEAR_KINK = 1e-2


def attempt_with_kinks(
    space: Workspace, options: Options, deadline: float, observer: Observer | None, start: Start
) -> Termination:
    """As `attempt`. A run that ends short of stationary at a kink goes on with cones for the ties."""
    first = attempt(space, options, deadline, observer, start)
    done = first.history[-1].iteration + 1 if len(first.history) else 0
    settled = first.stationarity <= options.tolerance or first.unbounded or first.proved
    if settled or first.stopped in AT_ONCE or done == options.max_iterations:
        return first
    if not len(ties := _pressed_down(space.program, first)):
        return first
    relaxed, cones = _with_cones(space, ties)
    rest = options.max_iterations and options.max_iterations - done
    second = attempt(
        relaxed,
        replace(options, max_iterations=rest),
        deadline,
        observer,
        replace(start, z=first.z, multipliers=None, drawn=False, unset=None),
    )
    later = [replace(step, iteration=step.iteration + done) for step in second.history]
    multipliers = _restored(second.multipliers, space.program, relaxed.program, cones)
    # Along a ray of the cones, the norms need not keep up.
    candidate = replace(second, multipliers=multipliers, unbounded=False, proved=False)
    kept = min(candidate, first, key=lambda termination: _rank(termination, space.program, options))
    return replace(
        kept,
        stopped=second.stopped if second.stopped in AT_ONCE else kept.stopped,
        history=History([*first.history, *later]),
        time=first.time + second.time,
        solver_time=first.solver_time + second.solver_time,
    )


def _rank(termination: Termination, program: Program, options: Options) -> tuple[float, bool, float]:
    point = program.point(termination.z.copy())
    violation = point.violation if point.violation > options.feasibility_tolerance else 0.0
    return violation, termination.stationarity > options.tolerance, point.cost


def _pressed_down(program: Program, termination: Termination) -> Array:
    """The ties to replace: none unless a norm is near its kink, and none whose multiplier pulls it up."""
    ties = np.flatnonzero(np.isin(program.owner, program.singularities.norms))
    if not len(ties):
        return ties
    norms = np.sqrt(-program.A[ties].minimum(0) @ termination.z)  # a tie's row is Σ x² − y²
    near = norms <= NEAR_KINK * max(norms.max(), 1.0)
    if termination.multipliers is None or not near.any():
        return ties[near]
    return ties[termination.multipliers[ties] <= 0]


def _with_cones(space: Workspace, ties: Array) -> tuple[Workspace, Array]:
    """The workspace with a second-order cone for each of these ties, and the old place of each cone."""
    program, old, products = space.program, space.program.cones, space.program.products
    squares = program.A[ties].tocsr()
    term = np.full(program.width, -1)
    term[products.columns[products.out]] = products.left
    entries = np.lexsort((squares.data, row_numbers(squares)))  # y first
    entries = entries[term[squares.indices[entries]] >= 0]
    kind, dim, first_row = old.kind.copy(), old.dim.copy(), old.bounds[:-1].copy()
    kind[ties], dim[ties] = Kind.SOC, np.bincount(row_numbers(squares)[entries])
    first_row[ties] = program.A.shape[0] + np.cumsum(dim[ties]) - dim[ties]
    order = np.lexsort((dim, kind))
    rows = sp.vstack([program.A, products.factors[term[squares.indices[entries]]]], format="csr")
    relaxed = replace(
        program,
        A=rows[ranges(first_row[order], dim[order])],
        cones=Cones(kind, dim, old.alpha).select(order),
        owner=program.owner[order],
    )

    def reordered(scopes: tuple[Scope, ...]) -> tuple[Scope, ...]:
        return tuple(replace(scope, cones=scope.cones[order]) for scope in scopes)

    blocks = reordered(space.blocks)
    plain = blocks if space.plain is space.blocks else reordered(space.plain)
    everything = reordered((space.everything,))[0]
    return replace(
        space, program=relaxed, blocks=blocks, plain=plain, everything=everything, step_solvers={}
    ), order


def _restored(multipliers: Array | None, program: Program, relaxed: Program, order: Array) -> Array | None:
    """Over the rows of the program itself. The ties that were replaced get none."""
    if multipliers is None:
        return None
    same = relaxed.cones.kind == program.cones.kind[order]
    result = np.zeros(program.A.shape[0])
    rows = ranges(program.cones.bounds[order[same]], relaxed.cones.dim[same])
    result[rows] = multipliers[relaxed.cones.spread(same)]
    return result
