"""From a name, a URDF or a YAML file to a `Robot`. What the file does not override is derived here."""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError, RobotWarning
from solo12_sim.base.options import GRAVITY, ROBOTS, SOLO12_HEIGHT
from solo12_sim.robot.description import SOLO12_INERTIA, Gains, Limits, Robot
from solo12_sim.robot.feet import Foot, find_foot, refit
from solo12_sim.robot.legs import Legs
from solo12_sim.robot.overrides import Overrides, read_overrides, suggest
from solo12_sim.robot.paths import locate
from solo12_sim.robot.shapes import Shape, contact_shapes
from solo12_sim.robot.standing import Standing, corners, stand
from solo12_sim.robot.urdf import Urdf, end, read_urdf

RobotSource = str | os.PathLike[str] | Robot

# The reach bounds a 1-norm, so it is longer than the leg, by Solo12's ratio.
REACH = 0.38 / 0.32
# A plan may ask a foot for this many times the robot's weight, or its force when standing at the torque
# limit, whichever is less. A crouch gives more than standing does.
FORCE_OVER_WEIGHT, FORCE_OVER_STRENGTH = 1.22, 1.28
# The least eigenvalue of the mass matrix of one of Solo12's legs, standing, kg·m².
SOLO12_LEG_INERTIA = 3.938e-4
# A robot that stands on less than this share of its torque limit has a placeholder for one.
PLACEHOLDER = 0.005
# No walking robot is outside these; a URDF in millimetres or grams is.
LEG_LENGTHS, MASSES = (0.02, 5.0), (0.05, 5000.0)
_BUILT_IN = Path(__file__).parent / "builtin"


def load_robot(source: RobotSource = "solo12") -> Robot:
    """A quadruped, from one of `ROBOTS`, the path of a URDF, or the path of a YAML file of overrides.

    Raises:
        RobotError: a file is missing or malformed, lacks something, or describes no quadruped.

    Warns:
        RobotWarning: something that the URDF leaves out was assumed.
    """
    if isinstance(source, Robot):
        return source
    if not isinstance(source, str | os.PathLike):
        raise RobotError(f"a robot is a name or the path of a URDF or YAML file, not {type(source).__name__}")
    if isinstance(source, str) and source.lower() in ROBOTS:
        return _built_in(source.lower())
    path = Path(source)
    if not os.path.isfile(path):
        if os.path.isdir(path):
            raise RobotError(f"{path}: this is a folder; give the robot's URDF")
        hint = "" if path.suffix else f", nor a built-in robot of that name; {suggest(str(source), ROBOTS)}"
        raise RobotError(f"{source}: there is no such file{hint}")
    try:
        if path.suffix.lower() in (".yaml", ".yml"):
            return _from_yaml(path)
        return _describe(read_urdf(path), Overrides())
    except RobotError as error:
        raise RobotError(f"{path}: {error}") from None
    except OSError as error:
        raise RobotError(f"{error.filename or path}: {error.strerror}") from None


@cache
def _built_in(name: str) -> Robot:
    return _from_yaml(_BUILT_IN / f"{name}.yaml")


def _from_yaml(path: Path) -> Robot:
    given = read_overrides(path)
    if given.base is not None:
        if given.base not in ROBOTS:
            raise RobotError(
                f"base: there is no built-in robot {given.base!r}; {suggest(given.base, ROBOTS)}"
            )
        base = read_overrides(_BUILT_IN / f"{given.base}.yaml")
        given = _merged(base, given).model_copy(update={"name": given.name or path.stem})
    if (urdf := locate(given.urdf or "", path.parent)) is None:
        hint = "; install it with: pip install example-robot-data" if path.parent == _BUILT_IN else ""
        raise RobotError(f"urdf: there is no file {given.urdf!r}{hint}")
    try:
        read = read_urdf(urdf)
    except RobotError as error:
        raise RobotError(f"{urdf}: {error}") from None
    if given.base is not None:
        joints = tuple(read.model.names[2:])
        for key, shape in (("angles", (12, 2)), ("max_speed", 12), ("max_torque", 12)):
            # Joints that the file does not name keep the built-in robot's values, not the URDF's.
            if isinstance(named := getattr(given, key), dict) and getattr(base, key) is not None:
                kept = dict(zip(joints, base.per_joint(key, joints, np.zeros(shape)).tolist(), strict=True))
                given = given.model_copy(update={key: kept | named})
    return _describe(read, given)


def _merged(base: Overrides, given: Overrides) -> Overrides:
    changes = {key: value for key, value in given if value is not None}
    if given.mass is not None:
        changes = {"inertia": None} | changes
    return base.model_copy(update=changes)


