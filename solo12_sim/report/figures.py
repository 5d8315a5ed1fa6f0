"""The report's plots, each returned as a PNG image."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import centroidal
from solo12_sim.control.closed_loop import Replanning
from solo12_sim.experiment import metrics
from solo12_sim.experiment.rollout import Log
from solo12_sim.robot import model as robot

PLANNED, MEASURED, ALERT = "#e8890c", "#1f62b0", "#d63031"
Spans = Sequence[tuple[float, float]]


def momentum(log: Log, plan: centroidal.Plan, pushes: Spans) -> bytes:
    """Centre of mass and both momenta, planned against simulated."""
    figure, axes = _grid(3, 3, pushes, log)
    columns = (
        ("Centre of mass, m", plan.com, log.com, 0.02),
        ("Linear momentum, kg·m/s", plan.linear_momentum, log.momentum[:, :3], 0.2),
        ("Angular momentum, kg·m²/s", plan.angular_momentum, log.momentum[:, 3:], 0.02),
    )
    for column, (title, planned, measured, least_span) in enumerate(columns):
        axes[0, column].set_title(title)
        for row, name in enumerate("xyz"):
            panel = axes[row, column]
            panel.plot(log.time, measured[:, row], color=MEASURED, linewidth=1.2, label="simulated")
            panel.plot(
                plan.time, planned[:, row], color=PLANNED, linewidth=1.2, linestyle="--", label="planned"
            )
            panel.set_ylabel(name, rotation=0)
            _widen(panel, least_span)
    return _png(figure, axes[0, 0])


def errors(log: Log, plan: centroidal.Plan, pushes: Spans) -> bytes:
    """The errors of the centre of mass and of the base's orientation."""
    figure, axes = _grid(1, 2, pushes, log)
    panels = (
        ("Centre of mass, mm", metrics.com_error(log, plan), ("x", "y", "z")),
        ("Orientation, mrad", metrics.orientation_error(log), ("roll", "pitch", "yaw")),
    )
    for panel, (title, error, names) in zip(axes[0], panels, strict=True):
        lines = panel.plot(log.time, 1e3 * error, linewidth=1.0)
        panel.set_title(title, loc="left")
        panel.legend(lines, names, ncols=3, loc="lower right", bbox_to_anchor=(1, 0.97), frameon=False)
    return _png(figure)


def torques(log: Log, pushes: Spans) -> bytes:
    """Each leg's applied torques, with the motors' limit."""
    figure, axes = _grid(2, 2, pushes, log)
    for leg, panel in enumerate(axes.flat):
        names = ("hip abduction", "hip flexion", "knee")
        panel.plot(log.time, log.torque[:, 3 * leg : 3 * leg + 3], linewidth=0.9, label=names)
        for sign, label in ((1, "limit"), (-1, None)):
            panel.axhline(sign * robot.MAX_TORQUE, color=ALERT, linewidth=0.8, linestyle=":", label=label)
        panel.set_title(f"{robot.LEGS[leg]}, N·m")
    return _png(figure, axes[0, 0])


def replanning(log: Log, replans: Sequence[Replanning], period: float, pushes: Spans) -> bytes:
    """How long each replan took by the wall clock."""
    figure, axes = _grid(1, 1, pushes, log)
    panel = axes[0, 0]
    for ok, style, colour, label in ((True, ".", MEASURED, "replanned"), (False, "x", ALERT, "failed")):
        if points := [(replan.time, 1e3 * replan.elapsed) for replan in replans if replan.ok == ok]:
            panel.plot(*np.transpose(points), style, color=colour, label=label)
    panel.axhline(1e3 * period, color="grey", linewidth=0.8, linestyle=":", label="period")
    panel.set(ylabel="wall-clock time, ms", ylim=(0, None))
    panel.set_xlim(right=max([log.time[-1], *(replan.time for replan in replans)]) + period)
    return _png(figure, panel)


def _grid(rows: int, columns: int, pushes: Spans, log: Log) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(10.5, 1.0 + 1.7 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, squeeze=False)
    for panel in axes.flat:
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        for index, span in enumerate(pushes):
            panel.axvspan(*span, color=ALERT, alpha=0.18, linewidth=0, label=None if index else "push")
    for panel in axes[-1]:
        panel.set(xlabel="time, s", xlim=(0, max(log.time[-1], 0.01)))
    return figure, axes


def _widen(panel: Any, least_span: float) -> None:
    """Keep a quantity that hardly changes from being magnified into noise."""
    low, high = panel.get_ylim()
    if high - low < least_span:
        panel.set_ylim((low + high - least_span) / 2, (low + high + least_span) / 2)


def _png(figure: Figure, legend_of: Any = None) -> bytes:
    if legend_of is not None:
        figure.legend(
            *legend_of.get_legend_handles_labels(), loc="outside upper right", ncols=5, frameon=False
        )
    stream = io.BytesIO()
    figure.savefig(stream, format="png", dpi=110)
    return stream.getvalue()
