"""The report: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import jinja2

import centroidal
from solo12_sim.control.closed_loop import Replanning
from solo12_sim.experiment.rollout import Log
from solo12_sim.report import figures


def render(
    verdict: str,
    metrics: dict[str, Any],
    plan: centroidal.Plan,
    log: Log,
    replans: Sequence[Replanning],
    animation: bytes | None,
) -> str:
    """The page's HTML. `animation` is a WebP image."""
    pushes = [(push["time"], push["time"] + push["duration"]) for push in metrics["pushes"]]
    images = {
        "momentum": figures.momentum(log, plan, pushes),
        "errors": figures.errors(log, plan, pushes),
        "torques": figures.torques(log, pushes),
        "animation": animation,
    }
    if metrics["replanning"]:
        images["replanning"] = figures.replanning(log, replans, 1 / metrics["replanning"]["rate"], pushes)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("solo12_sim", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    return environment.get_template("report.html").render(
        verdict=verdict,
        m=metrics,
        plan=plan,
        failed=[replan for replan in replans if not replan.ok],
        images={name: b64encode(image).decode() for name, image in images.items() if image},
    )
