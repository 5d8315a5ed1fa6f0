"""The source of the controller's targets in open loop: one plan and its whole-body motion."""

import numpy as np

from solo12_sim.control import feedback, targets
from solo12_sim.control.targets import Target
from solo12_sim.reference.whole_body import Reference


class OpenLoop:
    """Gives the targets for `period` ticks at a time."""

    period = 250

    def __init__(self, reference: Reference, *, weight_only: bool = False):
        self.reference, self.weight_only = reference, weight_only
        self.feedback = feedback.regulator(reference.trajectory, reference.motion)

    def targets(self, times: np.ndarray, q: np.ndarray, v: np.ndarray) -> list[Target]:
        """The targets at `times`, given the state at the first of them, which open loop ignores."""
        motion = self.reference.motion.part(times[0], times[-1])
        return targets.sample(
            self.reference.trajectory, motion, self.feedback, times, weight_only=self.weight_only
        )
