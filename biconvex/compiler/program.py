"""The compiled problem: sparse matrices over one vector z, and how to evaluate them."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from biconvex.base.arrays import Array, dense, direct, flat, joined, largest, magnitudes, marked
from biconvex.base.cones import Cones
from biconvex.base.errors import OptionError
from biconvex.base.settings import SETTINGS
from biconvex.compiler import definitions
from biconvex.compiler.coordinates import Coordinates, Domain
from biconvex.compiler.definitions import Bilinear, Definition, Evaluated, Linear, Singularities
from biconvex.compiler.factorisation import Factorisation
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import Alias, Computed, Datum, Product
from biconvex.compiler.matrices.canonical import canonicalise
from biconvex.compiler.requirements import Requirement, requirement
from biconvex.compiler.tape import Tape, violations
from biconvex.modelling.data import not_finite
from biconvex.modelling.trees import implied_constraints, quote

# How far an argument may leave its atom's domain, such as x ≥ 0 for `cp.inv_pos(x)`, by rounding.
DOMAIN_SLACK = 1e-7


@dataclass(frozen=True, eq=False)
class Point:
    """A vector z whose dependent entries are up to date, and what the problem is there.

    Attributes:
        factors: the entries of the products' factors.
        gradient, model_cost, rows: Pz + q, ½ zᵀPz + qᵀz and Az, with the auxiliary variables as they are.
        cost, excess: the true cost, and `Cones.excess` of the true requirements (zero for other cones).
    """

    z: Array
    factors: Array
    gradient: Array
    model_cost: float
    rows: Array
    cost: float
    excess: Array
    violation: float


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ½ zᵀPz + qᵀz with Az in `cones`, where `definitions` tie some entries of z to the others.

    Attributes:
        owner: for each cone the index of its condition (see `Lifted`), or -1 if CVXPY added it.
        products: all products together, in the order of `Point.factors`.
        substituted: the definitions that subproblems substitute, so that solvers never see them.
        auxiliary: the columns that CVXPY added and that are not substituted.
        nonlinear_cost, nonlinear_rows: what has epigraph variables, and so is evaluated by CVXPY instead.
        factorisations: terms of the cost that are not in P and q. A `Point` includes them.
    """

    P: sp.csr_array
    q: Array
    A: sp.csr_array
    cones: Cones
    owner: Array
    definitions: tuple[Definition, ...]
    products: Bilinear
    substituted: Linear
    auxiliary: Array
    variables: tuple[tuple[Coordinates, Array], ...]
    data: tuple[tuple[Datum, Array], ...]
    requirements: tuple[Requirement, ...]
    stated: int
    nonlinear_cost: cp.Expression | None
    nonlinear_rows: tuple[int, ...]
    domains: tuple[Requirement, ...]
    factorisations: tuple[Factorisation, ...]
    singularities: Singularities

    @property
    def width(self) -> int:
        return len(self.q)

    @cached_property
    def decisions(self) -> Array:
        """The columns of the user's variables."""
        return joined([columns for _, columns in self.variables])

    @cached_property
    def extents(self) -> tuple[Array, Array, Array]:
        """Each variable's first place and length in `decisions`, and each column's `scale`, by default 1."""
        scales = np.ones(self.width)
        for coordinates, columns in self.variables:
            if (scale := getattr(coordinates.variable, "_typical", None)) is not None:
                scales[columns] = scale
        counts = np.array([len(columns) for _, columns in self.variables])
        return counts.cumsum() - counts, counts, scales

    @cached_property
    def judged(self) -> Array:
        """Whether each cone belongs to a requirement of the user's problem."""
        return (self.owner >= 0) & (self.owner < len(self.requirements))

    @cached_property
    def relaxable(self) -> Array:
        """Whether each cone belongs to a stated constraint, which a method may relax on its way."""
        return (self.owner >= 0) & (self.owner < self.stated)

    @cached_property
    def assumed(self) -> Array:
        """Whether each cone keeps a denominator at the sign of the start. No proof may rest on those."""
        return np.isin(self.owner, self.singularities.assumptions)

    @cached_property
    def rows_of(self) -> list[slice]:
        """The rows of each requirement."""
        owners, first = np.unique(self.owner, return_index=True)
        starts = self.cones.bounds[first[owners >= 0]]
        return [
            slice(a, a + each.expression.size) for a, each in zip(starts, self.requirements, strict=False)
        ]

    def without_cost(self) -> "Program":
        """The problem of finding any feasible point."""
        P, q = direct(sp.csr_array(self.P.shape)), np.zeros(self.width)
        return replace(self, P=P, q=q, nonlinear_cost=None, factorisations=())

    def blank(self) -> Array:
        """A vector z with the parameters' current values, and zero for every variable."""
        z = np.zeros(self.width)
        z[0] = 1.0
        with np.errstate(all="ignore"):
            for (datum, columns), value in zip(self.data, self._sources.values(), strict=True):
                z[columns] = flat(datum.transform(dense(value)))
            if not math.isfinite(largest(z)):
                source = next(
                    datum.source for datum, columns in self.data if not np.isfinite(z[columns]).all()
                )
                raise OptionError(f"The parameter expression {quote(source)} is NaN or infinite.")
            for each in self.factorisations:
                each.read_data()
        return z

    @cached_property
    def _sources(self) -> Tape:
        return Tape(datum.source for datum, _ in self.data)

    def write(self, z: Array) -> None:
        """Give the user's variables their values in z."""
        for coordinates, columns in self.variables:
            coordinates.write(coordinates.decode(z[columns]))

    def save_duals(self, multipliers: Array | None) -> None:
        """Give the user's constraints their dual values, or clear them."""
        for rows, stated in zip(self.rows_of[: self.stated], self.requirements, strict=False):
            if multipliers is None:
                for dual in stated.constraint.dual_variables:
                    dual.save_value(None)
            else:
                stated.save_dual(multipliers[rows].copy())

    def point(self, z: Array) -> Point:
        """Move z into the variables' domains, bring it up to date in place, and evaluate it."""
        with np.errstate(all="ignore"):
            self._domain.project(z)
            if self._needs_values:
                self.write(z)
            factors = [f for each in self.definitions if (f := each.apply(z)) is not None]
            curving, rows = self.P @ z, self.A @ z
            model_cost = float(z @ curving / 2 + z @ self.q)
            cost, true_rows = self._evaluate(model_cost, rows) if self._needs_values else (model_cost, rows)
            for each in self.factorisations:
                misfit = each.evaluate(z, curving)
                cost, model_cost = cost + misfit, model_cost + misfit
            cost = math.inf if self.singularities.exclude(z) else cost
            excess = np.where(self.judged, self.cones.excess(true_rows), 0.0)
            violation = largest(self.cones.violation(excess))
        if not math.isfinite(cost) or math.isnan(violation):
            cost = violation = math.inf
        return Point(z, joined(factors, float), curving + self.q, model_cost, rows, cost, excess, violation)

    @cached_property
    def _domain(self) -> Domain:
        return Domain(self.variables)

    def lifted_point(self, z: Array) -> Point:
        """The lifted problem at z, where the variables that bound convex terms are as free as the user's own.

        Nothing is projected or evaluated by CVXPY, and so `excess` and `violation` are left out.
        """
        smooth = filter(definitions.is_smooth, self.definitions)
        factors = [f for each in smooth if (f := each.apply(z)) is not None]
        curving = self.P @ z
        cost = math.inf if self.singularities.exclude(z) else float(z @ curving / 2 + z @ self.q)
        return Point(z, joined(factors, float), curving + self.q, cost, self.A @ z, cost, z[:0], math.inf)

    def term_sizes(self, sizes: Array) -> Array:
        """For each row the sum of its terms' magnitudes, if the entries of z have these."""
        sizes, products = sizes.copy(), self.products
        factors = magnitudes(products.factors) @ sizes
        terms = factors[products.left] * factors[products.right]
        sizes[products.columns] = np.bincount(products.out, terms, len(products.columns))
        return self._magnitudes @ sizes

    @cached_property
    def _magnitudes(self) -> sp.csr_array:
        return magnitudes(self.A)

    @cached_property
    def small_size(self) -> float:
        """The variables' size by the constants, if that is small; zero if it is not, or is unknown."""
        if self.data:
            return 0.0
        linear = abs(self.A[:, 1:]).sum(axis=1)
        constants, curvature = np.abs(self.A[:, [0]].toarray().ravel()), self.P.diagonal()
        sizes = [
            constants[linear > 0] / linear[linear > 0],
            np.abs(self.q[curvature > 0]) / curvature[curvature > 0],
        ]
        sizes += [abs(each[:, [0]]).data for each in (self.products.factors, self.substituted.matrix)]
        size = largest(joined(sizes, float))
        return size if size * SETTINGS.long_step <= 1 else 0.0

    @cached_property
    def has_epigraphs(self) -> bool:
        """Whether solvers see a factor, or a cost that needs a curved cone, as a variable that bounds it."""
        factors = (each.expression for each in self.definitions if isinstance(each, Evaluated))
        return not all(each.is_affine() for each in factors) or bool(
            self.cones.curved and self.nonlinear_cost is not None
        )

    @cached_property
    def _needs_values(self) -> bool:
        evaluated = any(isinstance(each, Evaluated) for each in self.definitions)
        return evaluated or self.nonlinear_cost is not None or bool(self.nonlinear_rows)

    def outside_domain(self) -> list[tuple[cp.Constraint, float]]:
        """The domains of atoms that the values of the user's variables are outside of, and by how much."""
        amounts = violations(self.domains, self._domains.values())
        return [(constraint, amount) for constraint, amount in amounts if amount > DOMAIN_SLACK]

    @cached_property
    def _domains(self) -> Tape:
        return Tape(each.expression for each in self.domains)

    @cached_property
    def _nonlinear(self) -> Tape:
        cost = [] if self.nonlinear_cost is None else [self.nonlinear_cost]
        return Tape([*(self.requirements[index].expression for index in self.nonlinear_rows), *cost])

    def _evaluate(self, cost: float, rows: Array) -> tuple[float, Array]:
        rows = rows.copy()
        try:
            if self.outside_domain():
                return math.inf, rows
            values = self._nonlinear.values()
            for index, value in zip(self.nonlinear_rows, values, strict=False):
                rows[self.rows_of[index]] = self.requirements[index].sign * flat(value).real
            return (cost if self.nonlinear_cost is None else flat(values[-1]).real.item()), rows
        except (ValueError, np.linalg.LinAlgError):  # how some atoms say that they are not defined
            return math.inf, rows


