"""Hypothesis strategies and checks for testing how a model converges.

The checks judge `biconvex` from outside, with plain CVXPY and SciPy.

A check takes a problem and a `start`, which maps any of its variables and parameters to values. Other
keywords go to `Problem.solve`. It raises AssertionError with a sentence that says what went wrong, and puts
all values back as it found them. No check can prove that a problem is infeasible or unbounded, or that an
optimum is global.
"""

try:
    import hypothesis  # noqa: F401
except ImportError as error:
    raise ImportError('biconvex.testing needs Hypothesis: pip install "biconvex[testing]"') from error

from biconvex.testing.closed_loop import check_closed_loop, disturbances
from biconvex.testing.planted import Planted, bilinear_dynamics, bilinear_equalities, factorisations
from biconvex.testing.result_checks import check_convergence, check_reproducible, check_resolve, check_status
from biconvex.testing.stationarity import available_decrease
from biconvex.testing.step_checks import check_decrease, check_feasibility_kept, check_substitution
from biconvex.testing.trajectory_checks import check_order, check_simulation
from biconvex.testing.trees import expression_trees
from biconvex.testing.values import initial_states, parameter_values, starts

__all__ = [
    "Planted",
    "available_decrease",
    "bilinear_dynamics",
    "bilinear_equalities",
    "check_closed_loop",
    "check_convergence",
    "check_decrease",
    "check_feasibility_kept",
    "check_order",
    "check_reproducible",
    "check_resolve",
    "check_simulation",
    "check_status",
    "check_substitution",
    "disturbances",
    "expression_trees",
    "factorisations",
    "initial_states",
    "parameter_values",
    "starts",
]
