"""How a robot stands: where its feet go, how high it is, and which ways its knees can point."""

from dataclasses import dataclass

import numpy as np

from solo12_sim.base.errors import RobotError
from solo12_sim.robot.legs import Legs, Posture

# A straight knee is singular, so a posture stops short of it, rad.
STRAIGHTEST_KNEE = 0.3
# A leg stands at this share of its length: the first at which two legs carry the robot with torque to spare.
EXTENSIONS, TORQUE_SHARE = (0.7, 0.75, 0.8), 0.6
# Front and hind knees that point at each other need this share of a leg's length between them, to stride.
KNEE_GAP = 0.35
# Which way (+1 backwards) the front and the hind knees point, in order of preference.
KNEES = {"inward": (1, -1), "backward": (1, 1), "forward": (-1, -1), "outward": (-1, 1)}


@dataclass(frozen=True, eq=False)
class Standing:
    """The robot at rest on level ground, in the base's frame.

    Attributes:
        postures: those that the joints allow, the usual one first.
        com, feet: (3,) and (4, 3), the centres of mass and of the feet.
        length: of the shortest leg when straight, from the thigh's joint to the foot's centre, m.
    """

    postures: tuple[Posture, ...]
    com: np.ndarray
    feet: np.ndarray
    length: float


def corners(legs: Legs) -> np.ndarray:
    """Whether each leg is at the front and on the left (4, 2), as signs."""
    hips = legs.frames(np.zeros((4, 3)))[1][:, 1]
    hips = hips - hips.mean(axis=0)
    signs = np.sign(hips[:, :2].round(6))
    if (
        len({*map(tuple, signs)}) < 4
        or not signs.all()
        or np.ptp(hips[:, 2]) > np.ptp(hips[:, :2], axis=0).min()
    ):
        raise RobotError(
            "its hips are not at the four corners of a base whose x axis points forwards and z axis up; "
            "add a root link with a fixed joint that turns the base so"
        )
    return signs


def stand(
    legs: Legs,
    bounds: np.ndarray,
    load: np.ndarray,
    knees: str | None,
    spread: np.ndarray | None,
    height: float | None,
) -> Standing:
    """Stand with the feet under the thighs, shifted together so that the centre of mass is in their middle.

    Args:
        bounds: (2, 4, 3), the least and greatest angles.
        load: (4, 3), the robot's weight over each joint's torque limit, 1/m.
        knees: a key of `KNEES`, if the user chose one.
        spread: (4, 2), the user's places for the feet about the centre of mass.
        height: the user's height of the centre of mass above the feet's centres, m.
    """
    straight, length = _straight(legs)
    rotations, origins = legs.frames(np.clip(0.0, *bounds))
    thighs, axes = origins[:, 1], np.einsum("lij,lj->li", rotations[:, 1], legs.axes[:, 1])
    sideways = np.sum((legs.knees_and_feet(np.clip(0.0, *bounds))[1] - thighs) * axes, axis=1)
    under = thighs + sideways[:, None] * axes
    spread = under[:, :2] - under[:, :2].mean(axis=0) if spread is None else spread
    for extension in EXTENSIONS:
        feet = np.column_stack([under[:, :2], np.full(4, (under[:, 2] - extension * length).max())])
        postures = _postures(legs, feet, straight, bounds, knees)
        postures = [each for each in postures if _knee_gap(legs, each) > KNEE_GAP * length.min()] or postures
        if (
            postures
            and (np.abs(legs.feet_and_jacobians(postures[0].angles)[1][:, 2]) * load).max() < 2 * TORQUE_SHARE
        ):
            break
    if not postures:
        pointing = f" with the knees {knees}" if knees else ""
        raise RobotError(
            f"no angles within the joints' limits put the feet under the hips{pointing}; check 'angles'"
        )
    usual = postures[0]
    for _ in range(6):
        com = legs.centre_of_mass(usual.angles)
        feet = np.column_stack(
            [com[:2] + spread, feet[:, 2] if height is None else np.full(4, com[2] - height)]
        )
        usual = usual._replace(angles=legs.inverse(feet[None], *usual)[0])
    if (
        miss := np.linalg.norm(legs.knees_and_feet(usual.angles)[1] - feet, axis=1).max()
    ) > 0.01 * length.min():
        raise RobotError(
            f"standing, a foot falls {1e3 * miss:.0f} mm short of its place; change 'com_height' or 'hips'"
        )
    return Standing((usual, *postures[1:3]), legs.centre_of_mass(usual.angles), feet, float(length.min()))


