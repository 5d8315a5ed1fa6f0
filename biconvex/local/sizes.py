"""The typical size of a step in each variable, by which slopes, violations and changes are judged."""

import math

import numpy as np

from biconvex.base.arrays import Array, joined, largest, marked
from biconvex.program.program import Point, Program
from biconvex.program.subproblem import Subproblem

# The least size of an entry that passes through zero, as a share of its variable's mean.
SIZE_SHARE = 0.1
# The least size of a hidden entry, which keeps the weights of a step from overflowing.
LEAST_HIDDEN = 1e-30


def typical_sizes(program: Program, z: Array) -> Array:
    """The size by which a change in each entry is judged: its own, a tenth of its variable's mean, or 1.

    The `scale` that a horizon gave a state or a control takes the place of the 1. So does the size of
    the data, if that and all the variables are small.
    """
    firsts, counts, floor = program.extents
    sizes = np.abs(z)
    own = sizes[program.decisions]
    least = np.add.reduceat(own, firsts) * (SIZE_SHARE / counts)
    sizes[program.decisions] = np.maximum(own, least.repeat(counts))
    if program.small_size:
        floor = floor * min(max(program.small_size, largest(own)), 1.0)
    return np.maximum(sizes, floor, out=sizes)


def _with_hidden_sizes(program: Program, point: Point, sizes: Array) -> Array:
    """A hidden entry, such as the exp(−E / T) of a reaction, is no larger than its inputs can make it."""
    reach = sizes.copy()
    reach[program.data] = np.abs(point.z[program.data])
    reach[0] = 1.0
    own = slice(program.own_width)
    with np.errstate(all="ignore"):
        for definition in program.definitions:
            reach[definition.columns] = definition.reach(point.z[own], reach[own])
    return np.fmin(np.maximum(reach, LEAST_HIDDEN), sizes)


class TypicalStep:
    """`typical_sizes` over a subproblem's step. A variable that is far from zero need not be large, though.

    Its step is no more than the cost's curvature allows, than the width of its bounds, or than the largest
    of its factors, such as x − c in a circle about c. Nor does it change the argument of a sine or an
    exponential by more than that argument's own size, or 1.
    """

    def __init__(self, sub: Subproblem) -> None:
        self._sub = sub
        self._looseness = np.sqrt(2 / np.maximum(sub.P.data[sub.diagonal], 1e-200))
        self._find_boxes()
        self._find_offsets()
        self._find_arguments()

    def at(self, point: Point) -> Array:
        sub = self._sub
        scale = np.ones(sub.size)
        sizes = typical_sizes(sub.program, point.z)
        if sub.program.has_steep_terms:
            sizes = _with_hidden_sizes(sub.program, point, sizes)
        scale[: len(sub.columns)] = sizes[sub.columns]
        allowed = self._looseness * math.sqrt(max(abs(point.cost), 1.0))
        np.minimum(scale, np.maximum(allowed, 1.0), out=scale)
        if len(self._boxed):
            widths = np.add(*(point.rows[self._box_rows] * self._box_factors))
            scale[self._boxed] = np.minimum(scale[self._boxed], np.where(widths > 0, widths, np.inf))
        if len(self._offset):
            slopes = self._offset_slopes
            reach = np.maximum.reduceat(
                np.abs(point.factors[slopes.indices] / slopes.data), slopes.indptr[:-1]
            )
            scale[self._offset] = np.minimum(scale[self._offset], np.maximum(reach, self._least))
        if (slopes := self._argument_slopes).nnz:
            arguments = np.maximum(np.abs(point.factors[self._arguments[slopes.indices]]), 1.0)
            reach = np.minimum.reduceat(arguments / np.abs(slopes.data), slopes.indptr[:-1])
            scale[self._in_arguments] = np.minimum(scale[self._in_arguments], reach)
        return scale

    def _find_boxes(self) -> None:
        """The entries with two bounds, and the two rows whose slacks add up to the width."""
        sub = self._sub
        A = sub.pattern
        rows = np.arange(sub.cones.equalities, sub.cones.scalars)
        rows = rows[np.diff(A.indptr)[rows] == 1]
        slopes = A.data[A.indptr[rows]]
        columns = A.indices[A.indptr[rows]]
        found = np.full((2, sub.size), -1)
        for side, chosen in zip(found, (slopes > 0, slopes < 0), strict=True):
            side[columns[chosen]] = np.flatnonzero(chosen)
        self._boxed = np.flatnonzero(found.min(axis=0) >= 0)
        self._box_rows = sub.rows[rows[found[:, self._boxed]]]
        self._box_factors = 1 / abs(slopes[found[:, self._boxed]])

    def _find_offsets(self) -> None:
        """The entries that are in factors, but in none alone."""
        sub = self._sub
        alone = np.flatnonzero(np.diff(sub.program.products.factors.indptr) == 1)
        slopes = sub.slopes.tocsc()
        slopes.eliminate_zeros()
        is_plain = marked(sub.slopes[alone].indices, len(sub.columns))
        self._offset = np.flatnonzero((np.diff(slopes.indptr) > 0) & ~is_plain)
        self._offset_slopes = slopes[:, self._offset]
        self._least = sub.program.extents[2][sub.columns[self._offset]]

    def _find_arguments(self) -> None:
        """The entries in the arguments of functions that have a scale of their own."""
        functions = self._sub.program.functions
        self._arguments = joined(
            [np.r_[places] for each, places, _ in functions if each.function.has_unit_scale]
        )
        slopes = self._sub.slopes[self._arguments].tocsc()
        slopes.eliminate_zeros()
        self._in_arguments = np.flatnonzero(np.diff(slopes.indptr))
        self._argument_slopes = slopes[:, self._in_arguments]
