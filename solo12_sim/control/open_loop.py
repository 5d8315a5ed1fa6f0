"""The source of the controller's targets in open loop: one plan and its whole-body motion."""

from collections.abc import Sequence

import numpy as np

from solo12_sim.base.options import TICK
from solo12_sim.control import feedback, targets
from solo12_sim.control.targets import Target
from solo12_sim.reference.whole_body import Reference

# Targets are sampled this many at a time, which is cheaper than one by one and still takes only milliseconds.
CHUNK = 200


class OpenLoop:
    """Keeps to a `reference`, whatever the state."""

    def __init__(self, reference: Reference):
        self._reference = reference
        self._feedback = feedback.regulator(reference.trajectory, reference.motion)
        self._last = round(reference.end / TICK)
        self._first, self._chunk = 0, list[Target]()

    def target(self, time: float, q: np.ndarray, v: np.ndarray, contacts: Sequence[bool] | None) -> Target:
        """The target of the tick nearest a time, s. The last one is held."""
        tick = min(round(time / TICK), self._last)
        if not 0 <= tick - self._first < len(self._chunk):
            times = TICK * np.arange(tick, min(tick + CHUNK, self._last + 1))
            motion = self._reference.motion.part(times[0], times[-1])
            self._first = tick
            self._chunk = targets.sample(
                self._reference.trajectory,
                motion,
                self._feedback,
                times,
                weight_only=self._reference.weight_only,
            )
        return self._chunk[tick - self._first]

    def sent(self, torque: np.ndarray) -> None:
        """Open loop has no use for the torque that answered a target."""
