"""Integration rules: the classical Runge-Kutta method, and collocation methods.

A collocation method is fixed by the points where it takes the rate. See Hairer and Wanner,
*Solving Ordinary Differential Equations II*, section IV.5.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from biconvex.base.arrays import Array
from biconvex.base.errors import OptionError, require_integer, unknown


@dataclass(frozen=True)
class Rule:
    """Over a step of length d, the state at `nodes[i + 1]` is that at its start plus d `weights[i]` @ rates.

    Attributes:
        order: the error falls as this power of the step's length.
        nodes: the places of a step's rows, as shares of its length, from 0 to 1.
        collocated: the indices of the nodes at which the rate is taken.
        substeps: how many Runge-Kutta steps make one step; zero for collocation.
    """

    name: str
    order: int
    nodes: tuple[float, ...]
    collocated: tuple[int, ...]
    substeps: int = 0

    @property
    def stride(self) -> int:
        """The rows that each step adds."""
        return len(self.nodes) - 1

    @cached_property
    def weights(self) -> Array:
        """(stride, stride + 1), the integrals of the Lagrange polynomials up to each node."""
        powers = np.arange(1, len(self.collocated) + 1)
        integrals = np.array(self.nodes[1:])[:, None] ** powers / powers
        return integrals @ self._coefficients(self.collocated)

    def through_nodes(self, shares: Array) -> Array:
        """(len(shares), stride + 1), the weights of the polynomial through all the rows of a step."""
        return self._basis(shares, tuple(range(len(self.nodes))))

    def through_collocated(self, shares: Array) -> Array:
        """The same for the polynomial through the collocated rows, which a control follows."""
        return self._basis(shares, self.collocated)

    def _basis(self, shares: Array, chosen: tuple[int, ...]) -> Array:
        return np.vander(shares, len(chosen), increasing=True) @ self._coefficients(chosen)

    def _coefficients(self, chosen: tuple[int, ...]) -> Array:
        """In each column the Lagrange polynomial of a node, lowest power first; zero if it is not chosen."""
        result = np.zeros((len(chosen), len(self.nodes)))
        result[:, chosen] = np.linalg.inv(np.vander(np.take(self.nodes, chosen), increasing=True))
        return result


EULER = Rule("euler", 1, (0.0, 1.0), (0,))
IMPLICIT_EULER = Rule("implicit_euler", 1, (0.0, 1.0), (1,))
TRAPEZOID = Rule("trapezoid", 2, (0.0, 1.0), (0, 1))
RADAU = Rule("radau", 5, (0.0, (4 - math.sqrt(6)) / 10, (4 + math.sqrt(6)) / 10, 1.0), (1, 2, 3))
RK4 = Rule("rk4", 4, (0.0, 1.0), (0,), substeps=1)
RULES = {rule.name: rule for rule in (EULER, IMPLICIT_EULER, TRAPEZOID, RK4, RADAU)}

# Each stage goes this share of the substep along the rate of the stage before.
RK4_NODES = np.array([0.0, 0.5, 0.5, 1.0])
RK4_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
# Each substep is one more copy of the dynamics. More steps do the same more cheaply.
MOST_SUBSTEPS = 100


def rule_named(name: object, substeps: Any) -> Rule:
    if not isinstance(name, str) or name not in RULES:
        raise unknown("rule", name, RULES)
    require_integer("substeps", substeps, 1)
    if substeps > 1 and RULES[name] is not RK4:
        raise OptionError(f'Only "rk4" takes substeps. Under {name!r}, take more steps.')
    if substeps > MOST_SUBSTEPS:
        raise OptionError(f"substeps may be at most {MOST_SUBSTEPS}, not {substeps}. Take more steps.")
    return replace(RK4, substeps=int(substeps)) if RULES[name] is RK4 else RULES[name]


def rk4_dense_output(shares: Array) -> Array:
    """(len(shares), 5), the weights of a substep's four stages and its end in the cubic between them."""
    powers = shares[:, None] ** np.arange(1, 4)
    of_rates = powers @ np.array([[1, 0, 0, 0], [-3 / 2, 1, 1, -1 / 2], [2 / 3, -2 / 3, -2 / 3, 2 / 3]])
    tableau = np.vstack([RK4_NODES[1:, None] * np.eye(3, 4), RK4_WEIGHTS])
    of_changes = of_rates @ np.linalg.inv(tableau)
    return np.column_stack([1 - of_changes.sum(axis=1), of_changes])
