"""The one rule for the proximal weight: raise it while the model lacks curvature, and lower it after a step.

This is the inertia correction of Wächter and Biegler, Math. Program. 106 (2006), Algorithm IC.
"""

from collections.abc import Iterator

from biconvex.base.settings import SETTINGS
from biconvex.methods.run import Stop
from biconvex.results.result import Stopped


class Regularisation:
    """The weight δ of the term δ/2 dᵀDd, where D is `LocalModel.metric`."""

    def __init__(self, least: float = 0.0) -> None:
        self.weight = self.least = least
        self._last = 0.0

    def weights(self) -> Iterator[float]:
        """Ever larger weights to try. The last one that is drawn counts as used."""
        self.weight = min(self.least, SETTINGS.most_weight)
        if self.weight < SETTINGS.most_weight:
            yield self.weight
        resumed = max(self._last / SETTINGS.weight_decay, SETTINGS.least_weight)
        self.weight = max(
            resumed if self._last else SETTINGS.first_weight, SETTINGS.weight_growth * self.least
        )
        while self.weight < SETTINGS.most_weight:
            self._last = self.weight
            yield self.weight
            self.weight *= SETTINGS.weight_growth
        raise Stop(Stopped.STALLED)

    def reject(self) -> None:
        """No share of the step was acceptable."""
        self.least = max(self.weight * SETTINGS.weight_growth**2, SETTINGS.flat_weight)

    def review(self, share: float, lacking: float = 0.0) -> None:
        """After this `share` of a step was taken, along which the model was `lacking` curvature."""
        if share < SETTINGS.short_step:
            self.least = max(self.weight, SETTINGS.first_weight) * min(
                SETTINGS.short_step / share, SETTINGS.weight_growth
            )
        else:
            self.least = max(self.least / SETTINGS.weight_growth, lacking)
            self.least *= self.least >= SETTINGS.least_weight
