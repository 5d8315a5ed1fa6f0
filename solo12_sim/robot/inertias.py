"""Giving every body an inertia that a solid could have, so that all engines simulate the same robot."""

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError, listed, remark
from solo12_sim.robot.formats.markup import end
from solo12_sim.robot.plausibility import chosen
from solo12_sim.robot.shapes import contact_shapes
from solo12_sim.robot.urdf import Urdf

# A thin plate's moments, typed to a few digits, may miss the triangle inequality by this share of their sum.
ROUNDING = 1e-3
# The least that is left of the mass's spread along any axis, as a share of the greatest.
THINNEST = 1e-5


def body_names(urdf: Urdf) -> tuple[str, ...]:
    """The word "base", and then the link after each joint that moves."""
    return ("base", *(end(urdf.joints[name], "child") for name in urdf.model.names[2:]))


def settle_inertias(urdf: Urdf, mass: float | None, simulated: bool) -> float:
    """Mend the inertias of `urdf.model`, with a warning, scale them all to the user's `mass`, and return it.

    A robot that is not `simulated` may have bodies with no mass, or with no extent.
    """
    chosen(urdf, "mass", mass, pin.computeTotalMass(urdf.model))
    inertias = urdf.model.inertias
    scale = 1.0 if mass is None else mass / max(pin.computeTotalMass(urdf.model), 1e-12)
    links: dict[str, list[str]] = {}
    for body, link in enumerate(body_names(urdf)):
        own = inertias[body + 1]
        try:
            moments, note = _mended(urdf, body, link)
        except RobotError:
            if simulated:
                raise
            moments, note = own.inertia, None
        if note := note or _oddity(own, urdf.span):
            links.setdefault(note, []).append(link)
        inertias[body + 1] = pin.Inertia(scale * own.mass, own.lever, scale * moments)
    for note, names in links.items():
        remark(urdf.path, f"{note} (in {listed(names)})")
    return float(f"{pin.computeTotalMass(urdf.model):.5g}")


def _mended(urdf: Urdf, body: int, link: str) -> tuple[np.ndarray, str | None]:
    """The moments (3, 3) to use, and what to say of that."""
    own = urdf.model.inertias[body + 1]
    if own.mass <= 0:
        raise RobotError(f"link {link!r} has no mass, nor has any link fixed to it; add an <inertial>")
    moments, axes = np.linalg.eigh(own.inertia)
    if moments[0] <= 1e-10 * own.mass:
        if not (points := [shape.points for shape in contact_shapes(urdf, body)]):
            raise RobotError(f"link {link!r} has no valid moments of inertia; add them to its <inertia>")
        box = pin.Inertia.FromBox(own.mass, *np.maximum(np.ptp(np.vstack(points), axis=0), 0.01))
        return box.inertia, "a link with no valid moments of inertia is taken as a solid box"
    # The second moments of the mass along the axes are positive just if the triangle inequality holds.
    spread = moments.sum() / 2 - moments
    if spread.min() >= THINNEST * spread.max():
        return own.inertia, None
    possible = np.maximum(spread, THINNEST * spread.max())
    note = "an inertia is impossible, with one moment above the sum of the others, so those are raised"
    matrix = axes * (possible.sum() - possible) @ axes.T
    return (matrix + matrix.T) / 2, note if spread.min() < -ROUNDING * moments.sum() / 2 else None


def _oddity(own: pin.Inertia, span: float) -> str | None:
    if np.trace(own.inertia) / 2 > own.mass * span**2:
        return "an inertia is that of a body larger than the whole robot; it should be in kg·m²"
    if np.linalg.norm(own.lever) > 3 * span:
        return "a centre of mass lies far outside the robot; it should be in metres"
    return None


def standing_inertia(model: pin.Model, q: np.ndarray) -> np.ndarray:
    """The moments (3,) about the centre of mass in the configuration q, with the joints locked, kg·m²."""
    data = model.createData()
    pin.ccrba(model, data, q, np.zeros(model.nv))
    return np.array([float(f"{moment:.4g}") for moment in np.diag(data.Ig.inertia)])
