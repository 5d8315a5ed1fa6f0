"""Which shape of a leg is its foot, and the sphere that stands for it in the kinematics."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pinocchio as pin
from scipy.linalg import null_space

from solo12_sim.base.errors import RobotError, remark
from solo12_sim.robot.shapes import Shape
from solo12_sim.robot.urdf import Urdf

# As shares of the shin's length: a foot is no longer than the first, and gets at least as far as the second.
LONGEST, NEAREST = 0.45, 0.85
# The diameters of a wheel differ by less than this share.
ROUND = 0.05
# The radius of a foot that the URDF does not draw, as a share of the same.
ASSUMED_RADIUS = 0.08
# A foot rolls far about the knee's axis, and little across it, rad.
_ROLLS = np.array(list(product(np.linspace(-0.6, 0.6, 13), (-0.1, 0.0, 0.1))))


@dataclass(frozen=True, eq=False)
class Foot:
    """The `shape` that meets the ground, and its sole's `centre` (3,) in the shin's frame and `radius`."""

    shape: Shape
    centre: np.ndarray
    radius: float


def find_foot(urdf: Urdf, shapes: list[Shape], leg: int, named: list[str], radius: float | None) -> Foot:
    """The wheel or the small shape at the far end of the shin, or else a sphere put there.

    `named` are the links that the user gave as feet, if any, and `radius` is the user's.
    """
    body = 3 * leg + 3
    knee = urdf.model.names[body + 1]
    links = {
        frame.name: frame.placement.translation.copy()
        for frame in urdf.model.frames
        if frame.type == pin.BODY and frame.parentJoint == body + 1 and (not named or frame.name in named)
    }
    if not links:
        raise RobotError(f"none of the links under 'feet' is beyond the joint {knee!r}")
    own = [shape for shape in shapes if shape.link in links]
    link = max(links, key=lambda name: float(np.linalg.norm(links[name])))
    length = max([float(np.linalg.norm(links[link])), *map(_farthest, own)])
    if length < 1e-3:
        raise RobotError(f"the leg ends at the joint {knee!r}; add a foot, as a link on a fixed joint")
    if own and _is_wheel(shape := max(own, key=_farthest), urdf.axis(knee)):
        centre, fitted = _sole(shape, urdf.axis(knee))
        return Foot(shape, centre, radius or fitted)
    small = [
        s for s in own if np.ptp(s.points, axis=0).max() < LONGEST * length < _farthest(s) * LONGEST / NEAREST
    ]
    if small:
        shape = max(small, key=lambda shape: (shape.radius > 0, _farthest(shape)))
        centre, fitted = (shape.points[0], shape.radius) if shape.radius else _sole(shape, urdf.axis(knee))
        return Foot(shape, centre, radius or fitted)
    drawn = np.linalg.norm(links[link]) < NEAREST * length
    centre = _sole(max(own, key=_farthest), urdf.axis(knee))[0] if drawn else links[link]
    # The sphere must cover the end of the shin, or that would meet the ground first.
    tips = [s.points[(s.points - centre) @ centre >= -1e-6] - centre for s in shapes if s.body == body]
    covering = max((np.linalg.norm(tip, axis=1).max(initial=0.0) for tip in tips), default=0.0)
    if radius is None:
        radius = round(max(ASSUMED_RADIUS * length, 1.15 * covering), 3)
        note = f"the feet have no shape, so they are spheres of radius {radius:g} m"
        remark(urdf.path, f"{note}; set foot_radius to change that")
    return Foot(Shape(link, body, centre[None], radius), centre, radius)


def refit(foot: Foot, down: np.ndarray, axis: np.ndarray, radius: float | None) -> Foot:
    """The foot with its sphere fitted about the direction `down` (3,), in which it meets the ground.

    A mesh is seldom quite round, and a contact point that is a few millimetres off the model's is enough to
    topple a bound. `axis` is the knee's, and both are in the shin's frame.
    """
    return foot if foot.shape.radius else Foot(foot.shape, *_sole(foot.shape, axis, down, radius))


def _is_wheel(shape: Shape, axis: np.ndarray) -> bool:
    """Whether a shape is round about the knee's axis, and clear of the knee."""
    if shape.radius:
        return False
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    directions = np.column_stack([np.cos(turns), np.sin(turns)]) @ null_space(axis[None]).T
    support = shape.support(directions)
    return bool(np.ptp(widths := support + np.roll(support, 12)) < ROUND * widths.max() and support.min() < 0)


def _farthest(shape: Shape) -> float:
    return float(np.linalg.norm(shape.points, axis=1).max() + shape.radius)


def _sole(
    shape: Shape, axis: np.ndarray, down: np.ndarray | None = None, radius: float | None = None
) -> tuple[np.ndarray, float]:
    """The sphere whose support function is nearest the shape's about `down`, or else about its far end."""
    if down is None:
        down = shape.points[np.linalg.norm(shape.points, axis=1) > 0.8 * _farthest(shape)].mean(axis=0)
    down = down - axis * (axis @ down)
    down /= np.linalg.norm(down)
    along, across = _ROLLS.T[..., None]
    directions = np.cos(across) * (np.cos(along) * down + np.sin(along) * np.cross(axis, down))
    directions += np.sin(across) * axis
    support = shape.support(directions)
    if radius is None:
        fitted = np.linalg.lstsq(np.column_stack([directions, np.ones(len(directions))]), support)[0][3]
        # A flat sole would fit a sphere of any size.
        radius = float(np.clip(fitted, 0.0, np.sort(np.ptp(shape.points, axis=0))[1]))
    return np.linalg.lstsq(directions, support - radius)[0], radius
