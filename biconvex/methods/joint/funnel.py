"""The globalisation strategy: a funnel that bounds the infeasibility, and narrows.

Gould and Toint, Math. Program. 122 (2010); Kiessling, Leyffer and Vanaret, "A unified funnel restoration SQP
algorithm" (2024).
"""

from dataclasses import dataclass

from biconvex.base.settings import SETTINGS


@dataclass(frozen=True)
class Progress:
    """The infeasibility θ over the rows' sizes, and the objective φ over the cost's scale."""

    infeasibility: float
    objective: float


class Funnel:
    def __init__(self, start: Progress, least: float) -> None:
        self.width = max(least, SETTINGS.funnel_slack * start.infeasibility)

    def accepts(self, here: Progress, trial: Progress, predicted: float) -> bool:
        """A step that promises to lower the objective must do so. Any other narrows the funnel."""
        if not (trial.infeasibility <= self.width and trial.objective < float("inf")):
            return False
        if here.objective == float("inf"):  # outside an atom's domain there is nothing to lose
            self.width = SETTINGS.funnel_slack * max(trial.infeasibility, 1.0)
            return True
        if predicted >= SETTINGS.switching * here.infeasibility**2 or here.infeasibility <= SETTINGS.noise:
            noise = SETTINGS.noise * max(1.0, abs(here.objective))
            return here.objective - trial.objective >= SETTINGS.armijo * predicted - noise
        if trial.infeasibility > SETTINGS.funnel_margin * self.width:
            return False
        self.narrow(trial.infeasibility)
        return True

    def narrow(self, infeasibility: float) -> None:
        self.width += SETTINGS.funnel_shrink * min(infeasibility - self.width, 0.0)
