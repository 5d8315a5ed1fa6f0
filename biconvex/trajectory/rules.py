"""Integration rules. Each is a collocation method, and so is fixed by the points where it takes the rate.

See Hairer and Wanner, *Solving Ordinary Differential Equations II*, section IV.5.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from biconvex.base.arrays import Array


@dataclass(frozen=True)
class Rule:
    """Over a step of length d, the state at `nodes[i + 1]` is that at its start plus d `weights[i]` @ rates.

    Attributes:
        order: the error falls as this power of the step's length.
        nodes: the places of a step's rows, as shares of its length, from 0 to 1.
        collocated: the indices of the nodes at which the rate is taken.
    """

    name: str
    order: int
    nodes: tuple[float, ...]
    collocated: tuple[int, ...]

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
RULES = {rule.name: rule for rule in (EULER, IMPLICIT_EULER, TRAPEZOID, RADAU)}
