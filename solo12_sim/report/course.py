"""What a run is drawn against: its ground, and what the robot was meant to do at each tick."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from solo12_sim.experiment.obedience import Speeds
from solo12_sim.experiment.rollout import Log
from solo12_sim.reference.whole_body import Reference
from solo12_sim.world.ground import Ground


@dataclass(frozen=True, eq=False)
class Course:
    """The true `ground`, and the planned `com` (T, 3), `stance` (T, 4) and `force` (T, 4, 3) at each tick.

    A driven run also has its `speeds`.
    """

    ground: Ground
    com: np.ndarray
    stance: np.ndarray
    force: np.ndarray
    speeds: Speeds | None = None

    @classmethod
    def tracked(cls, ground: Ground, log: Log, reference: Reference) -> Self:
        """The whole plan, which any replans steer back to."""
        planned = reference.planned
        stance = planned.stance_at(log.time) >= 0
        return cls(ground, planned.com_at(log.time), stance, planned.force_at(log.time) * stance[..., None])

    @classmethod
    def driven(cls, ground: Ground, log: Log, speeds: Speeds) -> Self:
        """Each plan, while it was in force."""
        return cls(ground, log.target_com, log.stance, log.target_force * log.stance[..., None], speeds)
