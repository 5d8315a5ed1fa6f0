"""Closed-form kinematics of the four legs, for many instants at once, in the base frame."""

import numpy as np

from solo12_sim.robot.model import HIPS, JOINT_LIMITS, LEG_OFFSET, SEGMENT, SIDE

# A straight knee is singular, so the inverse stops short of it.
STRAIGHTEST_KNEE = 0.3


def joint_angles(feet: np.ndarray, knees: np.ndarray) -> np.ndarray:
    """Angles (..., 4, 3) within the joint limits that put the feet at, or else near, `feet` (..., 4, 3).

    `knees` (4,) is +1 where a knee points backwards and -1 where it points forwards.
    """
    x, y, z = np.moveaxis(feet - HIPS, -1, 0)
    drop = np.sqrt(np.maximum(y**2 + z**2 - LEG_OFFSET**2, 1e-6))
    abduction = np.arctan2(y, -z) - np.arctan2(SIDE * LEG_OFFSET, drop)
    knee = 2 * np.arccos(np.minimum(np.hypot(x, drop) / (2 * SEGMENT), 1.0))
    knee = knees * np.clip(knee, STRAIGHTEST_KNEE, JOINT_LIMITS[2])
    flexion = np.arctan2(-x, drop) + knee / 2
    return np.clip(np.stack([abduction, flexion, -knee], axis=-1), -JOINT_LIMITS, JOINT_LIMITS)


def knees_and_feet(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres of the knees and of the feet, each (..., 4, 3), for angles (..., 4, 3)."""
    abduction, flexion, knee = np.moveaxis(angles, -1, 0)
    cos, sin = np.cos(abduction), np.sin(abduction)
    outwards = np.stack([np.zeros_like(cos), cos, sin], axis=-1)

    def segment(pitch: np.ndarray) -> np.ndarray:
        return SEGMENT * np.stack([-np.sin(pitch), sin * np.cos(pitch), -cos * np.cos(pitch)], axis=-1)

    knees = HIPS + (SIDE * LEG_OFFSET)[:, None] * outwards + segment(flexion)
    return knees, knees + segment(flexion + knee)


def jacobians(angles: np.ndarray) -> np.ndarray:
    """The derivative (..., 4, 3, 3) of each foot's centre by its leg's angles (..., 4, 3)."""
    knees, feet = knees_and_feet(angles)
    outwards = np.stack(
        [np.zeros_like(angles[..., 0]), np.cos(angles[..., 0]), np.sin(angles[..., 0])], axis=-1
    )
    columns = (
        np.cross([1.0, 0.0, 0.0], feet - HIPS),
        np.cross(outwards, feet - HIPS),
        np.cross(outwards, feet - knees),
    )
    return np.stack(columns, axis=-1)
