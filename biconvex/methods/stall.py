"""The one test of a stall."""

import math

from biconvex.base.settings import SETTINGS


class Stall:
    """A method has stalled when its error has set no new record for `patience` iterations.

    A record must beat the last one by the share `gain`. The error is whatever the method drives to zero.
    """

    def __init__(self, patience: int, gain: float = SETTINGS.record) -> None:
        self._patience, self._gain = patience, gain
        self._record, self.idle = math.inf, 0

    def reset(self) -> None:
        """Progress of another kind was made, or the error has changed its meaning."""
        self._record, self.idle = math.inf, 0

    def stalled(self, error: float) -> bool:
        """After an iteration that left this error."""
        if error < (1 - self._gain) * self._record:
            self._record, self.idle = error, 0
        else:
            self.idle += 1
        return self.idle >= self._patience
