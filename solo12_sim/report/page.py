"""The report: one page that needs no other file and no network."""

from base64 import b64encode
from collections.abc import Sequence
from typing import Any

import jinja2

import centroidal
from solo12_sim.control.window import Replanning
from solo12_sim.experiment.rollout import Log
from solo12_sim.report import figures, viewer
from solo12_sim.report.course import Course
from solo12_sim.robot.description import Robot


def render(
    verdict: str,
    metrics: dict[str, Any],
    robot: Robot,
    plan: centroidal.Plan | None,
    course: Course,
    log: Log,
    replans: Sequence[Replanning],
    animation: bytes | None,
) -> str:
    """The page's HTML. `animation` is a WebP image."""
    pushes = [(push["time"], push["time"] + push["duration"]) for push in metrics["pushes"]]
    images = {
        "gait": figures.gait(robot, course, log, pushes),
        "forces": figures.foot_forces(robot, course, log, pushes),
        "momentum": plan and figures.momentum(robot, log, plan, pushes),
        "errors": plan and figures.errors(log, plan, pushes),
        "speeds": course.speeds and figures.speeds(course.speeds, log, pushes),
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
        scene=viewer.scene(robot, course, log),
        failed=[replan for replan in replans if not replan.ok],
        images={name: b64encode(image).decode() for name, image in images.items() if image},
    )
