"""Anderson acceleration of a fixed-point iteration x ← g(x).

H. Walker and P. Ni, "Anderson acceleration for fixed-point iterations", SIAM Journal on Numerical Analysis
49, 2011. It extrapolates without any guarantee, so the caller must check each point that it proposes.
"""

from collections import deque

import numpy as np

from biconvex.base.arrays import Array

# Successive residuals become nearly parallel.
REGULARISATION = 1e-10


class Anderson:
    """Remembers `memory` steps of the iteration."""

    def __init__(self, memory: int) -> None:
        self._images: deque[Array] = deque(maxlen=memory + 1)
        self._residuals: deque[Array] = deque(maxlen=memory + 1)

    def propose(self, image: Array, residual: Array, forward: Array) -> Array | None:
        """The mix of the recent images g(x) whose residuals cancel best, once there are two.

        `residual` is g(x) − x in whatever coordinates its norm should be measured. A mix that lies behind
        `image` along the direction `forward` is withheld: it leads to a fixed point that repels, which in
        a minimisation is a saddle.
        """
        self._images.append(image)
        self._residuals.append(residual)
        if len(self._images) < 2:
            return None
        changes = np.diff(np.array(self._residuals), axis=0)
        gram = changes @ changes.T
        if not 0 < (size := np.trace(gram)) < np.inf:
            return None
        gram[np.diag_indices_from(gram)] += REGULARISATION * size
        leap = -np.linalg.solve(gram, changes @ residual) @ np.diff(np.array(self._images), axis=0)
        return image + leap if leap @ forward >= 0 else None
