"""Violations that a factor hides by running off to infinity.

A tolerance in a constraint's own units presumes that meeting it exactly would change little else. Beside a
huge factor that is false, and a point can look feasible and cheap although no feasible point is near it.
"""

import math

import numpy as np

from biconvex.base.arrays import Array, largest, marked
from biconvex.base.cones import Kind, unpack
from biconvex.program.program import Point, Program

# A smaller factor cannot turn a violation at the default tolerance into more than its root.
HUGE_FACTOR = 1e3


def hides_violation(program: Program, point: Point, tolerance: float) -> bool:
    """Whether a violation that is within the tolerance is, in effect, not small."""
    denominators = program.singularities.denominators
    if not point.violation or not (denominators.shape[0] or largest(point.factors) >= HUGE_FACTOR):
        return False
    sizes = np.abs(point.z)
    relative = math.sqrt(tolerance)
    mending, bilinear = _mending(program, point, tolerance)
    terms = program.term_sizes(point, sizes)
    # Meeting y ≥ 0 exactly, where it is missed by 1e-7, changes 1e9 y and 1 / (y + 2e-7) by a great deal.
    upset = (program.term_sizes(point, sizes + mending) - terms) * bilinear
    if (upset > np.maximum(tolerance, relative * terms)).any():
        return True
    if (abs(denominators) @ mending > relative * (denominators @ point.z)).any():
        return True
    return _is_dwarfed(program, point.rows - upset * program.cones.inward, terms, relative)


def _mending(program: Program, point: Point, tolerance: float) -> tuple[Array, Array]:
    """How far each variable must move to meet the rows without products, and which rows have some."""
    cones = program.cones
    A = abs(program.A)
    variables = marked(program.decisions, program.width)
    bilinear = cones.total(A @ marked(program.products.columns, program.width)) > 0
    missed = cones.violation(point.excess) * ~bilinear / np.maximum(cones.most(A @ variables), tolerance)
    return variables * (A.sign().T @ cones.spread(missed)), cones.spread(bilinear)


def _is_dwarfed(program: Program, rows: Array, terms: Array, relative: float) -> bool:
    """One huge entry shrinks a matrix's negative eigenvalue: that of [[0, 1], [1, 1e9]] is only −1e-9."""
    for group in (each for each in program.cones.curved if each.kind is Kind.PSD):
        matrices, sizes = (unpack(group.of(each)[program.judged[group.cones]]) for each in (rows, terms))
        diagonal = np.einsum("nii->ni", sizes)
        root = np.sqrt(diagonal + relative / np.maximum(diagonal.max(axis=1, keepdims=True), 1.0))
        if (np.linalg.eigvalsh(matrices / root[:, :, None] / root[:, None, :]) < -relative).any():
            return True
    return False