def _straight(legs: Legs) -> tuple[np.ndarray, np.ndarray]:
    """The knees' angles (4,) at which the legs are longest, and their lengths (4,) across the knees' axes."""
    rotations, origins = legs.frames(np.zeros((4, 3)))
    knees, feet = legs.knees_and_feet(np.zeros((4, 3)))
    axes = np.einsum("lij,lj->li", rotations[:, 2], legs.axes[:, 2])
    thigh, shin = (np.cross(axes, segment) for segment in (knees - origins[:, 1], feet - knees))
    angle = np.arctan2(np.sum(np.cross(shin, thigh) * axes, axis=1), np.sum(shin * thigh, axis=1))
    return angle, np.linalg.norm(thigh, axis=1) + np.linalg.norm(shin, axis=1)


def _knee_gap(legs: Legs, posture: Posture) -> float:
    ahead, front = legs.knees_and_feet(posture.angles)[0][:, 0], corners(legs)[:, 0] > 0
    return float(ahead[front].min() - ahead[~front].max())


def _postures(
    legs: Legs, feet: np.ndarray, straight: np.ndarray, bounds: np.ndarray, knees: str | None
) -> list[Posture]:
    branches = [_branch(legs, feet, straight, bounds, way) for way in (1, -1)]
    thighs = legs.frames(np.zeros((4, 3)))[1][:, 1]
    ahead = np.array([legs.knees_and_feet(posture.angles)[0][:, 0] - thighs[:, 0] for posture, _ in branches])
    backwards, front = np.argmin(ahead, axis=0), corners(legs)[:, 0] > 0
    tables, valid = np.array([posture for posture, _ in branches]), np.array([ok for _, ok in branches])
    patterns = [KNEES[knees]] if knees else list(KNEES.values())
    choices = [np.where(np.where(front, *pattern) > 0, backwards, 1 - backwards) for pattern in patterns]
    allowed = [choice for choice in choices if valid[choice, range(4)].all()]
    if not allowed and not knees and valid.any(axis=0).all():
        allowed = [valid.argmax(axis=0)]
    return [Posture(*tables[choice, :, range(4)].transpose(1, 0, 2)) for choice in allowed]


def _branch(
    legs: Legs, feet: np.ndarray, straight: np.ndarray, bounds: np.ndarray, way: int
) -> tuple[Posture, np.ndarray]:
    """The posture whose knees bend one way from straight, and whether (4,) each leg can take it."""
    starts = np.zeros((8, 4, 3))
    starts[..., 0] = np.clip(0.0, *bounds[..., 0])
    starts[..., 1] = np.arange(8)[:, None] * np.pi / 4
    starts[..., 2] = straight + way * np.pi / 2
    # The hip may not swing the leg over the top.
    span = np.array([np.pi / 3, np.inf, np.pi / 2])
    found = legs.inverse(np.broadcast_to(feet, starts.shape), starts, starts[0] - span, starts[0] + span)
    misses = np.linalg.norm(legs.knees_and_feet(found)[1] - feet, axis=2)
    best = np.argmin(misses.round(5) + 1e-6 * np.abs(found[..., 0] - starts[..., 0]), axis=0)
    # Of the angles a whole turn apart, the smallest within the limits.
    turns = found[best, range(4)] + 2 * np.pi * np.arange(-3, 4)[:, None, None]
    cost = np.where((turns >= bounds[0]) & (turns <= bounds[1]), np.abs(turns), np.inf)
    angles = np.take_along_axis(turns, cost.argmin(axis=0)[None], axis=0)[0]
    straight = straight + angles[:, 2] - found[best, range(4), 2]
    branch = np.sort([straight + way * STRAIGHTEST_KNEE, straight + way * np.pi], axis=0)
    lower, upper = bounds.copy()
    lower[:, 2], upper[:, 2] = np.maximum(lower[:, 2], branch[0]), np.minimum(upper[:, 2], branch[1])
    return Posture(angles, lower, upper), np.isfinite(cost.min(axis=0)).all(axis=1) & (
        misses.min(axis=0) < 1e-4
    )
