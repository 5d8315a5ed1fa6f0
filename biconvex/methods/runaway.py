"""Violations that a factor hides by running off to infinity.

A tolerance in a constraint's own units presumes that meeting it exactly would change little else. Beside a
huge factor that is false, and a point can look feasible and cheap although no feasible point is near it.
"""

import math

import numpy as np

from biconvex.base.arrays import Array, largest, marked
from biconvex.base.cones import Kind, unpack
from biconvex.base.settings import SETTINGS
from biconvex.compiler.program import Point, Program


def hides_violation(program: Program, point: Point, tolerance: float) -> bool:
    """Whether a violation that is within the tolerance is, in effect, not small."""
    if not point.violation or largest(point.factors) < SETTINGS.long_step:
        return False
    terms, relative = program.term_sizes(np.abs(point.z)), math.sqrt(tolerance)
    upset = _upset_by_mending(program, point, tolerance) - terms
    magnified = (upset > np.maximum(tolerance, relative * terms)).any()
    return bool(magnified) or _is_dwarfed(program, point.rows - upset * program.cones.inward, terms, relative)


def _upset_by_mending(program: Program, point: Point, tolerance: float) -> Array:
    """The rows' terms once the constraints without products are met: 1e9 y, if y ≥ 0 is missed by 1e-7."""
    cones, A, variables = program.cones, abs(program.A), marked(program.decisions, program.width)
    linear = cones.total(A[:, program.products.columns].sum(axis=1)) == 0
    missed = cones.violation(point.excess) * linear / np.maximum(cones.most(A @ variables), tolerance)
    sizes, mending = np.abs(point.z), variables * (A.sign().T @ cones.spread(missed))
    return np.where(cones.spread(linear), program.term_sizes(sizes), program.term_sizes(sizes + mending))


def _is_dwarfed(program: Program, rows: Array, terms: Array, relative: float) -> bool:
    """One huge entry shrinks a matrix's negative eigenvalue: that of [[0, 1], [1, 1e9]] is only −1e-9."""
    for group in (each for each in program.cones.curved if each.kind is Kind.PSD):
        matrices, sizes = (unpack(group.of(each)[program.judged[group.cones]]) for each in (rows, terms))
        diagonal = np.einsum("nii->ni", sizes)
        root = np.sqrt(diagonal + relative / np.maximum(diagonal.max(axis=1, keepdims=True), 1.0))
        if (np.linalg.eigvalsh(matrices / root[:, :, None] / root[:, None, :]) < -relative).any():
            return True
    return False
