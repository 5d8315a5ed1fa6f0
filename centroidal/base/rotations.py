"""Stacks of rotation matrices, (..., 3, 3)."""

import numpy as np


def from_rpy(angles: np.ndarray) -> np.ndarray:
    """Roll, pitch and yaw (..., 3) about the fixed axes x, y and z, in that order."""
    (sr, sp, sy), (cr, cp, cy) = np.sin(angles).T, np.cos(angles).T
    entries = [
        *(cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr),
        *(sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr),
        *(-sp, cp * sr, cp * cr),
    ]
    return np.array(entries).T.reshape(*angles.shape, 3)


def logarithm(matrices: np.ndarray) -> np.ndarray:
    """The matrix logarithm, as rotation vectors (..., 3)."""
    cosine = (matrices.trace(axis1=-2, axis2=-1) - 1) / 2
    if (cosine > 0).all():
        # Below a quarter turn the skew part gives the axis accurately, and far sooner than SciPy does.
        sines = (matrices - matrices.mT)[..., (2, 0, 1), (1, 2, 0)] / 2
        angle = np.arctan2(np.sqrt((sines**2).sum(axis=-1)), cosine)
        return sines / np.sinc(angle / np.pi)[..., None]
    from scipy.spatial.transform import Rotation  # slow to import, and few scenarios need it

    return Rotation.from_matrix(matrices).as_rotvec()


def exponential(vectors: np.ndarray) -> np.ndarray:
    """The rotations by the rotation vectors (..., 3)."""
    from scipy.spatial.transform import Rotation

    return Rotation.from_rotvec(vectors).as_matrix()


def apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix (..., m, n) times its vector (..., n)."""
    return (matrices @ vectors[..., None])[..., 0]


def yawed(vectors: np.ndarray, heading: np.ndarray | float) -> np.ndarray:
    """Horizontal vectors (..., 2) turned anticlockwise by `heading` (...)."""
    cos, sin, x, y = np.cos(heading), np.sin(heading), vectors[..., 0], vectors[..., 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y], axis=-1)
