"""Small operations on stacks of vectors."""

import numpy as np
from scipy.interpolate import make_interp_spline

# The matrices of the cross products with the three axes, by rows.
_GENERATORS = np.cross(np.eye(3), np.eye(3)[:, None]).reshape(3, 9)


def skew(vectors: np.ndarray) -> np.ndarray:
    """The matrices (..., 3, 3) of the cross products with the vectors (..., 3), on the left."""
    return vectors.dot(_GENERATORS).reshape(*vectors.shape, 3)


def interpolate(times: np.ndarray, knots: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Piecewise-linear interpolation along the first axis, held beyond the knots."""
    return make_interp_spline(knots, values, k=1)(np.clip(times, knots[0], knots[-1]))
