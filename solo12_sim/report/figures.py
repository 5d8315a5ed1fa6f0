"""The report's plots, each returned as a PNG image."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.ndimage import uniform_filter1d

import centroidal
from solo12_sim.base.options import TICK
from solo12_sim.control.window import Replanning
from solo12_sim.experiment import metrics
from solo12_sim.experiment.obedience import Speeds
from solo12_sim.experiment.rollout import Log
from solo12_sim.report.course import Course
from solo12_sim.robot.description import Robot

PLANNED, MEASURED, ALERT = "#e8890c", "#1f62b0", "#d63031"
# A contact force is shown as its mean over this many ticks, since an impact lasts one.
FORCE_WINDOW = 10
SPEEDS = ("forwards, m/s", "to the left, m/s", "turn rate, rad/s")
Spans = Sequence[tuple[float, float]]


def momentum(robot: Robot, log: Log, plan: centroidal.Plan, pushes: Spans) -> bytes:
    """Centre of mass and both momenta, planned against simulated."""
    figure, axes = _grid(3, 3, pushes, log)
    columns = (
        ("Centre of mass, m", plan.com, log.com, 0.02 * robot.size),
        ("Linear momentum, kg·m/s", plan.linear_momentum, log.momentum[:, :3], 0.2 * robot.mass_ratio),
        (
            "Angular momentum, kg·m²/s",
            plan.angular_momentum,
            log.momentum[:, 3:],
            0.02 * robot.mass_ratio * robot.size,
        ),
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


def speeds(speeds: Speeds, log: Log, pushes: Spans) -> bytes:
    """A driven robot's speeds, against its commands."""
    figure, axes = _grid(3, 1, pushes, log)
    for axis, (panel, name) in enumerate(zip(axes[:, 0], SPEEDS, strict=True)):
        panel.plot(
            log.time, speeds.actual[:, axis], color=MEASURED, linewidth=0.6, alpha=0.4, label="simulated"
        )
        panel.plot(
            log.time, speeds.steady[:, axis], color=MEASURED, linewidth=1.4, label="mean of the last stride"
        )
        panel.plot(
            log.time, speeds.wanted[:, axis], color=PLANNED, linewidth=1.4, linestyle="--", label="command"
        )
        panel.set_ylabel(name)
        _widen(panel, 0.4)
    return _png(figure, axes[0, 0])


def gait(robot: Robot, course: Course, log: Log, pushes: Spans) -> bytes:
    """When each foot was to be down, and when it was."""
    figure, axes = _grid(1, 1, pushes, log)
    panel = axes[0, 0]
    for row, leg in enumerate(_legs(robot)):
        for down, offset, colour, label in (
            (course.stance, -0.36, PLANNED, "planned"),
            (log.feet_down, 0.02, MEASURED, "simulated"),
        ):
            edges = TICK * np.flatnonzero(np.diff(down[:, leg], prepend=False, append=False)).reshape(-1, 2)
            bars = [(start, end - start) for start, end in edges]
            panel.broken_barh(
                bars, (row + offset, 0.34), color=colour, linewidth=0, label=None if row else label
            )
    panel.set_yticks(range(4), sorted(robot.leg_names))
    panel.set_ylim(3.6, -0.6)
    panel.grid(visible=False, axis="y")
    return _png(figure, panel)


def foot_forces(robot: Robot, course: Course, log: Log, pushes: Spans) -> bytes:
    """The ground's force on each foot, planned against simulated."""
    figure, axes = _grid(4, 3, pushes, log, share_y="col")
    planned = course.force
    simulated = uniform_filter1d(log.foot_force, FORCE_WINDOW, axis=0, mode="nearest")
    for row, leg in enumerate(_legs(robot)):
        axes[row, 0].set_ylabel(robot.leg_names[leg], rotation=0, labelpad=12)
        for axis, panel in enumerate(axes[row]):
            panel.plot(log.time, simulated[:, leg, axis], color=MEASURED, linewidth=1.0, label="simulated")
            panel.plot(
                log.time, planned[:, leg, axis], color=PLANNED, linewidth=1.0, linestyle="--", label="planned"
            )
    for name, panel in zip("xyz", axes[0], strict=True):
        panel.set_title(f"Force along {name}, N")
        _widen(panel, 4 * robot.mass_ratio)
    return _png(figure, axes[0, 0])


def joints(robot: Robot, log: Log, pushes: Spans) -> bytes:
    """The joints' angles, speeds and applied torques, with their limits."""
    figure, axes = _grid(3, 3, pushes, log)
    limits = robot.limits
    columns = (
        ("Angle, rad", log.q[:, 7:], np.array([limits.lower, limits.upper])),
        ("Speed, rad/s", log.v[:, 6:], np.outer([-1, 1], limits.speed)),
        ("Torque, N·m", log.torque, np.outer([-1, 1], limits.torque)),
    )
    for column, (title, values, bounds) in enumerate(columns):
        axes[0, column].set_title(title)
        for row, (panel, name) in enumerate(zip(axes[:, column], ("hip", "thigh", "knee"), strict=True)):
            own = [3 * leg + row for leg in _legs(robot)]
            panel.plot(log.time, values[:, own], linewidth=0.8, label=sorted(robot.leg_names))
            _draw_limits(panel, np.unique(bounds[:, own]))
            axes[row, 0].set_ylabel(name)
    axes[0, 0].plot([], [], color=ALERT, linewidth=1.0, linestyle=":", label="limit")
    return _png(figure, axes[0, 0])


def _draw_limits(panel: Any, limits: np.ndarray) -> None:
    """A limit that is so far off that it would flatten the curves is written, not drawn."""
    low, high = panel.get_ylim()
    limits = limits[np.isfinite(limits)]
    near = np.abs(limits - (low + high) / 2) < max(5 * (high - low), 3.0)
    for limit in limits[near]:
        panel.axhline(limit, color=ALERT, linewidth=1.0, linestyle=":")
    if not near.all():
        text = "limits at " + ", ".join(f"{limit:.3g}" for limit in limits[~near])
        panel.text(1, 0.98, text, transform=panel.transAxes, ha="right", va="top", color=ALERT, fontsize=8)
        panel.margins(y=0.18)


def _legs(robot: Robot) -> list[int]:
    """The indices of FL, FR, HL and HR."""
    return np.argsort(robot.leg_names).tolist()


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


def _grid(
    rows: int, columns: int, pushes: Spans, log: Log, share_y: Any = False
) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(10.5, 1.0 + 1.7 * rows), layout="constrained")
    axes = figure.subplots(rows, columns, sharex=True, sharey=share_y, squeeze=False)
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
