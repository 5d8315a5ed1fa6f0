"""The one rule for the proximal weight: raise it while the model lacks curvature, and lower it after a step.

This is the inertia correction of Wächter and Biegler, Math. Program. 106 (2006), Algorithm IC.
"""

from collections.abc import Iterator

# The first weight that is tried, and the factors by which it rises and falls, are the paper's.
FIRST = 1e-4
GROWTH = 8.0
DECAY = 3.0
# The weight on a flat cost, along which a step would have no end.
FLAT = 1e-2
# The least makes every convex step unique. Beyond the most, the cost is lost in rounding.
LEAST = 1e-10
MOST = 1e14
# A step that is cut to a smaller share shows that the weight was too low.
SHORT_STEP = 0.5


class Regularisation:
    """The weight δ of the term δ/2 dᵀDd, where D is `LocalModel.metric`."""

    def __init__(self, least: float = 0.0) -> None:
        self.weight = self.least = least
        self._last = 0.0

    def weights(self) -> Iterator[float]:
        """Ever larger weights to try. The last one that is drawn counts as used."""
        self.weight = min(self.least, MOST)
        yield self.weight
        resumed = max(self._last / DECAY, LEAST) if self._last else FIRST
        self.weight = max(resumed, GROWTH * self.least)
        while self.weight < MOST:
            self._last = self.weight
            yield self.weight
            self.weight *= GROWTH

    def reject(self) -> None:
        """No share of the step was acceptable."""
        self.least = max(self.weight * GROWTH**2, FLAT)

    def review(self, share: float, lacking: float = 0.0) -> None:
        """After this `share` of a step was taken, along which the model was `lacking` curvature."""
        if share < SHORT_STEP:
            self.least = max(self.weight, FIRST) * min(SHORT_STEP / share, GROWTH)
        else:
            self.least = max(self.least / GROWTH, lacking)
            self.least *= self.least >= LEAST