def compile_program(lifted: Lifted) -> Program:
    """Canonicalise the lifted problem, and sort out what depends on what."""
    symbols, first_auxiliary = lifted.lifter.symbols, lifted.lifter.width
    roles = [symbol.role for symbol in symbols]
    probes = [role.expression for role in roles if isinstance(role, Alias)]
    probes += [factor for role in roles if isinstance(role, Product) for factor in (role.left, role.right)]
    probes += [argument for role in roles if isinstance(role, Computed) for argument in role.arguments]
    probes += [*lifted.hidden.denominators, *lifted.hidden.radicands]
    try:
        canonical = canonicalise(
            lifted.lifted_cost, lifted.conditions, probes, symbols, lifted.model.has_complex
        )
    except FloatingPointError:
        raise not_finite(lifted.model.typed) from None
    width = len(canonical.q)

    steps = definitions.of_symbols(lifted, canonical)
    products = definitions.merged_bilinear([each for each in steps if isinstance(each, Bilinear)], width)
    assert not np.diff(canonical.P.indptr)[products.columns].any(), "a product's cost must be linear"
    residuals, residual_rows, short = definitions.of_residuals(canonical, first_auxiliary, products.columns)
    aliases = [
        Linear(symbol.columns, canonical.probed[id(symbol.role.expression)])
        for symbol in symbols
        if isinstance(symbol.role, Alias)
    ]
    short_residuals = Linear(residuals.columns[short], residuals.matrix[np.flatnonzero(short)])
    kept = ~marked(residual_rows[short], len(canonical.cones))  # equalities come first: a row is a cone

    added = np.arange(width) >= first_auxiliary
    epigraph = added & ~marked(residuals.columns, width)
    in_cost = (canonical.q != 0) | (np.diff(canonical.P.indptr) > 0)
    in_cost[residuals.matrix.indices] = True
    pairs = zip(lifted.requirements, lifted.conditions, strict=False)
    variables = tuple((each, s.columns) for each, s in zip(lifted.coordinates, symbols, strict=False))
    for factorisation in lifted.factorisations:
        factorisation.place({each.variable.id: columns for each, columns in variables})
    return Program(
        P=direct(canonical.P),
        q=canonical.q,
        A=direct(canonical.A[np.flatnonzero(canonical.cones.spread(kept))]),
        cones=canonical.cones.select(kept),
        owner=canonical.owner[kept],
        definitions=(*steps, residuals),
        products=products,
        substituted=definitions.merged_linear([*aliases, short_residuals], width),
        auxiliary=np.flatnonzero(added & ~marked(short_residuals.columns, width)),
        variables=variables,
        data=tuple((symbol.role, symbol.columns) for symbol in symbols if isinstance(symbol.role, Datum)),
        requirements=lifted.requirements,
        stated=lifted.stated,
        nonlinear_cost=lifted.cost if (epigraph & in_cost).any() else None,
        nonlinear_rows=tuple(i for i, (_, each) in enumerate(pairs) if not each.expression.is_affine()),
        domains=_domains(lifted),
        factorisations=lifted.factorisations,
        singularities=definitions.singularities(lifted, canonical),
    )


def _domains(lifted: Lifted) -> tuple[Requirement, ...]:
    implied = implied_constraints(lifted.model.nodes)
    return tuple(requirement(each) for each in implied if each.size and each.variables())
