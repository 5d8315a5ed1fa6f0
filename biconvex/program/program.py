"""The compiled problem: sparse matrices over one vector z, and how to evaluate them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, flat, joined, largest, magnitudes, marked
from biconvex.base.cones import Cones
from biconvex.program.definitions import (
    Applied,
    Bilinear,
    Definition,
    Evaluated,
    Linear,
    Pointwise,
    Singularities,
    is_smooth,
)
from biconvex.program.factorisation import Factorisation
from biconvex.program.formula import PointFormula
from biconvex.program.functions import NEAR_EDGE, REALS
from biconvex.program.variables import Domain, Variable

# How far an argument may leave its atom's domain, such as x ≥ 0 for `cp.inv_pos(x)`, by rounding.
DOMAIN_SLACK = 1e-7
# Data that are all below this are taken to be in small units, and not to be small by chance.
SMALL_DATA = 1e-3
# A barrier's regularisation can carry an argument that an equation holds on an edge this far beyond it.
BEYOND_EDGE = 1e-9


@dataclass(frozen=True, eq=False)
class Point:
    """A vector z whose dependent entries are up to date, and what the problem is there.

    Attributes:
        factors: the entries of the products' factors, and the functions' arguments.
        gradient, model_cost, rows: Pz + q, ½ zᵀPz + qᵀz and Az, with the auxiliary variables as they are.
        cost, true_rows: the same with each convex term at its own value. Where one has none, the cost is inf.
    """

    program: "Program"
    z: Array
    factors: Array
    gradient: Array
    model_cost: float
    rows: Array
    cost: float
    true_rows: Array

    @property
    def tangents(self) -> Array:
        """`factors`, with φ′ / 2 in place of each function's argument."""
        return self._derivatives[0] if self.program.functions else self.factors

    @property
    def curvatures(self) -> Array:
        """For each entry of a function φ″ / 2, and of a product 1."""
        return self._derivatives[1]

    def is_near_edge(self) -> bool:
        """Whether some functions' arguments are near an edge of their domain, and none is near a pole."""
        if not self.program.has_edges:
            return False
        near = int(np.sum(self.program.singularities.margins @ self._own <= NEAR_EDGE))
        with np.errstate(all="ignore"):
            edges = [
                x.is_near_edge(self.factors[places], self._own) for x, places, _ in self.program.functions
            ]
        return near > 0 and near == int(joined(edges).sum())

    @property
    def _own(self) -> Array:
        return self.z[: self.program.own_width]

    @cached_property
    def edge_gaps(self) -> Array:
        """`Applied.edge_gaps` over all the products."""
        z = self._own
        gaps = np.full(len(self.program.products.columns), np.nan)
        with np.errstate(all="ignore"):
            for definition, arguments, outputs in self.program.functions:
                if definition.function.domain != REALS:
                    gaps[outputs] = definition.edge_gaps(self.factors[arguments], z)
        return gaps

    @cached_property
    def _derivatives(self) -> tuple[Array, Array]:
        """An argument that equations fix at the edge of its domain, as in an empty tank, is a constant."""
        z = self._own
        tangents = self.factors.copy()
        curvatures = np.ones(len(self.program.products.columns))
        with np.errstate(all="ignore"):
            for definition, arguments, outputs in self.program.functions:
                slope, curvature = definition.derivatives(self.factors[arguments], z)
                fixed = self.program.fixed_factors[arguments] if self.program.has_edges else None
                if fixed is not None and fixed.any():
                    is_constant = fixed & definition.is_near_edge(self.factors[arguments], z)
                    slope, curvature = np.where(is_constant, 0.0, [slope, curvature])
                tangents[arguments] = slope / 2
                curvatures[outputs] = curvature / 2
        return tangents, curvatures

    @cached_property
    def excess(self) -> Array:
        """`Cones.excess` of the user's requirements, and zero for other cones."""
        return self.program.excess(self.true_rows)

    @cached_property
    def violation(self) -> float:
        """The worst violation of a requirement."""
        return largest(self.program.cones.violation(self.excess)) if self.cost < math.inf else math.inf


