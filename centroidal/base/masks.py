"""Boolean sequences, such as whether a foot is down in each step."""

import numpy as np


def spans(mask: np.ndarray) -> list[tuple[int, int]]:
    """The first index of each run of True, and the index after its last."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))
