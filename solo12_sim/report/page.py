"""The report: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import jinja2

from solo12_sim.control.closed_loop import Replanning
from solo12_sim.experiment.rollout import Log
from solo12_sim.reference.whole_body import Reference
from solo12_sim.report import figures, viewer


def render(
    verdict: str,
    metrics: dict[str, Any],
    reference: Reference,
    log: Log,
    replans: Sequence[Replanning],
    animation: bytes | None,
) -> str:
    """The page's HTML. `animation` is a WebP image."""
    pushes = [(push["time"], push["time"] + push["duration"]) for push in metrics["pushes"]]
    robot, plan = reference.robot, reference.plan
    images = {
        "gait": figures.gait(reference, log, pushes),
        "forces": figures.foot_forces(reference, log, pushes),
        "momentum": figures.momentum(robot, log, plan, pushes),
        "errors": figures.errors(log, plan, pushes),
        "joints": figures.joints(robot, log, pushes),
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
        robot=robot.title,
        scene=viewer.scene(reference, log),
        failed=[replan for replan in replans if not replan.ok],
        images={name: b64encode(image).decode() for name, image in images.items() if image},
    )
