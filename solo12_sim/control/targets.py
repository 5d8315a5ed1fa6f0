"""What the controller is to achieve at each tick, sampled from a trajectory and its whole-body motion."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Slerp

from solo12_sim.base.arrays import interpolate
from solo12_sim.base.options import TICK
from solo12_sim.reference.kinematics import KNOT, WholeBodyMotion
from solo12_sim.reference.trajectory import CentroidalTrajectory

_CORNERS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
_SIDES = np.array([[1, 0], [-1, 0], [0, 1], [0, -1]])
Surface = tuple[float, ...]
"""The friction of a foot's pyramid, and then its frame by rows. Equal surfaces are found by their hash."""


def surface_of(frame: np.ndarray, friction: float) -> Surface:
    """The surface whose normal is the last column of the frame (3, 3)."""
    return friction, *frame.ravel().tolist()


def frame_of(surface: Surface) -> np.ndarray:
    """Its frame (3, 3)."""
    return np.array(surface[1:]).reshape(3, 3)


@dataclass(frozen=True, eq=False)
class Support:
    """The feet on the ground: their `legs` (n,) and surface `normals` (n, 3).

    Their pyramids have `edges` and outward normals of `faces`, each (n, 4, 3).
    """

    legs: np.ndarray
    normals: np.ndarray
    edges: np.ndarray
    faces: np.ndarray

    @cached_property
    def down(self) -> np.ndarray:
        """(4,), whether each leg is one of them."""
        return np.bincount(self.legs, minlength=4) > 0

    @staticmethod
    def of(surfaces: dict[int, Surface]) -> "Support":
        """The support that these surfaces give, by leg. Equal supports are one object, prepared once."""
        return _support(tuple((leg, *surface) for leg, surface in surfaces.items()))


@lru_cache(maxsize=64)
def _support(feet: tuple[tuple[float, ...], ...]) -> Support:
    rows = np.reshape(feet, (-1, 11))
    legs, friction, frames = rows[:, 0].astype(int), rows[:, 1, None, None], rows[:, 2:].reshape(-1, 3, 3)
    tangents, normals = frames[:, :, :2].mT, frames[:, :, 2]
    edges = friction * _CORNERS @ tangents + normals[:, None]
    return Support(legs, normals, edges, _SIDES @ tangents - friction * normals[:, None])


class Target(NamedTuple):
    """One tick's reference, in world axes. `limbs` (24,) has the joint angles, then the feet's centres."""

    com: np.ndarray
    momentum: np.ndarray
    rotation: np.ndarray
    limbs: np.ndarray
    limb_rates: np.ndarray
    wrench: np.ndarray
    feedback: np.ndarray
    force: np.ndarray
    torque: np.ndarray
    support: Support


def sample(
    trajectory: CentroidalTrajectory,
    motion: WholeBodyMotion,
    feedback: np.ndarray,
    times: np.ndarray,
    *,
    weight_only: bool = False,
) -> list[Target]:
    """The targets at `times`. `feedback` has the regulator's matrix from each knot to the next.

    With `weight_only`, the planned forces give way to an equal share of the weight.
    """
    # Forces are held for a tick, so they are taken at its middle.
    robot, held = motion.robot, times + TICK / 2
    q, v = motion.halfway()
    knots, middles = motion.times, motion.middles
    excess = robot.momentum(q, v) - trajectory.momentum_at(middles)
    excess[:, :3] = 0.0
    feet = motion.knees_and_feet[1].reshape(-1, 12)
    stance = trajectory.stance_at(held)
    wrench = trajectory.wrench_at(held) + interpolate(held, knots[1:-1], np.diff(excess, axis=0) / KNOT)
    force = trajectory.force_at(held)
    if weight_only:
        wrench = np.tile(robot.mass * trajectory.gravity * np.eye(6)[2], (len(times), 1))
        count = np.maximum((stance >= 0).sum(axis=1), 1)
        force = np.repeat((wrench[:, :3] / count[:, None])[:, None], 4, axis=1)
    columns = (
        trajectory.com_at(times),
        trajectory.momentum_at(times) + interpolate(times, middles, excess),
        Slerp(knots, motion.rotation)(np.clip(times, knots[0], knots[-1])).as_matrix(),
        interpolate(times, knots, np.hstack([motion.q[:, 7:], feet])),
        interpolate(times, middles, np.hstack([v[:, 6:], np.diff(feet, axis=0) / KNOT])),
        wrench,
        feedback[(held // KNOT).astype(int)],
        force.reshape(-1, 12),
        interpolate(held, knots[1:-1], motion.free_torques(trajectory.gravity)),
        _supports(trajectory, stance),
    )
    return list(map(Target._make, zip(*columns, strict=True)))


def _supports(trajectory: CentroidalTrajectory, stance: np.ndarray) -> list[Support]:
    distinct, which = np.unique(stance, axis=0, return_inverse=True)
    supports = []
    for row in distinct:
        steps = {leg: trajectory.footsteps[leg][index] for leg, index in enumerate(row) if index >= 0}
        supports.append(
            Support.of({leg: surface_of(step.frame, step.friction) for leg, step in steps.items()})
        )
    return [supports[index] for index in which.ravel()]
