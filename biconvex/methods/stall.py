"""The one test of a stall."""

import math

# An error that falls by less may creep towards a limit above zero.
GAIN = 0.1


class Stall:
    """A method has stalled when its error has set no new record for `patience` iterations.

    A record must beat the last one by the share `gain`. The error is whatever the method drives to zero.
    """

    def __init__(self, patience: int, gain: float = GAIN) -> None:
        self._patience = patience
        self._gain = gain
        self.reset()

    def reset(self) -> None:
        """Progress of another kind was made, or the error has changed its meaning."""
        self._record = math.inf
        self.idle = 0

    def stalled(self, error: float) -> bool:
        """After an iteration that left this error."""
        if error < (1 - self._gain) * self._record:
            self._record = error
            self.idle = 0
        else:
            self.idle += 1
        return self.idle >= self._patience
