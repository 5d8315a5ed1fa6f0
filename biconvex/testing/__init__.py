"""Hypothesis strategies and checks for testing how a model converges. See docs/testing.md.

Everything here uses the public interface of `biconvex` alone, and judges it with plain CVXPY.
"""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError('biconvex.testing needs Hypothesis: pip install "biconvex[testing]"') from error

from biconvex.testing.planted import Planted, bilinear_dynamics, bilinear_equalities, factorisations
from biconvex.testing.result_checks import check_convergence, check_reproducible, check_resolve, check_status
from biconvex.testing.stationarity import available_decrease
from biconvex.testing.step_checks import check_decrease, check_feasibility_kept, check_substitution
from biconvex.testing.trees import expression_trees
from biconvex.testing.values import parameter_values, starts

__all__ = [
    "Planted",
    "available_decrease",
    "bilinear_dynamics",
    "bilinear_equalities",
    "check_convergence",
    "check_decrease",
    "check_feasibility_kept",
    "check_reproducible",
    "check_resolve",
    "check_status",
    "check_substitution",
    "expression_trees",
    "factorisations",
    "parameter_values",
    "starts",
]
