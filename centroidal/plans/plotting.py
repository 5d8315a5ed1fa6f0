"""One figure of a plan: motion, forces, schedule, footholds and convergence."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from centroidal.base.arguments import expect
from centroidal.base.atomic import atomic_write
from centroidal.base.errors import PlanError
from centroidal.base.masks import spans
from centroidal.plans.plan import Plan
from centroidal.scenario.reference import sample_reference
from centroidal.scenario.schedule import Schedule

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_AXIS_COLOURS = {"x": "#882255", "y": "#44aa99", "z": "#332288"}
_STATES = {
    "com": ("Centre of mass", "m"),
    "linear_momentum": ("Linear momentum", "kg·m/s"),
    "angular_momentum": ("Angular momentum", "kg·m²/s"),
}
_LAYOUT = [
    ["com", "linear_momentum", "angular_momentum"],
    ["normal", "tangential", "schedule"],
    ["above", "above", "convergence"],
]
# With more limbs than colours a legend tells nothing; the schedule still names them.
_COLOURS = colormaps["tab10"](np.arange(10))
# Keeps an exact zero on a logarithmic axis.
_FLOOR = 1e-16


def plot_plan(plan: Plan, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw a plan, and save it to `path` if given: a `.png`, `.svg`, `.pdf` or `.jpg` file.

    A plan that is not feasible is marked so, with the times of its shortfalls shaded.
    """
    expect(plan, Plan)
    kind = None if path is None else Path(path).suffix[1:].lower()
    if kind is not None and kind not in FORMATS:
        raise PlanError(f"{path}: a plot's name must end in one of .{', .'.join(FORMATS)}")
    figure = Figure(figsize=(14, 9.5), layout="constrained")
    axes = figure.subplot_mosaic(_LAYOUT)  # type: ignore[arg-type]
    colours = _COLOURS[np.arange(len(plan.effectors)) % len(_COLOURS)]
    _states(axes, plan)
    _forces(axes["normal"], axes["tangential"], plan, colours)
    _schedule(axes["schedule"], plan, colours)
    _from_above(axes["above"], plan, colours)
    _convergence(axes["convergence"], plan)
    for key in (*_LAYOUT[0], *_LAYOUT[1]):
        _time_axis(axes[key], plan)
    figure.suptitle(_title(plan), color="black" if plan.feasible else "firebrick", parse_math=False)
    if path is not None:
        with atomic_write(path) as stream, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            figure.savefig(stream, format=kind, dpi=100)
    return figure


def _title(plan: Plan) -> str:
    name = f"{plan.scenario.name}: " if plan.scenario.name else ""
    if plan.feasible:
        return f"{name}{plan.status}, cost {plan.cost:.6g}, worst violation {plan.violation:.1e}"
    return "\n".join([f"{name}NOT A FEASIBLE PLAN ({plan.status})", *map(str, plan.shortfalls[:2])])


def _time_axis(ax: Axes, plan: Plan) -> None:
    ax.set(xlabel="time, s", xlim=(plan.time[0], plan.time[-1]))
    ax.grid(alpha=0.25)
    for start, end in {(shortfall.start, shortfall.end) for shortfall in plan.shortfalls[:10]}:
        ax.axvspan(start, end, color="firebrick", alpha=0.1, linewidth=0)


def _legend(ax: Axes, handles: Sequence[Line2D], labels: Sequence[str]) -> None:
    """Above the panel, where it hides nothing. The labels are set afterwards so that they stay plain text."""
    legend = ax.legend(
        handles,
        ["-"] * len(labels),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=min(len(labels), 5),
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        handlelength=1.2,
        handletextpad=0.4,
        columnspacing=0.8,
    )
    legend.set_in_layout(False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False)


def _heading(ax: Axes, title: str, unit: str) -> None:
    ax.set_title(title, loc="left", fontsize="medium", fontweight="bold")
    ax.set_ylabel(unit)


