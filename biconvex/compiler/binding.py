"""The tie between a program's arrays and the user's CVXPY objects. Nothing else touches their values."""

import math
from functools import cached_property

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense, flat, largest
from biconvex.base.errors import OptionError
from biconvex.compiler.lifting.lifted import Lifted
from biconvex.compiler.lifting.symbols import Datum
from biconvex.compiler.requirements import domains_of
from biconvex.compiler.tape import Tape
from biconvex.modelling.trees import quote
from biconvex.program.program import DOMAIN_SLACK, Program

Violations = list[tuple[cp.Constraint, float]]


class Binding:
    """Reads the parameters before a solve, and writes the variables and the dual values after it.

    Attributes:
        variables: each of the user's variables, with the program's.
        constraints: the user's, in the common form.
    """

    def __init__(self, lifted: Lifted, program: Program) -> None:
        self.program = program
        self.variables = tuple(zip(lifted.coordinates, program.variables, strict=True))
        self.constraints = lifted.requirements[: lifted.stated]
        self._lifted = lifted
        self._data = [(x.role, x.columns) for x in lifted.lifter.symbols if isinstance(x.role, Datum)]
        self._domains = domains_of(lifted.model.nodes)

    def read(self) -> Array:
        """Give the program the parameters' present values. Returns z with those, and every variable zero."""
        z = np.zeros(self.program.width)
        z[0] = 1.0
        with np.errstate(all="ignore"):
            for (datum, columns), value in zip(self._data, self._sources.values(), strict=True):
                z[columns] = flat(datum.transform(dense(value)))
            if not math.isfinite(largest(z)):
                source = next(x.source for x, columns in self._data if not np.isfinite(z[columns]).all())
                raise OptionError(f"The parameter expression {quote(source)} is NaN or infinite.")
            for fit, term in zip(self._lifted.factorisations, self.program.factorisations, strict=True):
                fit.load(term)
        for coordinates, variable in self.variables:
            if not variable.has_fixed_box:
                variable.box = coordinates.box()
        return z

    def values(self, z: Array) -> dict[cp.Variable, Array]:
        """What the user's variables are in z."""
        return {x.variable: each.decode(z[each.columns]) for x, each in self.variables}

    def write(self, z: Array) -> None:
        """Give the user's variables their values in z."""
        for coordinates, variable in self.variables:
            coordinates.write(variable.decode(z[variable.columns]))

    def write_duals(self, multipliers: Array | None) -> None:
        """Give the user's constraints their dual values, or clear them."""
        for rows, stated in zip(self._rows, self.constraints, strict=False):
            if multipliers is None:
                for dual in stated.constraint.dual_variables:
                    dual.save_value(None)
            else:
                stated.save_dual(multipliers[rows].copy())

    def read_duals(self, multipliers: Array) -> Array:
        """The `multipliers`, but with the dual values of those constraints that have one."""
        result = multipliers.copy()
        for rows, stated in zip(self._rows, self.constraints, strict=False):
            if (saved := stated.multipliers()) is not None:
                result[rows] = saved
        return result

    def evaluate(self, values: dict[cp.Variable, Array]) -> tuple[float, Violations]:
        """The objective and each violation, from the expressions as the user typed them.

        Outside an atom's domain, that domain is what is violated.
        """
        known = {id(variable): value for variable, value in values.items()}
        with np.errstate(all="ignore"):
            pairs = zip(self._domains, self._domain_tape.values(known), strict=True)
            amounts = [(each.constraint, each.violation(value)) for each, value in pairs]
            if outside := [each for each in amounts if each[1] > DOMAIN_SLACK]:
                return math.nan, outside
            *rows, objective = self._typed.values(known)
            pairs = zip(self._lifted.requirements, rows, strict=True)
            amounts = [(each.constraint, each.violation(value)) for each, value in pairs]
        return flat(objective).real.item(), [(c, math.inf if math.isnan(v) else v) for c, v in amounts]

    @cached_property
    def _rows(self) -> list[slice]:
        """Those of each stated constraint."""
        owners, first = np.unique(self.program.owner, return_index=True)
        starts = self.program.cones.bounds[first[owners >= 0]]
        return [slice(a, a + each.expression.size) for a, each in zip(starts, self.constraints, strict=False)]

    @cached_property
    def _sources(self) -> Tape:
        return Tape(datum.source for datum, _ in self._data)

    @cached_property
    def _domain_tape(self) -> Tape:
        return Tape(each.expression for each in self._domains)

    @cached_property
    def _typed(self) -> Tape:
        rows = [each.expression for each in self._lifted.requirements]
        return Tape([*rows, self._lifted.model.typed[0].expr])
