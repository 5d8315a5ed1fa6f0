"""The outcome of one simulation, its pictures and its files."""

import io
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

import centroidal
from solo12_sim.base.errors import listed
from solo12_sim.base.files import write_together
from solo12_sim.base.options import FILES, TICK, Progress, Push, check_range
from solo12_sim.control.window import Replanning
from solo12_sim.experiment.rollout import Log
from solo12_sim.experiment.verdict import Failure
from solo12_sim.feasibility.findings import Finding, summary
from solo12_sim.report import camera, table
from solo12_sim.report.course import Course
from solo12_sim.robot.description import Robot

FRAME_RATE = 20
# A long motion is shown at fewer frames a second, and below the lowest rate it is sped up.
MAX_FRAMES, LOWEST_FRAME_RATE = 160, 10


@dataclass(frozen=True, eq=False)
class Run:
    """What `track` and `drive` return.

    Attributes:
        plan: the plan that was tracked, or None if the robot was driven.
        log: every millisecond, the simulated `time` (T,), `q` (T, 19), `v` (T, 18), `torque` (T, 12), `com`
            (T, 3), `momentum` (T, 6) and `foot_force` (T, 4, 3), with joints and legs in Pinocchio's order.
        metrics: the contents of `metrics.json`, in SI units. `com_rmse` and `com_max_error` are distances
            from the plan. `orientation_rmse` is roll, pitch and yaw against the controller's target, and
            `orientation_range` their least and greatest. `peak_torque_share` and `peak_speed_share` are
            shares of a joint's limit, and `clipped_fraction` is the share of ticks with a torque at its
            limit. `other_contact_ticks` and `other_contact_links` count what touched the ground besides feet.
            `eased` says whether the plan was fitted to the motors, and `estimated_load` is the controller's
            last estimate. `standing` is None unless the plan ends on four feet, and `replanning` is None in
            open loop. `setbacks` lists when the controller stopped running, and why. The other keys repeat
            the verdict and the options. A driven run has no errors from a plan. It has its `commands` as they
            were limited, the `distance` that it went, and the worst `velocity_error` and `turn_rate_error`:
            those of the mean over a stride, from 2 s after a command, unless a push excuses them.
        failure: None, or its `kind`, `time` and `cause`.
        findings: what `check` says of the same motion.
        robot: the robot that was simulated.
    """

    plan: centroidal.Plan | None = field(repr=False)
    log: Log = field(repr=False)
    metrics: dict[str, Any]
    failure: Failure | None
    findings: tuple[Finding, ...] = field(repr=False)
    robot: Robot = field(repr=False)
    _course: Course = field(repr=False)
    _pushes: tuple[Push, ...] = field(repr=False)
    _replans: tuple[Replanning, ...] = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether the robot stayed up, did as it was told without hitting itself, and stood if it should."""
        return self.failure is None

    def __str__(self) -> str:
        found = f"\nThe motion asks for more than the robot can do:\n{summary(self.findings)}"
        return self._verdict() + (found if self.findings else "")

    def _verdict(self) -> str:
        if self.failure is not None:
            return f"{self.failure}."
        grazed = ", ".join(self.metrics["other_contact_links"])
        deed = self._driven() if self.plan is None else self._tracked()
        return f"{self.robot.title} {deed}" + (f" It touched the ground with {grazed}." if grazed else "")

    def _tracked(self) -> str:
        roll, pitch, yaw = (1e3 * error for error in self.metrics["orientation_rmse"])
        deed = "recovered from the push" if self._pushes else "tracked the plan"
        return (
            f"{deed}: centre-of-mass RMSE {1e3 * self.metrics['com_rmse']:.1f} mm; "
            f"roll, pitch and yaw RMSE {roll:.1f}, {pitch:.1f} and {yaw:.1f} mrad."
        )

    def _driven(self) -> str:
        metrics = self.metrics
        text = f"went {metrics['distance']:.2f} m in {metrics['duration']:.1f} s"
        if (error := metrics["velocity_error"]) is not None:
            text += f", within {error:.3f} m/s and {metrics['turn_rate_error']:.3f} rad/s of its commands"
        limited = [f"{each['time']:g}" for each in metrics["commands"] if each["limited"]]
        return f"{text}." + (f" The command was limited at {listed(limited)} s." if limited else "")

    def frames(self, times: Iterable[float], size: tuple[int, int] = (480, 320)) -> list[Image.Image]:
        """Pictures of the simulated robot at these times, s. `size` is the width and height in pixels."""
        return list(
            camera.photograph(self.robot, self.log, self._course.ground, self._pushes, list(times), size)
        )

    def filmstrip(self, count: int = 4, size: tuple[int, int] = (300, 220)) -> Image.Image:
        """`count` frames from the start to the end, side by side. A notebook shows it as it is."""
        check_range("the number of frames", count, 1, 100)
        frames = self.frames(np.linspace(0.0, self.log.time[-1], int(count)), size)
        return Image.fromarray(np.hstack([np.asarray(frame) for frame in frames]))

    def animation(self, size: tuple[int, int] = (480, 320)) -> bytes:
        """The run as an animated WebP image."""
        return self._animation(size, lambda stage, done: None)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        rate: float = 100.0,
        velocities: bool = False,
        accelerations: bool = False,
        torques: bool = False,
        contacts: bool = False,
        feet: bool = False,
    ) -> Path:
        """Write the simulated motion as CSV, with the columns and options of `solo12_sim.export`."""
        log, times = self.log, table.sample_times(self.log.time[-1], rate)
        ticks = np.minimum(np.round(times / TICK).astype(int), len(log.time) - 1)
        rates = np.diff(log.v, axis=0, append=log.v[-1:]) / TICK
        rows = table.Rows(
            log.time[ticks],
            log.q[ticks],
            log.v[ticks] if velocities else None,
            rates[np.minimum(ticks, len(rates) - 2)] if accelerations else None,
            log.torque[ticks] if torques else None,
            (log.feet_down[ticks], log.foot_force[ticks]) if contacts else None,
            feet,
        )
        return table.write_csv(path, self.robot, rows)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        animation: bool = True,
        progress: Progress | None = None,
    ) -> Path:
        """Write `plan.npz`, `log.npz`, `metrics.json` and `report.html`, and return the report's path.

        If that fails, the folder's earlier run is left whole. `log.npz` has `time`, `q`, `v` and `torque` as
        Pinocchio's model of the URDF has them: with any locked joints, and two entries for a continuous one.
        A driven run has no `plan.npz`.
        """
        from solo12_sim.report import page  # matplotlib is slow to import, and only the report needs it

        tell = progress or (lambda stage, done: None)
        movie = self._animation((480, 320), tell) if animation else None
        tell("report", 0.0)
        text = page.render(
            self._verdict(), self.metrics, self.robot, self.plan, self._course, self.log, self._replans, movie
        )
        q, v, torque = self.robot.urdf.expand(self.log.q, self.log.v, self.log.torque)
        plan, log, metrics, html = (Path(folder) / name for name in FILES)
        write_together(
            {
                **({plan: self.plan.save} if self.plan else {}),
                log: lambda draft: np.savez(draft, time=self.log.time, q=q, v=v, torque=torque),
                metrics: lambda draft: draft.write_text(json.dumps(self.metrics, indent=2) + "\n"),
                html: lambda draft: draft.write_text(text, encoding="utf-8"),
            }
        )
        return html

    def _animation(self, size: tuple[int, int], progress: Progress) -> bytes:
        end = self.log.time[-1]
        times = np.linspace(0.0, end, min(max(round(end * FRAME_RATE), 1), MAX_FRAMES) + 1)
        frames = []
        for frame in camera.photograph(
            self.robot, self.log, self._course.ground, self._pushes, times.tolist(), size
        ):
            frames.append(frame)
            progress("animation", len(frames) / len(times))
        pause = round(1e3 * min(max(times[1], 0.02), 1 / LOWEST_FRAME_RATE))
        pauses = [pause] * (len(frames) - 1) + [700]
        stream = io.BytesIO()
        frames[0].save(stream, "WEBP", save_all=True, append_images=frames[1:], duration=pauses, quality=70)
        return stream.getvalue()