def _states(axes: dict[Any, Axes], plan: Plan) -> None:
    reference = sample_reference(plan.scenario)
    for key, (title, unit) in _STATES.items():
        ax, lines = axes[key], []
        for axis, colour in enumerate(_AXIS_COLOURS.values()):
            ax.plot(reference.time, getattr(reference, key)[:, axis], "--", color=colour, lw=0.9, alpha=0.7)
            lines += ax.plot(plan.time, getattr(plan, key)[:, axis], color=colour, lw=1.4)
        dashes = Line2D([], [], color="grey", linestyle="--", lw=0.9)
        _legend(ax, [*lines, dashes], [*_AXIS_COLOURS, "reference"])
        _heading(ax, title, unit)


def _forces(normal: Axes, tangential: Axes, plan: Plan, colours: np.ndarray) -> None:
    """Each limb's force in its contact frame, held over each step."""
    schedule = Schedule(plan.scenario)
    contact = schedule.table(plan.time[0], plan.time[1] - plan.time[0], len(plan.force), hold=True)
    local = np.einsum("teij,tei->tej", schedule.frame[contact], plan.force)
    panels = {"Normal force": (normal, local[..., 2])}
    panels["Tangential force"] = tangential, np.hypot(local[..., 0], local[..., 1])
    for title, (ax, force) in panels.items():
        ax.set_prop_cycle(color=colours)
        lines = ax.plot(plan.time, np.vstack([force, force[-1]]), drawstyle="steps-post", lw=1.1)
        if len(lines) <= 5 and sum(map(len, plan.effectors)) <= 20:
            _legend(ax, lines, plan.effectors)
        _heading(ax, title, "N")


def _schedule(ax: Axes, plan: Plan, colours: np.ndarray) -> None:
    for limb, colour in enumerate(colours):
        bars = [(plan.time[a], plan.time[b] - plan.time[a]) for a, b in spans(plan.active[:, limb])]
        ax.broken_barh(bars, (limb - 0.35, 0.7), facecolor=tuple(colour))
    names = [name if len(name) <= 16 else name[:15] + "…" for name in plan.effectors]
    ax.set_yticks(range(len(names)), names, parse_math=False, fontsize=min(10, 170 / len(names)))
    ax.set_ylim(len(names) - 0.4, -0.6)
    _heading(ax, "Contact schedule", "")


def _from_above(ax: Axes, plan: Plan, colours: np.ndarray) -> None:
    scenario = plan.scenario
    tops = [np.array(patch.corners)[:, :2] for patch in scenario.terrain]
    ax.add_collection(PolyCollection(tops, facecolor="0.95", edgecolor="0.7", lw=0.7), autolim=False)
    for limb, (name, colour) in enumerate(zip(plan.effectors, colours, strict=True)):
        regions = [
            (contact.position + np.array(contact.region) @ contact.frame[:, :2].T)[:, :2]
            for contact in scenario.contacts
            if contact.effector == name and contact.region
        ]
        ax.add_collection(PolyCollection(regions, facecolor=colour, edgecolor=colour, alpha=0.15))
        feet = np.unique(plan.position[plan.active[:, limb], limb, :2], axis=0)
        ax.plot(*feet.T, "o", color=colour, markersize=4)
    lines = ax.plot(*plan.com[:, :2].T, color="black", lw=1.4)
    lines += ax.plot(*sample_reference(scenario).com[:, :2].T, "--", color="grey", lw=0.9)
    lines += ax.plot(*plan.com[0, :2], "s", color="black", markersize=5)
    _legend(ax, lines, ["centre of mass", "reference", "start"])
    ax.set_aspect("equal", adjustable="datalim")
    ax.margins(0.08)
    ax.set_xlabel("x, m")
    _heading(ax, "Footholds and their regions, from above", "y, m")


def _convergence(ax: Axes, plan: Plan) -> None:
    _heading(ax, "Convergence", "")
    if not len(plan.history.get("cost", ())):
        ax.text(0.5, 0.5, "no steps were recorded", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return
    keys, count = ("cost", "violation", "step"), np.arange(1, len(plan.history["cost"]) + 1)
    ax.set_prop_cycle(color=list(_AXIS_COLOURS.values()))
    curves = np.column_stack([np.maximum(plan.history[key], _FLOOR) for key in keys])
    _legend(ax, ax.semilogy(count, curves, marker="." if len(count) < 60 else None), keys)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel("solver step")
    ax.grid(alpha=0.25)
