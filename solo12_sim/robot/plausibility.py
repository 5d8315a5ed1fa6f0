"""Figures that no such robot has. They are used as given, and the user is told."""

import numpy as np

from solo12_sim.base.errors import RobotError, listed, remark
from solo12_sim.base.options import GRAVITY
from solo12_sim.robot.joints import Drives, Limits
from solo12_sim.robot.urdf import Urdf

# No walking robot is outside these; a description in millimetres or grams is.
LEG_LENGTHS, MASSES = (0.02, 5.0), (0.05, 5000.0)
# A robot that stands on less than this share of its torque limit has a placeholder for one.
PLACEHOLDER = 0.005
# A user's figure is a likely slip once it is this many times the derived one, or that many times less.
FACTORS = {"mass": 4.0, "inertia": 8.0, "reach": 2.0, "max_force": 8.0, "foot_radius": 6.0, "gains": 30.0}
# Walking turns a joint at about this speed, rad/s.
WALKING = 5.0
# Friction or damping that takes this share of a motor's torque leaves it too little.
HEAVY_LOSS = 0.7
# No leg's motor is faster, rad/s. A user's figure beyond it is in rpm or degrees.
FASTEST = 200.0


def check_units(length: float, mass: float) -> None:
    """Refuse a leg's length, m, or a mass, kg, that must be in other units."""
    for what, value, (least, most), unit in (
        ("legs are", length, LEG_LENGTHS, "m"),
        ("mass is", mass, MASSES, "kg"),
    ):
        if not least <= value <= most:
            raise RobotError(
                f"its {what} {value:.3g} {unit}, outside {least:g} to {most:g}; use metres and kilograms"
            )


def chosen(urdf: Urdf, key: str, given: object, derived: float | np.ndarray) -> np.ndarray:
    """The user's figure for `key`, if there is one, or else the derived one."""
    if given is None:
        return np.asarray(derived)
    figure, factor = np.array(given, float) * np.ones_like(derived), FACTORS[key.partition(".")[0]]
    if (figure > factor * derived).any() or (factor * figure < derived).any():
        usual = ", ".join(f"{value:.3g}" for value in np.ravel(derived))
        remark(urdf.path, f"{key} is given as {given}, far from the {usual} that follows from this file")
    return figure


def remark_on_strength(urdf: Urdf, joints: list[str], needed: np.ndarray) -> None:
    """`needed` is the share of its torque limit that each joint takes to stand."""
    if not PLACEHOLDER < needed.max() <= 1:
        problem = f"to stand, {joints[needed.argmax()]} needs {needed.max():.2g} times its torque limit"
        remark(urdf.path, f"{problem}; check it, or set max_torque")


def remark_on_joints(urdf: Urdf, limits: Limits, drives: Drives, length: float, own_speeds: bool) -> None:
    """Of legs of this `length`, m. A file's own speed limits are often placeholders, and do no harm."""
    mass = sum(inertia.mass for inertia in urdf.model.inertias[1:])
    oddities = {
        "dry friction takes most or all of the torque limit": drives.friction > HEAVY_LOSS * limits.torque,
        f"damping takes most or all of the torque limit at {WALKING:g} rad/s": (
            WALKING * drives.damping > HEAVY_LOSS * limits.torque
        ),
        "a rotor has more inertia than the whole robot": drives.rotor_inertia > mass * length**2 / 2,
        "a speed limit is too low for walking": limits.speed < 0.1 * np.sqrt(GRAVITY / length),
        "max_speed is read in rad/s, though it looks like rpm or degrees": (
            np.isfinite(limits.speed) & (limits.speed > FASTEST) & (not own_speeds)
        ),
    }
    for note, odd in oddities.items():
        if odd.any():
            remark(urdf.path, f"{note} (in {listed(np.array(urdf.model.names[2:])[odd].tolist())})")
