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
from solo12_sim.base.options import FILES, Progress, Push, check_range
from solo12_sim.control.closed_loop import Replanning
from solo12_sim.experiment.metrics import Failure
from solo12_sim.experiment.rollout import Log
from solo12_sim.report import camera
from solo12_sim.world.ground import Ground

FRAME_RATE = 20
# A long motion is shown at fewer frames a second, and below the lowest rate it is sped up.
MAX_FRAMES, LOWEST_FRAME_RATE = 160, 10


@dataclass(frozen=True, eq=False)
class Run:
    """What `track` returns.

    Attributes:
        plan: the plan that was tracked.
        log: the simulated `time` (T,), `q` (T, 19), `v` (T, 18), `torque` (T, 12), `com` and `momentum`.
        metrics: the contents of `metrics.json`.
        failure: None, or its `kind`, `time` and `cause`.
    """

    plan: centroidal.Plan = field(repr=False)
    log: Log = field(repr=False)
    metrics: dict[str, Any]
    failure: Failure | None
    _pushes: tuple[Push, ...] = field(repr=False)
    _replans: tuple[Replanning, ...] = field(repr=False)
    _ground: Ground = field(repr=False)

    @property
    def ok(self) -> bool:
        """Whether the robot stayed up, kept to the plan, and stood at the end."""
        return self.failure is None

    def __str__(self) -> str:
        if self.failure is not None:
            return f"{self.failure}."
        roll, pitch, yaw = (1e3 * error for error in self.metrics["orientation_rmse"])
        deed = "recovered from the push" if self._pushes else "tracked the plan"
        grazed = ", ".join(self.metrics["other_contact_links"])
        return (
            f"Solo12 {deed}: centre-of-mass RMSE {1e3 * self.metrics['com_rmse']:.1f} mm; "
            f"roll, pitch and yaw RMSE {roll:.1f}, {pitch:.1f} and {yaw:.1f} mrad."
        ) + (f" It touched the ground with {grazed}." if grazed else "")

    def frames(self, times: Iterable[float], size: tuple[int, int] = (480, 320)) -> list[Image.Image]:
        """Pictures of the simulated robot at these times, s. `size` is the width and height in pixels."""
        return list(camera.photograph(self.log, self._ground, self._pushes, list(times), size))

    def filmstrip(self, count: int = 4, size: tuple[int, int] = (300, 220)) -> Image.Image:
        """`count` frames from the start to the end, side by side. A notebook shows it as it is."""
        check_range("the number of frames", count, 1, 100)
        frames = self.frames(np.linspace(0.0, self.log.time[-1], int(count)), size)
        return Image.fromarray(np.hstack([np.asarray(frame) for frame in frames]))

    def animation(self, size: tuple[int, int] = (480, 320)) -> bytes:
        """The run as an animated WebP image."""
        return self._animation(size, lambda stage, done: None)

    def save(
        self,
        folder: str | os.PathLike[str],
        *,
        animation: bool = True,
        progress: Progress | None = None,
    ) -> Path:
        """Write `plan.npz`, `log.npz`, `metrics.json` and `report.html`, and return the report's path."""
        from solo12_sim.report import page  # matplotlib is slow to import, and only the report needs it

        tell = progress or (lambda stage, done: None)
        movie = self._animation((480, 320), tell) if animation else None
        tell("report", 0.0)
        # All that is slow comes before the first write, so that an interrupt leaves an earlier run whole.
        text = page.render(str(self), self.metrics, self.plan, self.log, self._replans, movie)
        plan, log, metrics, html = (Path(folder) / name for name in FILES)
        self.plan.save(plan)
        with centroidal.atomic_write(log) as stream:
            np.savez(stream, **{key: getattr(self.log, key) for key in ("time", "q", "v", "torque")})
        for path, content in ((metrics, json.dumps(self.metrics, indent=2) + "\n"), (html, text)):
            with centroidal.atomic_write(path) as stream:
                stream.write(content.encode())
        return html

    def _animation(self, size: tuple[int, int], progress: Progress) -> bytes:
        end = self.log.time[-1]
        times = np.linspace(0.0, end, min(max(round(end * FRAME_RATE), 1), MAX_FRAMES) + 1)
        frames = []
        for frame in camera.photograph(self.log, self._ground, self._pushes, times.tolist(), size):
            frames.append(frame)
            progress("animation", len(frames) / len(times))
        pause = round(1e3 * min(max(times[1], 0.02), 1 / LOWEST_FRAME_RATE))
        pauses = [pause] * (len(frames) - 1) + [700]
        stream = io.BytesIO()
        frames[0].save(stream, "WEBP", save_all=True, append_images=frames[1:], duration=pauses, quality=70)
        return stream.getvalue()