def _describe(urdf: Urdf, given: Overrides) -> Robot:
    model, joints = urdf.model, tuple(urdf.model.names[2:])
    links = ("base", *(end(urdf.joints[name], "child") for name in joints))
    shapes = contact_shapes(urdf)
    for name in set(given.feet or ()) - urdf.links.keys():
        raise RobotError(f"feet: there is no link {name!r}; {suggest(name, tuple(urdf.links))}")
    feet = tuple(find_foot(urdf, shapes, leg, list(given.feet or ()), given.foot_radius) for leg in range(4))
    _settle_inertias(urdf, links, shapes, given.mass)
    mass = float(f"{pin.computeTotalMass(model):.5g}")
    limits = _limits(urdf, joints, given)
    legs, standing = _stood(urdf, feet, limits, given)
    shins = legs.frames(standing.postures[0].angles)[0][:, 2]
    feet = tuple(
        refit(foot, -shins[leg, 2], legs.axes[leg, 2], given.foot_radius) for leg, foot in enumerate(feet)
    )
    legs, standing = _stood(urdf, feet, limits, given)
    radius, names = float(np.mean([foot.radius for foot in feet])), _leg_names(legs)
    _check_units(standing.length, mass)
    angles, data = standing.postures[0].angles, model.createData()
    q = np.concatenate([pin.neutral(model)[:7], angles.ravel()])
    pin.ccrba(model, data, q, np.zeros(18))
    inertia = np.array(given.inertia or [float(f"{moment:.4g}") for moment in np.diag(data.Ig.inertia)])
    height = given.com_height or round(float(standing.com[2] - standing.feet[0, 2] + radius), 3)
    levers = np.abs(legs.feet_and_jacobians(angles)[1][:, 2]).ravel()
    strength = 1 / float((levers / limits.torque).max())
    needed, joint = mass * GRAVITY / 4 / strength, joints[np.argmax(levers / limits.torque)]
    if not PLACEHOLDER < needed <= 1:
        note = f"to stand, {joint} needs {needed:.2g} times its torque limit; check it, or set max_torque"
        warnings.warn(f"{urdf.path.name}: {note}", RobotWarning, 3)
    force = min(FORCE_OVER_STRENGTH * strength, FORCE_OVER_WEIGHT * mass * GRAVITY)
    leg_inertia = np.linalg.eigvalsh(pin.crba(model, data, q)[6:, 6:], "U")[0]
    frames = [
        pin.Frame(f"sole of {name}", 3 * leg + 4, 0, pin.SE3(np.eye(3), foot.centre), pin.OP_FRAME)
        for leg, (name, foot) in enumerate(zip(names, feet, strict=True))
    ]
    return Robot(
        name=_printable(given.name or urdf.name),
        joints=joints,
        leg_names=names,
        links=links,
        mass=mass,
        inertia=inertia,
        com_height=height,
        hips=(standing.feet[:, :2] - standing.feet[:, :2].mean(axis=0)).round(5),
        reach=given.reach or round(REACH * standing.length, 3),
        max_force=given.max_force or float(f"{force:.3g}"),
        foot_radius=radius,
        limits=limits,
        gains=_gains(height / SOLO12_HEIGHT, inertia, leg_inertia, given),
        model=model,
        urdf=urdf,
        legs=legs,
        standing=standing,
        feet=feet,
        foot_frames=tuple(map(model.addFrame, frames)),
        shapes=tuple(shape for shape in shapes if all(shape is not foot.shape for foot in feet)),
    )


def _stood(urdf: Urdf, feet: tuple[Foot, ...], limits: Limits, given: Overrides) -> tuple[Legs, Standing]:
    axes = np.array([urdf.axis(name) for name in urdf.model.names[2:]])
    legs = Legs(urdf.model, axes, np.array([foot.centre for foot in feet]))
    bounds = np.reshape([limits.lower, limits.upper], (2, 4, 3))
    load = pin.computeTotalMass(urdf.model) * GRAVITY / limits.torque.reshape(4, 3)
    height = given.com_height and given.com_height - float(np.mean([foot.radius for foot in feet]))
    return legs, stand(legs, bounds, load, given.knees, _spread(given, legs), height)


def _leg_names(legs: Legs) -> tuple[str, ...]:
    return tuple("HF"[int(x > 0)] + "RL"[int(y > 0)] for x, y in corners(legs))


def _printable(name: str) -> str:
    return "".join(filter(str.isprintable, name)).strip()[:100] or "robot"


