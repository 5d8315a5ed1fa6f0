"""An inequality of the model, in a form that can be imposed, relaxed and measured."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

from centroidal.model.algebra import spread


@dataclass(frozen=True, eq=False)
class Limit:
    """For each of n rows, `value` (n, faces) <= `bound` (n, 1): in every entry, or in length if `round`.

    `rows` are rows of the model, or None for a limit on the steps themselves.
    """

    name: str
    rows: np.ndarray | None
    value: cp.Expression
    bound: Any
    round: bool = False

    def constraint(self, slack: cp.Expression | None = None) -> cp.Constraint:
        """The limit, with `slack` (n, 1) added to its bound."""
        bound = self.bound if slack is None else self.bound + slack
        if self.round:
            return cp.SOC(cp.vec(bound, order="F"), self.value, axis=1)
        return self.value <= spread(bound, self.value.shape[1])

    def excess(self) -> np.ndarray:
        """(n,), by how much each row passes the limit at the variables' current values."""
        value = self.value.value
        size = np.linalg.norm(value, axis=1) if self.round else value.max(axis=1)
        return size - cp.Expression.cast_to_const(self.bound).value[:, 0]
