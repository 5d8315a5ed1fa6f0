"""From a description to a `Robot`. What the user does not override is derived here."""

from typing import Any

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError
from solo12_sim.base.options import GRAVITY, SOLO12_HEIGHT
from solo12_sim.robot import plausibility
from solo12_sim.robot.description import SOLO12_INERTIA, Gains, Robot
from solo12_sim.robot.feet import Foot, find_foot, refit
from solo12_sim.robot.inertias import body_names, settle_inertias, standing_inertia
from solo12_sim.robot.joints import Limits, read_drives, read_limits
from solo12_sim.robot.legs import Legs
from solo12_sim.robot.limbs import find_legs
from solo12_sim.robot.overrides import Overrides
from solo12_sim.robot.plausibility import chosen
from solo12_sim.robot.shapes import Shape, contact_shapes
from solo12_sim.robot.standing import Standing, corners, stand
from solo12_sim.robot.tree import Tree
from solo12_sim.robot.urdf import Urdf, remark_on_locks

# The reach bounds a 1-norm, so it is longer than the leg, by Solo12's ratio.
REACH = 0.38 / 0.32
# A plan may ask a foot for this many times the robot's weight, or its force when standing at the torque
# limit, whichever is less. A crouch gives more than standing does.
FORCE_OVER_WEIGHT, FORCE_OVER_STRENGTH = 1.22, 1.28
# The least eigenvalue of the mass matrix of one of Solo12's legs, standing, kg·m².
SOLO12_LEG_INERTIA = 3.938e-4
# The radius of a usual foot, as a share of the leg's length.
USUAL_RADIUS = 0.05


def describe_quadruped(tree: Tree, given: Overrides, name: str) -> Robot:
    """The robot, with its legs free and any other joint locked."""
    locked = given.locked or {}
    urdf = Urdf.moving(tree, find_legs(tree, locked, given.feet or ()), locked)
    given.refuse(("hands", "sole", "max_hand_force"), "a quadruped")
    remark_on_locks(urdf, locked)
    model, shapes = urdf.model, contact_shapes(urdf)
    mass = settle_inertias(urdf, given.mass, simulated=True)
    limits, drives = read_limits(urdf, given), read_drives(urdf, given)
    feet, legs, standing = _on_its_feet(urdf, shapes, limits, given)
    plausibility.check_units(standing.length, mass)
    plausibility.remark_on_joints(urdf, limits, drives, standing.length, given.max_speed is None)
    model.armature = np.concatenate([np.zeros(6), drives.rotor_inertia])
    radius = float(np.mean([foot.radius for foot in feet]))
    chosen(urdf, "foot_radius", given.foot_radius, USUAL_RADIUS * standing.length)
    q = np.concatenate([pin.neutral(model)[:7], standing.postures[0].angles.ravel()])
    inertia = chosen(urdf, "inertia", given.inertia, standing_inertia(model, q))
    height = given.com_height or round(float(standing.com[2] - standing.feet[0, 2] + radius), 3)
    return Robot(
        name=name,
        joints=tuple(model.names[2:]),
        leg_names=_leg_names(legs),
        links=body_names(urdf),
        mass=mass,
        inertia=inertia,
        com_height=height,
        hips=(standing.feet[:, :2] - standing.feet[:, :2].mean(axis=0)).round(5),
        reach=float(chosen(urdf, "reach", given.reach, round(REACH * standing.length, 3))),
        max_force=float(
            chosen(urdf, "max_force", given.max_force, _force(urdf, legs, standing, limits, mass))
        ),
        foot_radius=radius,
        limits=limits,
        drives=drives,
        gains=_gains(urdf, q, height / SOLO12_HEIGHT, inertia, given),
        model=model,
        urdf=urdf,
        legs=legs,
        standing=standing,
        feet=feet,
        foot_frames=_add_soles(model, feet),
        shapes=tuple(shape for shape in shapes if all(shape is not foot.shape for foot in feet)),
    )


def _on_its_feet(
    urdf: Urdf, shapes: list[Shape], limits: Limits, given: Overrides
) -> tuple[tuple[Foot, ...], Legs, Standing]:
    """It stands twice, since a foot is fitted about the direction in which it then meets the ground."""
    feet = tuple(find_foot(urdf, shapes, leg, list(given.feet or ()), given.foot_radius) for leg in range(4))
    legs, standing = _stood(urdf, feet, limits, given)
    shins = legs.frames(standing.postures[0].angles)[0][:, 2]
    feet = tuple(
        refit(foot, -shins[leg, 2], legs.axes[leg, 2], given.foot_radius) for leg, foot in enumerate(feet)
    )
    return feet, *_stood(urdf, feet, limits, given)


def _force(urdf: Urdf, legs: Legs, standing: Standing, limits: Limits, mass: float) -> float:
    """The planner's bound on a foot's force, N."""
    shares = np.abs(legs.feet_and_jacobians(standing.postures[0].angles)[1][:, 2]).ravel() / limits.torque
    plausibility.remark_on_strength(urdf, list(urdf.model.names[2:]), shares * mass * GRAVITY / 4)
    return float(f"{min(FORCE_OVER_STRENGTH / shares.max(), FORCE_OVER_WEIGHT * mass * GRAVITY):.3g}")


def _add_soles(model: pin.Model, feet: tuple[Foot, ...]) -> tuple[int, ...]:
    return tuple(
        model.addFrame(
            pin.Frame(f"sole {leg}", 3 * leg + 4, 0, pin.SE3(np.eye(3), foot.centre), pin.OP_FRAME)
        )
        for leg, foot in enumerate(feet)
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


def _spread(given: Overrides, legs: Legs) -> np.ndarray | None:
    if not isinstance(given.hips, dict):
        return None if given.hips is None else corners(legs) * given.hips
    if len(given.hips) < 4:
        raise RobotError("hips: give all of FL, FR, HL and HR")
    places: dict = given.hips
    return np.array([places[name] for name in _leg_names(legs)])


def _gains(urdf: Urdf, q: np.ndarray, size: float, inertia: np.ndarray, given: Overrides) -> Gains:
    """Solo12's gains, times the inertia that each acts on, at frequencies that fall as a pendulum's do."""
    leg_inertia = np.linalg.eigvalsh(pin.crba(urdf.model, urdf.model.createData(), q)[6:, 6:], "U")[0]
    body, leg, tempo = inertia / SOLO12_INERTIA, leg_inertia / SOLO12_LEG_INERTIA, np.sqrt(size)
    derived: dict[str, Any] = {
        "com": 200.0 / tempo**2,
        "linear_momentum": 25.0 / tempo,
        "orientation": 25.0 * body / tempo**2,
        "angular_momentum": 1.5 * body / tempo,
        "foot": 100.0 * leg / size**2 / tempo**2,
        "foot_damping": 2.0 * leg / size**2 / tempo,
        "joint": 3.0 * leg / tempo**2,
        "joint_damping": 0.1 * leg / tempo,
    }
    for key, value in given.gains or ():
        if value is not None:
            derived[key] = chosen(urdf, f"gains.{key}", value, derived[key])
    return Gains(**derived)
