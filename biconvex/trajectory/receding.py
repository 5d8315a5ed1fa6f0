"""The values of a horizon's variables some steps later."""

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.trajectory.bases import Basis
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.sampling import at_times
from biconvex.trajectory.signals import Role
from biconvex.trajectory.values import value_of


def shifted(scheme: Scheme, count: int) -> dict[cp.Variable, Array]:
    """Rows move up, and the last that has an effect is held. Uneven steps of given lengths are resampled."""
    system = scheme.system
    grid = system.grid
    result = {}
    later = np.arange(grid.rows) + min(count, grid.steps) * grid.rule.stride
    times = None
    if not (grid.is_even or grid.durations.variables()):
        time = grid.time()
        times = time + time[later[0]]
    for signal in system.signals:
        variable = signal.variable
        basis = system.basis(signal)
        is_control = signal.role is Role.CONTROL
        last = grid.rows - 1 - (is_control and basis is Basis.HELD)
        if times is None or signal.discrete:
            result[variable] = value_of(variable)[np.minimum(later, last)]
        else:
            result[variable] = at_times(scheme, variable, np.minimum(times, time[last]))
        if is_control and count and (basis is Basis.HELD_LATE or (grid.rule.stride > 1 and not signal.hold)):
            result[variable][0] = result[variable][1]  # the first row was the past step's
    for variable, rows in system.companions.values():
        if variable.value is not None:
            result[variable] = variable.value[np.minimum(later[: len(rows)], len(rows) - 1)]
    return result
