"""A second run for a solution at the kink of a rewritten norm, such as a thrust that is zero while coasting.

The tie y² = Σ x² has no tangent at x = 0, so steps stall there. Where the cost presses y down, the convex
cone y ≥ ‖x‖ is just as tight, and has no such trouble. This is lossless convexification (Açıkmeşe and Ploen,
J. Guid. Control Dyn. 30, 2007), entry by entry. Every point still has y = ‖x‖, and one that is stationary
with the cone, which allows more, is stationary with the tie.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, joined, marked, ranges, row_numbers
from biconvex.base.cones import Cones, Kind
from biconvex.base.settings import SETTINGS
from biconvex.compiler.definitions import Definition, Pointwise
from biconvex.compiler.program import Program
from biconvex.compiler.scopes import Scope
from biconvex.methods.attempt import AT_ONCE, Termination, attempt
from biconvex.methods.options import Options
from biconvex.methods.run import Observer, Start
from biconvex.methods.workspace import Workspace
from biconvex.results.history import History, Step


def attempt_with_kinks(
    space: Workspace, options: Options, deadline: float, observer: Observer | None, start: Start
) -> Termination:
    """As `attempt`. A run that is slow at a kink, or ends there unfinished, tries cones for the ties."""
    program = space.program
    probes: list[Termination | None] = []
    if not len(program.singularities.norms):
        return attempt(space, options, deadline, observer, start)

    def with_cones(z: Array, ties: Array, limit: int | None, observe: Observer | None) -> Termination:
        relaxed, cones = _with_cones(space, ties)
        begin = replace(start, z=z, multipliers=None, drawn=False, unset=None)
        end = attempt(relaxed, replace(options, max_iterations=limit), deadline, observe, begin)
        multipliers = _restored(end.multipliers, program, relaxed.program, cones)
        # Along a ray of the cones, the norms need not keep up.
        return replace(end, multipliers=multipliers, unbounded=False, proved=False)

    def observe_and_probe(step: Step) -> object:
        """The probe leaves the run as it is, and ends it only if it finds a solution."""
        if observer is not None and observer(step) in (True,):
            return True
        if step.iteration < SETTINGS.kink_patience or probes or options.max_iterations is not None:
            return False
        z = start.z.copy()
        for coordinates, columns in program.variables:
            z[columns] = coordinates.encode(coordinates.read())
        ties = _pressed_down(program, program.point(z).z, None)
        probes.append(with_cones(z, ties, SETTINGS.kink_probe, None) if len(ties) else None)
        return probes[0] is not None and _is_solution(probes[0], program, options)

    first = attempt(space, options, deadline, observe_and_probe, start)
    done = first.history[-1].iteration + 1 if len(first.history) else 0
    if probes and probes[0] is not None and _is_solution(second := probes[0], program, options):
        return _joined(second, replace(first, time=first.time - second.time), second, done)
    settled = first.stationarity <= options.tolerance or first.unbounded or first.proved
    if settled or first.stopped in AT_ONCE or done == options.max_iterations:
        return first
    if not len(ties := _pressed_down(program, first.z, first.multipliers)):
        return first
    second = with_cones(first.z, ties, options.max_iterations and options.max_iterations - done, observer)
    return _joined(min(second, first, key=lambda end: _rank(end, program, options)), first, second, done)


def _joined(kept: Termination, first: Termination, second: Termination, done: int) -> Termination:
    """The end that is kept, with the steps and the times of both runs."""
    later = [replace(step, iteration=step.iteration + done) for step in second.history]
    return replace(
        kept,
        stopped=second.stopped if second.stopped in AT_ONCE else kept.stopped,
        history=History([*first.history, *later]),
        time=first.time + second.time,
        solver_time=first.solver_time + second.solver_time,
    )


def _is_solution(termination: Termination, program: Program, options: Options) -> bool:
    return not any(_rank(termination, program, options)[:2])


def _rank(termination: Termination, program: Program, options: Options) -> tuple[float, bool, float]:
    point = program.point(termination.z.copy())
    violation = point.violation if point.violation > options.feasibility_tolerance else 0.0
    return violation, termination.stationarity > options.tolerance, point.cost


def _pressed_down(program: Program, z: Array, multipliers: Array | None) -> Array:
    """The ties to replace: none unless a norm is near its kink, and none whose multiplier pulls it up.

    Without multipliers, they are those of each term that has an entry near its kink.
    """
    ties = np.flatnonzero(np.isin(program.owner, program.singularities.norms))
    norms = np.sqrt(-program.A[ties].minimum(0) @ z)  # a tie's row is Σ x² − y²
    near = norms <= SETTINGS.near_kink * max(norms.max(), 1.0)
    if multipliers is None or not near.any():
        return ties[np.isin(program.owner[ties], program.owner[ties[near]])]
    return ties[multipliers[ties] <= 0]


def _with_cones(space: Workspace, ties: Array) -> tuple[Workspace, Array]:
    """The workspace with cones for these ties, and for each of its cones the old one that it comes from."""
    program = space.program
    kept = np.flatnonzero(~marked(ties, len(program.cones)))
    rows, cones, tie = _norm_cones(program, ties)
    old = program.cones
    kind, dim, alpha = (
        np.append(getattr(old, key)[kept], getattr(cones, key)) for key in ("kind", "dim", "alpha")
    )
    first_row = np.append(old.bounds[kept], old.bounds[-1] + cones.bounds[:-1])
    by_kind = np.lexsort((dim, kind))
    order = np.append(kept, tie)[by_kind]
    relaxed = replace(
        program,
        A=sp.vstack([program.A, rows], format="csr")[ranges(first_row[by_kind], dim[by_kind])],
        cones=Cones(kind, dim, alpha).select(by_kind),
        owner=program.owner[order],
        definitions=tuple(_with_epigraphs(program, ties)),
    )

    def reordered(scopes: tuple[Scope, ...]) -> tuple[Scope, ...]:
        return tuple(replace(scope, cones=scope.cones[order]) for scope in scopes)

    blocks = reordered(space.blocks)
    plain = blocks if space.plain is space.blocks else reordered(space.plain)
    everything = reordered((space.everything,))[0]
    return replace(
        space, program=relaxed, blocks=blocks, plain=plain, everything=everything, step_solvers={}
    ), order


def _with_epigraphs(program: Program, ties: Array) -> Iterator[Definition]:
    """An interior-point path needs room between y and ‖x‖."""
    products = program.products
    squares = marked(program.A[ties].minimum(0).nonzero()[1], program.width)  # the products y²
    norms = marked(
        products.factors[products.left[squares[products.columns[products.out]]]].indices, program.width
    )
    for each in program.definitions:
        if isinstance(each, Pointwise) and (chosen := norms[each.columns]).any():
            yield from (each.part(~chosen), replace(each.part(chosen), is_epigraph=True))
        else:
            yield each


def _norm_cones(program: Program, ties: Array) -> tuple[sp.csr_array, Cones, Array]:
    """The rows and cones of y ≥ ‖x‖, with the tie of each cone. For one entry that is y ≥ x and y ≥ −x."""
    squares, products = program.A[ties], program.products
    factor = np.full(program.width, -1)
    factor[products.columns[products.out]] = products.left
    entries = np.lexsort((squares.data, row_numbers(squares)))  # y first
    entries = entries[factor[squares.indices[entries]] >= 0]
    rows, tie = products.factors[factor[squares.indices[entries]]], row_numbers(squares)[entries]
    dim = np.bincount(tie, minlength=len(ties))
    y, x = (rows[side] for side in np.flatnonzero(dim[tie] == 2).reshape(-1, 2).T)
    source = joined([ties[dim == 2], ties[dim == 2], ties[dim != 2]])
    dims = np.append(np.ones(2 * y.shape[0], int), dim[dim != 2])
    cones = Cones(np.where(dims == 1, Kind.NONNEG, Kind.SOC), dims, np.zeros(len(dims)))
    return sp.vstack([y - x, y + x, rows[np.flatnonzero(dim[tie] != 2)]], format="csr"), cones, source


def _restored(multipliers: Array | None, program: Program, relaxed: Program, order: Array) -> Array | None:
    """Over the rows of the program itself. The ties that were replaced get none."""
    if multipliers is None:
        return None
    same = relaxed.cones.kind == program.cones.kind[order]
    result = np.zeros(program.A.shape[0])
    rows = ranges(program.cones.bounds[order[same]], relaxed.cones.dim[same])
    result[rows] = multipliers[relaxed.cones.spread(same)]
    return result
