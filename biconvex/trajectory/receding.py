"""The values of the states and controls some steps later."""

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array
from biconvex.trajectory.sampling import at_times
from biconvex.trajectory.system import System
from biconvex.trajectory.values import value_of


def shifted(system: System, count: int) -> dict[cp.Variable, Array]:
    """Rows move up, and the last that has an effect is held. Uneven steps of given lengths are resampled."""
    grid = system.grid
    result = {}
    later = np.arange(grid.rows) + min(count, grid.steps) * grid.rule.stride
    times = None
    if grid.durations.size > 1 and not grid.durations.variables():
        time = grid.time()
        times = time + time[later[0]]
    for signal in system.signals:
        variable = signal.variable
        unused = signal in system.controls and grid.rule.stride not in system.rule_of(signal).collocated
        last = grid.rows - 1 - unused
        if times is None or signal.discrete:
            result[variable] = value_of(variable)[np.minimum(later, last)]
        else:
            result[variable] = at_times(system, variable, np.minimum(times, time[last])).reshape(
                variable.shape
            )
    return result
