"""Kinematics of four legs of three revolute joints, for many instants at once, in the base's frame.

Angles are (..., 4, 3): for each leg, from the hip outwards.
"""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from solo12_sim.base.arrays import skew

# The inverse converges quadratically, so a last step this small leaves an error of its square, rad.
SMALL_STEP, MAX_STEPS = 1e-4, 40


class Posture(NamedTuple):
    """One way for the knees to point: the standing `angles` (4, 3), and the bounds that keep them so."""

    angles: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


class Legs:
    """The legs of a model, given the joints' `axes` (12, 3) and the feet's centres (4, 3) in the shins."""

    def __init__(self, model: pin.Model, axes: np.ndarray, feet: np.ndarray):
        placements = np.array([each.homogeneous for each in model.jointPlacements[2:]]).reshape(4, 3, 4, 4)
        self.axes, self._feet, self._offsets = axes.reshape(4, 3, 3), feet, placements[..., :3, 3]
        # Rodrigues' formula: a joint's rotation is a constant, plus terms in its sine and its cosine.
        fixed, cross = placements[..., :3, :3], skew(self.axes)
        self._terms = fixed + fixed @ cross @ cross, fixed @ cross, -fixed @ cross @ cross
        masses = np.array([inertia.mass for inertia in model.inertias[1:]])
        self._shares = masses / masses.sum()
        self._levers = np.array([inertia.lever for inertia in model.inertias[1:]])

    def frames(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rotation (..., 4, 3, 3, 3) and origin (..., 4, 3, 3) of the body after each joint."""
        constant, sine, cosine = self._terms
        rotations = (
            constant + np.sin(angles)[..., None, None] * sine + np.cos(angles)[..., None, None] * cosine
        )
        origins = np.broadcast_to(self._offsets, (*angles.shape, 3)).copy()
        for joint in (1, 2):
            parent = rotations[..., joint - 1, :, :]
            origins[..., joint, :] = origins[..., joint - 1, :] + _times(parent, self._offsets[:, joint])
            rotations[..., joint, :, :] = parent @ rotations[..., joint, :, :]
        return rotations, origins

    def knees_and_feet(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The centres of the knees and of the feet, each (..., 4, 3)."""
        rotations, origins = self.frames(angles)
        return origins[..., 2, :], origins[..., 2, :] + _times(rotations[..., 2, :, :], self._feet)

    def feet_and_jacobians(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The feet's centres (..., 4, 3), and their derivatives (..., 4, 3, 3) by the angles."""
        rotations, origins = self.frames(angles)
        feet = origins[..., 2, :] + _times(rotations[..., 2, :, :], self._feet)
        return feet, np.cross(_times(rotations, self.axes), feet[..., None, :] - origins).mT

    def centre_of_mass(self, angles: np.ndarray) -> np.ndarray:
        """That of the whole robot (..., 3)."""
        rotations, origins = self.frames(angles)
        centres = origins + _times(rotations, self._levers[1:].reshape(4, 3, 3))
        return self._shares[0] * self._levers[0] + self._shares[1:] @ centres.reshape(
            *angles.shape[:-2], 12, 3
        )

    def inverse(
        self, feet: np.ndarray, start: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        """Angles (n, 4, 3) within the bounds that put the feet at, or else near, `feet` (n, 4, 3).

        Levenberg-Marquardt steps, damped by the squared error as in Sugihara, "Solvability-unconcerned
        inverse kinematics by the Levenberg-Marquardt method" (2011), with joints at a bound held there.
        """
        angles, pending = np.clip(np.broadcast_to(start, feet.shape), lower, upper), np.arange(len(feet))
        for _ in range(MAX_STEPS):
            now = angles[pending]
            reached, jacobians = self.feet_and_jacobians(now)
            error = feet[pending] - reached
            descent = _times(jacobians.mT, error)
            free = np.where(descent < 0, now > lower, now < upper)
            jacobians = jacobians * free[..., None, :]
            damping = (np.sum(error**2, axis=-1) / 2 + 1e-9)[..., None, None] * np.eye(3)
            step = np.linalg.solve(jacobians.mT @ jacobians + damping, (descent * free)[..., None])[..., 0]
            angles[pending] = np.clip(now + step, lower, upper)
            pending = pending[np.abs(step).max(axis=(1, 2)) > SMALL_STEP]
            if not len(pending):
                break
        return angles


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return np.einsum("...ij,...j->...i", matrices, vectors)