@dataclass(frozen=True, eq=False)
class ConvexTerms:
    """The true values of what P, q and A only bound, by auxiliary variables in cones.

    Attributes:
        owners: the requirements that have such terms.
        rows: gives the entries of each of those, with the sign that its cones have.
        cost: gives the cost, if that has such terms.
        domain: gives the entries that must be in `domain_cones` for the terms to be defined.
    """

    owners: Array
    rows: PointFormula
    cost: PointFormula | None
    domain: PointFormula
    domain_cones: tuple[Cones, ...]

    def are_defined(self, z: Array) -> bool:
        pairs = zip(self.domain_cones, self.domain(z), strict=True)
        return all(largest(x.violation(x.excess(flat(value).real))) <= DOMAIN_SLACK for x, value in pairs)


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ½ zᵀPz + qᵀz with Az in `cones`, where `definitions` tie some entries of z to the others.

    The first entry of z is 1.

    Attributes:
        owner: for each cone the number of its condition, or -1 if CVXPY added it.
        stated, required: the first `stated` conditions are the user's constraints. Those up to `required`
            are the domains of the variables, and the rest tie hidden entries of z to what they stand for.
        products: all products and functions together, in the order of `Point.factors`.
        substituted: the definitions that subproblems substitute, so that solvers never see them.
        auxiliary: the columns that CVXPY added and that are not substituted.
        data: the columns that hold the values of parameters.
        domain: what every point is moved into.
        factorisations: terms of the cost that are not in P and q. A `Point` includes them.
    """

    P: sp.csr_array
    q: Array
    A: sp.csr_array
    cones: Cones
    owner: Array
    stated: int
    required: int
    definitions: tuple[Definition, ...]
    products: Bilinear
    substituted: Linear
    auxiliary: Array
    data: Array
    variables: tuple[Variable, ...]
    domain: Domain
    convex_terms: ConvexTerms | None
    factorisations: tuple[Factorisation, ...]
    singularities: Singularities

    @property
    def width(self) -> int:
        return len(self.q)

    @property
    def own_width(self) -> int:
        """How many of the first entries of z the definitions are over."""
        return self.width

    @cached_property
    def decisions(self) -> Array:
        """The columns of the user's variables."""
        return joined([each.columns for each in self.variables])

    @cached_property
    def functions(self) -> tuple[tuple[Applied, slice, slice], ...]:
        """Each function's definition, with its places among the factors and among the products."""
        result = []
        arguments = outputs = slice(0, 0)
        for each in self.definitions:
            if isinstance(each, Bilinear):
                arguments = slice(arguments.stop, arguments.stop + each.factors.shape[0])
                outputs = slice(outputs.stop, outputs.stop + len(each.columns))
            if isinstance(each, Applied):
                result.append((each, arguments, outputs))
        return tuple(result)

    @cached_property
    def function_places(self) -> tuple[Array, Array]:
        """The places of all the functions' entries among the factors, and among the products."""
        arguments = joined([np.r_[arguments] for _, arguments, _ in self.functions])
        return arguments, joined([np.r_[outputs] for _, _, outputs in self.functions])

    @cached_property
    def fixed(self) -> Array:
        """Whether each column holds data, or is a variable that an equation of its own sets to data."""
        fixed = marked(np.append(0, self.data), self.width)
        rows = self.A[: self.cones.equalities][self.relaxable[: self.cones.equalities]]
        is_plain = (rows != 0) @ (~fixed).astype(int) == 1
        fixed[np.intersect1d(rows[is_plain].indices, self.decisions)] = True
        return fixed

    @cached_property
    def fixed_factors(self) -> Array:
        return self._factor_magnitudes @ ~self.fixed == 0

    @cached_property
    def extents(self) -> tuple[Array, Array, Array]:
        """Each variable's first place and length in `decisions`, and each column's `scale`, by default 1."""
        scales = np.ones(self.width)
        for each in self.variables:
            scales[each.columns] = each.scale
        counts = np.array([len(each.columns) for each in self.variables])
        return counts.cumsum() - counts, counts, scales

    @cached_property
    def judged(self) -> Array:
        """Whether each cone belongs to a requirement of the user's problem."""
        return (self.owner >= 0) & (self.owner < self.required)

    @cached_property
    def relaxable(self) -> Array:
        """Whether each cone belongs to a stated constraint, which a method may relax on its way."""
        return (self.owner >= 0) & (self.owner < self.stated)

    @cached_property
    def assumed(self) -> Array:
        """Whether each cone keeps a denominator at the sign of the start. No proof may rest on those."""
        return np.isin(self.owner, self.singularities.assumptions)

    @property
    def has_edges(self) -> bool:
        """Whether it has a function that is not defined everywhere."""
        return bool(self.singularities.margins.shape[0])

    @cached_property
    def has_steep_terms(self) -> bool:
        """Whether it has functions or quotients, whose values may be far smaller than any of its data."""
        return bool(self.functions) or bool(self.singularities.denominators.shape[0])

    @cached_property
    def has_epigraphs(self) -> bool:
        """Whether solvers see a factor, or a cost that needs a curved cone, as a variable that bounds it."""
        in_factor = any(isinstance(x, Evaluated | Pointwise) and x.is_epigraph for x in self.definitions)
        in_cost = self.convex_terms is not None and self.convex_terms.cost is not None
        return in_factor or (in_cost and bool(self.cones.curved))

    @cached_property
    def lifted(self) -> "Program":
        """The smooth problem in which the variables that bound convex terms are as free as the user's own."""
        smooth = tuple(filter(is_smooth, self.definitions))
        singular = replace(self.singularities, rounding=BEYOND_EDGE)
        return replace(self, definitions=smooth, domain=Domain(()), convex_terms=None, singularities=singular)

    def without_cost(self) -> "Program":
        """The problem of finding any feasible point."""
        terms = self.convex_terms and replace(self.convex_terms, cost=None)
        P = sp.csr_array(self.P.shape)
        return replace(self, P=P, q=np.zeros(self.width), convex_terms=terms, factorisations=())

    def point(self, z: Array) -> Point:
        """Move z into the domain, bring it up to date in place, and evaluate it."""
        with np.errstate(all="ignore"):
            self.domain.project(z)
            factors = [f for each in self.definitions if (f := each.apply(z)) is not None]
            curving = self.P @ z if self.P.data.size else np.zeros(len(z))
            rows = self.A @ z
            model_cost = float(z @ curving / 2 + z @ self.q)
            cost, true_rows = self._true_values(z, model_cost, rows)
            misfit = sum(each.evaluate(z, curving) for each in self.factorisations)
            is_finite = math.isfinite(cost + misfit + largest(true_rows))
        cost = cost + misfit if is_finite and not self.singularities.exclude(z) else math.inf
        gradient = curving + self.q
        return Point(self, z, joined(factors, float), gradient, model_cost + misfit, rows, cost, true_rows)

    def from_lifted(self, point: Point) -> Point:
        """The point for one of the `lifted` program, which is often the same."""
        z = point.z.copy()
        if self._is_smooth:
            self.domain.project(z)
            if np.array_equal(z, point.z):
                return point
        return self.point(z)

    def excess(self, rows: Array) -> Array:
        """`Cones.excess` of the cones that are judged, and zero for the others."""
        if not self.cones.curved:
            return np.where(self.judged, -rows, 0.0)
        result = np.zeros(len(self.cones))
        with np.errstate(all="ignore"):
            result[self.judged] = self._judged_cones.excess(rows[self.cones.spread(self.judged)])
        return result

    def term_sizes(self, point: Point, sizes: Array) -> Array:
        """For each row the sum of its terms' magnitudes near a point, if the entries of z have these."""
        sizes = sizes.copy()
        products = self.products
        factors = self._factor_magnitudes @ sizes
        terms = factors[products.left] * factors[products.right]
        sizes[products.columns] = np.bincount(products.out, terms, len(products.columns))
        if self.functions:
            arguments, outputs = self.function_places
            columns = products.columns[outputs]
            sizes[columns] = np.abs(point.z[columns]) + 2 * np.abs(point.tangents * factors)[arguments]
        return self._magnitudes @ sizes

    @cached_property
    def small_size(self) -> float:
        """The variables' size by the constants, if that is small; zero if it is not, or is unknown."""
        has_own_scale = any(each.function.has_unit_scale for each, _, _ in self.functions)
        if len(self.data) or has_own_scale:
            return 0.0
        linear = abs(self.A[:, 1:]).sum(axis=1)
        constants = np.abs(self.A[:, [0]].toarray().ravel())
        curvature = self.P.diagonal()
        sizes = [
            constants[linear > 0] / linear[linear > 0],
            np.abs(self.q[curvature > 0]) / curvature[curvature > 0],
        ]
        sizes += [abs(each[:, [0]]).data for each in (self.products.factors, self.substituted.matrix)]
        size = largest(joined(sizes, float))
        return size if size <= SMALL_DATA else 0.0

    @cached_property
    def _is_smooth(self) -> bool:
        return self.convex_terms is None and all(map(is_smooth, self.definitions))

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return magnitudes(self.A)

    @cached_property
    def _factor_magnitudes(self) -> sp.csr_array:
        return magnitudes(self.products.factors)

    @cached_property
    def _judged_cones(self) -> Cones:
        return self.cones.select(self.judged)

    @cached_property
    def _convex_rows(self) -> Array:
        """The rows of the requirements that have convex terms, in the order of their formula."""
        assert self.convex_terms is not None
        owner = self.cones.spread(self.owner)
        rows = np.flatnonzero(np.isin(owner, self.convex_terms.owners))
        return rows[np.argsort(owner[rows], kind="stable")]

    def _true_values(self, z: Array, cost: float, rows: Array) -> tuple[float, Array]:
        if (terms := self.convex_terms) is None:
            return cost, rows
        true_rows = rows.copy()
        try:
            if not terms.are_defined(z):
                return math.inf, rows
            values = joined([flat(value).real for value in terms.rows(z)], float)
            true_rows[self._convex_rows] = np.where(values == math.inf, 1.0, values)  # an infinite bound
            return (cost if terms.cost is None else flat(terms.cost(z)[0]).real.item()), true_rows
        except (ValueError, np.linalg.LinAlgError):  # how some atoms say that they are not defined
            return math.inf, rows
