"""Which rule rewrites which atom. A rule for an atom serves its subclasses too."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import cvxpy as cp
from cvxpy.atoms.affine.binary_operators import DivExpression
from cvxpy.atoms.elementwise.power import Power

from biconvex.modelling.functions import FUNCTIONS, Angle, FunctionOf
from biconvex.modelling.intervals import Intervals
from biconvex.modelling.rewrites import implicit, largest, norms, polynomials, powers, ratios, smooth

Rule = Callable[[Any, Intervals], cp.Expression | None]
Rules = Mapping[type, Rule]

SMOOTH: Rules = {
    **dict.fromkeys([*FUNCTIONS, FunctionOf], smooth.function),
    Angle: implicit.bearing,
    cp.rel_entr: smooth.relative_entropy,
    cp.kl_div: smooth.relative_entropy,
    cp.log_sum_exp: smooth.log_sum_exp,
}
RULES: Rules = {
    **SMOOTH,
    Power: powers.power,
    cp.huber: smooth.huber,
    cp.quad_over_lin: polynomials.sum_of_squares,
    cp.QuadForm: polynomials.quadratic_form,
    cp.Prod: polynomials.product_of_entries,
    cp.GeoMean: polynomials.geometric_mean,
    DivExpression: ratios.ratio,
    cp.Pnorm: norms.p_norm,
    cp.abs: norms.absolute_value,
    cp.norm1: norms.one_norm,
    cp.norm_inf: norms.infinity_norm,
    cp.maximum: norms.extremum,
    cp.minimum: norms.extremum,
    cp.max: norms.extreme_entry,
    cp.min: norms.extreme_entry,
    cp.sum_largest: largest.largest_entries,
    cp.lambda_max: largest.largest_eigenvalues,
}
# These come first where the model wants a convex term large.
WANTED_LARGE: Rules = {
    cp.sum_largest: partial(largest.largest_entries, is_free=True),
    cp.lambda_max: partial(largest.largest_eigenvalues, is_free=True),
}
# Blocks that the user named must be convex as they stand, so they get no hidden variable.
RULES_FOR_NAMED_BLOCKS: Rules = {DivExpression: ratios.ratio_by_inverse}
# Unless the model has a function, which no choice of blocks would make convex.
RULES_FOR_NAMED_BLOCKS_WITH_FUNCTIONS: Rules = {
    **SMOOTH,
    Power: powers.power_as_function,
    cp.huber: smooth.huber,
    DivExpression: ratios.ratio,
}
# What a replacement is called, by the first of these atoms that it has.
DESCRIPTIONS = {
    implicit.Root: "a hidden root, tied by its power",
    implicit.Bearing: "a hidden angle, tied by its sine and cosine",
    largest.Weights: "an inner product with hidden weights",
    smooth.Call: "a smooth function",
    FunctionOf: "a smooth function",
    implicit.Quotient: "a hidden quotient, tied by its product with the denominator",
    DivExpression: "a hidden quotient, tied by its product with the denominator",
    cp.multiply: "written as products",
    object: "written with other atoms",
}


def rule_for(node: Any, rules: Rules) -> Rule | None:
    return next((rules[kind] for kind in type(node).__mro__ if kind in rules), None)


def is_function(node: Any) -> bool:
    """Whether `node` is a smooth atom with a variable, other than a polynomial or a ratio."""
    if isinstance(node, Power):
        return not node.is_constant() and not float(node.p.value).is_integer()
    return rule_for(node, SMOOTH) is not None and not node.is_constant()
