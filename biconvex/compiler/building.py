"""From a lifted problem to its program of arrays."""

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, joined, marked
from biconvex.compiler import definitions
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import Alias, Application, Computed, Datum, Link, Product
from biconvex.compiler.matrices.canonical import Canonical, canonicalise
from biconvex.compiler.requirements import Requirement, domains_of
from biconvex.compiler.tape import point_formula
from biconvex.modelling.data import not_finite
from biconvex.modelling.trees import walk
from biconvex.program.definitions import Bilinear, Linear
from biconvex.program.program import ConvexTerms, Program
from biconvex.program.variables import Domain


def compile_program(lifted: Lifted) -> Program:
    """Canonicalise the lifted problem, and sort out what depends on what."""
    symbols = lifted.lifter.symbols
    canonical = _canonical(lifted)
    width = len(canonical.q)

    steps = definitions.of_symbols(lifted, canonical)
    products = definitions.merged_bilinear([each for each in steps if isinstance(each, Bilinear)], width)
    assert not np.diff(canonical.P.indptr)[products.columns].any(), "a product's cost must be linear"
    residuals, residual_rows, short = definitions.of_residuals(
        canonical, lifted.lifter.width, products.columns
    )
    aliases = [
        Linear(symbol.columns, canonical.probed[id(symbol.role.expression)])
        for symbol in symbols
        if isinstance(symbol.role, Alias)
    ]
    short_residuals = Linear(residuals.columns[short], residuals.matrix[np.flatnonzero(short)])
    kept = ~marked(residual_rows[short], len(canonical.cones))  # equalities come first: a row is a cone
    added = np.arange(width) >= lifted.lifter.width

    pairs = zip(lifted.coordinates, symbols, strict=False)
    variables = tuple(each.as_columns(symbol.columns) for each, symbol in pairs)
    columns = {x.variable.id: each.columns for x, each in zip(lifted.coordinates, variables, strict=True)}
    return Program(
        P=canonical.P,
        q=canonical.q,
        A=canonical.A[np.flatnonzero(canonical.cones.spread(kept))],
        cones=canonical.cones.select(kept),
        owner=canonical.owner[kept],
        stated=lifted.stated,
        required=len(lifted.requirements),
        definitions=(*steps, residuals) if len(residuals.columns) else tuple(steps),
        products=products,
        substituted=definitions.merged_linear([*aliases, short_residuals], width),
        auxiliary=np.flatnonzero(added & ~marked(short_residuals.columns, width)),
        data=joined([symbol.columns for symbol in symbols if isinstance(symbol.role, Datum)]),
        variables=variables,
        domain=Domain(variables),
        convex_terms=_convex_terms(lifted, _has_epigraph_cost(canonical, added, residuals)),
        factorisations=tuple(each.as_columns(columns) for each in lifted.factorisations),
        singularities=definitions.singularities(lifted, canonical),
    )


def _canonical(lifted: Lifted) -> Canonical:
    symbols = lifted.lifter.symbols
    roles = [symbol.role for symbol in symbols]
    probes = [role.expression for role in roles if isinstance(role, Alias)]
    probes += [factor for role in roles if isinstance(role, Product) for factor in (role.left, role.right)]
    probes += [argument for role in roles if isinstance(role, Computed) for argument in role.arguments]
    probes += [x for role in roles if isinstance(role, Application) for x in (role.argument, *role.data)]
    probes += [*lifted.hidden.denominators, *lifted.hidden.margins]
    try:
        return canonicalise(lifted.cost, lifted.conditions, probes, symbols, lifted.model.has_complex)
    except FloatingPointError:
        raise not_finite(lifted.model.typed) from None


def _has_epigraph_cost(canonical: Canonical, added: Array, residuals: Linear) -> bool:
    """Whether the cost has one of the `added` columns that no equation defines."""
    in_cost = (canonical.q != 0) | (np.diff(canonical.P.indptr) > 0)
    in_cost[residuals.matrix.indices] = True
    return bool((added & ~marked(residuals.columns, len(added)) & in_cost).any())


def _convex_terms(lifted: Lifted, in_cost: bool) -> ConvexTerms | None:
    conditions = lifted.conditions[: len(lifted.requirements)]
    owners = [number for number, each in enumerate(conditions) if not each.expression.is_affine()]
    rows = [_signed(conditions[number]) for number in owners]
    links = [symbol.role for symbol in lifted.lifter.symbols if isinstance(symbol.role, Link)]
    terms = [*rows, *[lifted.cost] * in_cost, *(link.expression for link in links if not link.is_plain)]
    if not terms:
        return None
    domains = domains_of(walk(terms))
    return ConvexTerms(
        owners=np.array(owners, int),
        rows=point_formula(rows),
        cost=point_formula([lifted.cost]) if in_cost else None,
        domain=point_formula([_signed(each) for each in domains]),
        domain_cones=tuple(each.cones for each in domains),
    )


def _signed(requirement: Requirement) -> cp.Expression:
    return requirement.expression if requirement.sign > 0 else -requirement.expression
