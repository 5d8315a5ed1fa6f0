"""The program of coming as near as possible to another's constraints, by least squares."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, widened
from biconvex.program.program import Point, Program


@dataclass(frozen=True, eq=False)
class LeastViolation(Program):
    """Minimise ½ eᵀe, where the rows of each stated cone are moved inwards by its size times its e.

    The entries e follow those of the `original` program, which has no cost.
    """

    original: Program
    sizes: Array

    @property
    def own_width(self) -> int:
        return self.original.own_width

    def point(self, z: Array) -> Point:
        """With each e as small as it can be."""
        inner = self.original.point(z[: self.original.width])
        missed = inner.excess.copy()
        missed[self.cones.equalities :] = missed[self.cones.equalities :].clip(min=0.0)
        z[self.original.width :] = np.nan_to_num(missed[self.relaxable] / self.sizes, posinf=0.0, neginf=0.0)
        return self.around(inner, z)

    def from_lifted(self, point: Point) -> Point:
        return self.point(point.z.copy())

    def around(self, inner: Point, z: Array) -> Point:
        """The point z, whose first entries are the original's point `inner`."""
        e = z[self.original.width :]
        moved = self._moves @ e
        squares = float(e @ e) / 2
        cost = squares if inner.cost < math.inf else math.inf
        gradient = np.concatenate([inner.gradient, e])
        return Point(
            self, z, inner.factors, gradient, squares, inner.rows + moved, cost, inner.true_rows + moved
        )

    @cached_property
    def lifted(self) -> Program:
        return _Lifted(**_fields_of(replace(self, original=self.original.lifted)))

    @cached_property
    def _moves(self) -> sp.csr_array:
        return self.A[:, self.original.width :]


class _Lifted(LeastViolation):
    def point(self, z: Array) -> Point:
        """With each e as it is."""
        return self.around(self.original.point(z[: self.original.width]), z)


def least_violation(program: Program, sizes: Array) -> LeastViolation:
    """`sizes` has, for each cone, the violation that is to count as 1."""
    program = program.without_cost()
    cones = program.cones
    stated = np.flatnonzero(program.relaxable)
    width = program.width + len(stated)
    rows = np.flatnonzero(cones.spread(program.relaxable) & (cones.inward != 0))
    places = rows, np.searchsorted(stated, cones.of_row[rows])
    entries = (cones.inward * cones.spread(sizes))[rows]
    moves = sp.csr_array((entries, places), shape=(program.A.shape[0], len(stated)))
    added = np.arange(program.width, width)
    singular = program.singularities
    wider = {
        "P": sp.csr_array((np.ones(len(added)), (added, added)), shape=(width, width)),
        "q": np.zeros(width),
        "A": sp.hstack([program.A, moves], format="csr"),
        "products": replace(program.products, factors=widened(program.products.factors, width)),
        "substituted": replace(program.substituted, matrix=widened(program.substituted.matrix, width)),
        "singularities": replace(singular, denominators=widened(singular.denominators, width)),
        "auxiliary": np.append(program.auxiliary, added),
    }
    return LeastViolation(**_fields_of(program) | wider, original=program, sizes=sizes[stated])


def _fields_of(program: Program) -> dict[str, Any]:
    return {field.name: getattr(program, field.name) for field in fields(program)}
