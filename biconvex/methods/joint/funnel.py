"""The globalisation strategy: a funnel that bounds the infeasibility, and narrows.

Gould and Toint, Math. Program. 122 (2010); Kiessling, Leyffer and Vanaret, "A unified funnel restoration SQP
algorithm" (2024).
"""

from dataclasses import dataclass

# The first width over the first infeasibility. Less shortens good steps.
SLACK = 10.0
# A step that promises no lower cost must end this far inside the funnel,
MARGIN = 0.99
# which then narrows by this share of the way to that step's infeasibility.
SHRINK = 0.5
# A promise above this × infeasibility² must be kept,
SWITCHING = 1e-4
# and this share of it counts as keeping it.
ARMIJO = 1e-4
# Smaller changes of the cost or the infeasibility are rounding.
NOISE = 1e-10


@dataclass(frozen=True)
class Progress:
    """The infeasibility θ over the rows' sizes, and the objective φ over the cost's scale."""

    infeasibility: float
    objective: float


class Funnel:
    def __init__(self, start: Progress, least: float) -> None:
        self.width = max(least, SLACK * start.infeasibility)

    def accepts(self, here: Progress, trial: Progress, predicted: float) -> bool:
        """A step that promises to lower the objective must do so. Any other narrows the funnel."""
        if not (trial.infeasibility <= self.width and trial.objective < float("inf")):
            return False
        if here.objective == float("inf"):  # outside an atom's domain there is nothing to lose
            self.width = SLACK * max(trial.infeasibility, 1.0)
            return True
        if predicted >= SWITCHING * here.infeasibility**2 or here.infeasibility <= NOISE:
            noise = NOISE * max(1.0, abs(here.objective))
            return here.objective - trial.objective >= ARMIJO * predicted - noise
        if trial.infeasibility > MARGIN * self.width:
            return False
        self.narrow(trial.infeasibility)
        return True

    def narrow(self, infeasibility: float) -> None:
        self.width += SHRINK * min(infeasibility - self.width, 0.0)
