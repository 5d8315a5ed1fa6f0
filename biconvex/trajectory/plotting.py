"""The states and controls against time."""

import math
from typing import Any

import numpy as np

from biconvex.base.arrays import Array
from biconvex.trajectory.bases import Points
from biconvex.trajectory.equations import Scheme
from biconvex.trajectory.sampling import within_steps
from biconvex.trajectory.signals import Signal
from biconvex.trajectory.values import box, value_of

PANEL = (6.4, 1.5)  # inches
PANELS_IN_A_COLUMN = 5
MOST_IN_A_LEGEND = 8
POINTS_IN_A_STEP = 9


def plot(scheme: Scheme) -> Any:
    """See `Horizon.plot`."""
    import matplotlib.pyplot as plt  # slow to import, and most programs never draw

    system = scheme.system
    signals = [*system.states, *system.algebraics, *system.controls]
    for signal in signals:
        value_of(signal.variable)
    count = max(len(system.signals), 1)
    columns = math.ceil(count / PANELS_IN_A_COLUMN)
    rows = math.ceil(count / columns)
    figure = plt.figure(figsize=(PANEL[0] * columns, PANEL[1] * rows + 0.5), layout="constrained")
    first = None
    for number, signal in enumerate(signals):
        column, row = divmod(number, rows)
        axes = figure.add_subplot(rows, columns, row * columns + column + 1, sharex=first)
        first = first or axes
        _panel(axes, scheme, signal)
        if row == rows - 1 or number == count - 1:
            axes.set_xlabel("time")
        else:
            axes.tick_params(labelbottom=False)
    figure.align_ylabels()
    return figure


def _panel(axes: Any, scheme: Scheme, signal: Signal) -> None:
    grid = scheme.system.grid
    time = grid.time()
    times, values = _curve(scheme, signal)
    lines = axes.plot(times, values, label=[f"{signal.name}[{entry}]" for entry in range(signal.width)])
    for side in box(signal.variable):
        side = np.where(np.isfinite(side), side, np.nan).reshape(grid.rows, -1)
        shared = all(np.array_equal(each, side[:, 0], equal_nan=True) for each in side.T)
        for line, bound in zip(lines[:1] if shared else lines, side.T, strict=False):
            if not np.isnan(bound).all():
                axes.plot(time, bound, "--", color="0.4" if shared else line.get_color(), linewidth=0.8)
    for phase in grid.phases[1:]:
        axes.axvline(time[phase.start], color="0.7", linewidth=0.8, linestyle=":")
    axes.set_ylabel(signal.name, parse_math=False)
    axes.locator_params(axis="y", nbins=4)  # ticks that changed with the layout would push the name out
    axes.margins(x=0)
    axes.grid(alpha=0.25)
    if 1 < signal.width <= MOST_IN_A_LEGEND:
        labels = [line.get_label() for line in lines]
        legend = axes.legend(lines, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)


def _curve(scheme: Scheme, signal: Signal) -> tuple[Array, Array]:
    """Each step is drawn from end to end, so a control's jumps are upright. Discrete states are joined."""
    grid = scheme.system.grid
    time = grid.time()
    if signal.discrete:
        return time, value_of(signal.variable).reshape(grid.rows, -1)
    steps = np.repeat(np.arange(grid.steps), POINTS_IN_A_STEP)
    shares = np.tile(np.linspace(0, 1, POINTS_IN_A_STEP), grid.steps)
    times = time[grid.step_rows[steps, 0]] + shares * grid.lengths()[steps]
    return times, within_steps(scheme, signal, Points(steps, shares))