def _check_units(length: float, mass: float) -> None:
    for what, value, (least, most), unit in (
        ("legs are", length, LEG_LENGTHS, "m"),
        ("mass is", mass, MASSES, "kg"),
    ):
        if not least <= value <= most:
            raise RobotError(
                f"its {what} {value:.3g} {unit}, outside {least:g} to {most:g}; use metres and kilograms"
            )


def _spread(given: Overrides, legs: Legs) -> np.ndarray | None:
    if not isinstance(given.hips, dict):
        return None if given.hips is None else corners(legs) * given.hips
    if len(given.hips) < 4:
        raise RobotError("hips: give all of FL, FR, HL and HR")
    places: dict = given.hips
    return np.array([places[name] for name in _leg_names(legs)])


def _settle_inertias(urdf: Urdf, links: tuple[str, ...], shapes: list[Shape], mass: float | None) -> None:
    """Give a body that has a mass but no moments those of its bounding box, and scale all to `mass`."""
    inertias, guessed = urdf.model.inertias, []
    scale = 1.0 if mass is None else mass / max(pin.computeTotalMass(urdf.model), 1e-12)
    for body, link in enumerate(links):
        own = inertias[body + 1]
        if own.mass <= 0:
            raise RobotError(f"link {link!r} has no mass, nor has any link fixed to it; add an <inertial>")
        moments = own.inertia
        if np.linalg.eigvalsh(moments)[0] <= 1e-10 * own.mass:
            points = [shape.points for shape in shapes if shape.body == body]
            if not points:
                raise RobotError(f"link {link!r} has no valid moments of inertia; add them to its <inertia>")
            moments = pin.Inertia.FromBox(
                own.mass, *np.maximum(np.ptp(np.vstack(points), axis=0), 0.01)
            ).inertia
            guessed.append(link)
        inertias[body + 1] = pin.Inertia(scale * own.mass, own.lever, scale * moments)
    if guessed:
        note = f"{len(guessed)} link(s) such as {guessed[0]!r} have no valid moments of inertia"
        warnings.warn(f"{urdf.path.name}: {note}, and are taken as solid boxes", RobotWarning, 4)


def _limits(urdf: Urdf, joints: tuple[str, ...], given: Overrides) -> Limits:
    def read(key: str) -> np.ndarray:
        return np.array([urdf.limit(name, key) for name in joints])

    endless = np.array([[urdf.joints[name].get("type") == "continuous"] for name in joints])
    stated = np.nan_to_num(np.column_stack([read("lower"), read("upper")]), posinf=np.inf, neginf=-np.inf)
    lower, upper = given.per_joint("angles", joints, np.where(endless, [-np.inf, np.inf], stated)).T
    speed = given.per_joint("max_speed", joints, read("velocity"))
    torque = given.per_joint("max_torque", joints, read("effort"))
    for name, low, high, effort in zip(joints, lower, upper, torque, strict=True):
        if not low < high:
            raise RobotError(
                f"joint {name!r} has no room to turn; add lower and upper to its <limit>, "
                "or 'angles' to a YAML file"
            )
        if not 0 < effort < np.inf:
            raise RobotError(
                f"joint {name!r} has no torque limit; add effort to its <limit>, "
                "or 'max_torque' to a YAML file"
            )
    if given.angles is not None and np.abs(np.array(_values(given.angles))).max() > 4 * np.pi:
        raise RobotError("angles: these are in radians, and one is more than two whole turns")
    return Limits(lower, upper, np.where(speed > 0, speed, np.inf), torque)


def _values(given: tuple | dict) -> list:
    return [*given.values(), (0, 0)] if isinstance(given, dict) else list(given)


def _gains(size: float, inertia: np.ndarray, leg_inertia: float, given: Overrides) -> Gains:
    """Solo12's gains, times the inertia that each acts on, at frequencies that fall as a pendulum's do."""
    body, leg, tempo = inertia / SOLO12_INERTIA, leg_inertia / SOLO12_LEG_INERTIA, np.sqrt(size)
    derived = {
        "com": 200.0 / tempo**2,
        "linear_momentum": 25.0 / tempo,
        "orientation": 25.0 * body / tempo**2,
        "angular_momentum": 1.5 * body / tempo,
        "foot": 100.0 * leg / size**2 / tempo**2,
        "foot_damping": 2.0 * leg / size**2 / tempo,
        "joint": 3.0 * leg / tempo**2,
        "joint_damping": 0.1 * leg / tempo,
    }
    chosen = {key: value * np.ones_like(derived[key]) for key, value in given.gains if value is not None}
    return Gains(**derived | chosen)
