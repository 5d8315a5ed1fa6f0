"""A biped or a humanoid, as far as the planner needs to know it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pinocchio as pin

import centroidal
from solo12_sim.base.errors import RobotError, remark
from solo12_sim.base.options import GRAVITY
from solo12_sim.robot import plausibility
from solo12_sim.robot.chain import Chain
from solo12_sim.robot.inertias import settle_inertias, standing_inertia
from solo12_sim.robot.joints import Limits, read_limits
from solo12_sim.robot.limbs import run_to
from solo12_sim.robot.overrides import Overrides
from solo12_sim.robot.plausibility import chosen
from solo12_sim.robot.quadruped import FORCE_OVER_STRENGTH
from solo12_sim.robot.shapes import contact_shapes
from solo12_sim.robot.soles import ANKLED, Sole, find_sole
from solo12_sim.robot.tree import Tree
from solo12_sim.robot.urdf import Urdf, remark_on_mimics, rest_positions

# It stands with its hips at this share of their greatest height, on flat soles and on point feet.
EXTENSION_ON_SOLES, EXTENSION_ON_POINTS = 0.9, 0.8
# A plan may ask one foot for this many times the robot's weight, if the motors can give it.
FORCE_OVER_WEIGHT = 2.5
# The feet are moved under the centre of mass this many times, since it moves with them.
BALANCING = 4
_QUADRUPEDS_ONLY = (
    "foot_radius",
    "hips",
    "knees",
    "max_speed",
    "damping",
    "friction",
    "rotor_inertia",
    "gains",
)


@dataclass(frozen=True, eq=False)
class Biped:
    """A robot on two feet, as `load_robot` derives it. It can be planned for, but not simulated.

    Attributes:
        name: as it stands in a scenario.
        mass: kg.
        inertia: (3,), the moments about the centre of mass, standing with the joints locked, kg·m².
        com_height: of the centre of mass when the robot stands, m.
        feet, hands: the planner's limbs, by the names of their links.
    """

    name: str
    mass: float
    inertia: np.ndarray
    com_height: float
    feet: dict[str, centroidal.Effector]
    hands: dict[str, centroidal.Effector]

    def scenario_keys(self) -> dict[str, Any]:
        """The keys `robot`, `com_height` and `legs` that `centroidal.build_scenario` needs to plan for it."""
        limbs = {name: limb.to_dict() for name, limb in (self.feet | self.hands).items()}
        robot = {"name": self.name, "mass": self.mass, "inertia": self.inertia.tolist(), "effectors": limbs}
        return {"robot": robot, "com_height": self.com_height, "legs": list(self.feet)}


@dataclass(frozen=True, eq=False)
class _Leg:
    """Its `hip` (3,) is in the base's frame, over the foot. The foot gets at most `length` below that, m."""

    chain: Chain
    sole: Sole
    hip: np.ndarray
    length: float

    @classmethod
    def of(cls, urdf: Urdf, chain: Chain) -> "_Leg":
        sole = find_sole(chain, contact_shapes(urdf, int(chain.indices[-1]) + 1))
        chain = chain.ending_at(sole.point, level=sole.is_flat)
        hip = np.append(sole.point[:2], chain.hip_height())
        straight = chain.towards(pin.neutral(chain.model), 2 * sole.point - hip, slack=True)
        return cls(chain, sole, hip, float(hip[2] - chain.tip(straight)[2]))


def describe_biped(tree: Tree, given: Overrides, name: str) -> Biped:
    """It stands with the base upright, the knees bent, and the centre of mass over its feet."""
    given.refuse(_QUADRUPEDS_ONLY, "a biped")
    feet, hands, locked = given.feet or (), given.hands or (), given.locked or {}
    runs = {link: _run(tree, link, "feet", locked) for link in feet}
    runs |= {link: _run(tree, link, "hands", {}) for link in hands}
    joints = [joint for run in runs.values() for joint in run]
    if len(set(joints)) < len(joints) or len(runs) < len(feet) + len(hands):
        raise RobotError("each of the 'feet' and 'hands' must be at the end of a limb of its own")
    urdf = Urdf.moving(tree, joints, locked)
    remark_on_mimics(urdf, joints)
    mass = settle_inertias(urdf, given.mass, simulated=False)
    limits = read_limits(urdf, given)
    chains = {link: Chain.of(urdf.model, run, link, limits) for link, run in runs.items()}
    legs = {foot: _Leg.of(urdf, chains[foot]) for foot in feet}
    _check_legs(list(legs.values()), mass)
    rest = rest_positions(tree, locked)
    q = np.concatenate([pin.neutral(urdf.model)[:7], [rest[joint] for joint in urdf.model.names[2:]]])
    q, ground = _stand(urdf.model, list(legs.values()), q, given.com_height)
    com = pin.centerOfMass(urdf.model, urdf.model.createData(), q)
    return Biped(
        name=name,
        mass=mass,
        inertia=chosen(urdf, "inertia", given.inertia, standing_inertia(urdf.model, q)),
        com_height=given.com_height or round(float(com[2] - ground), 3),
        feet=_feet(urdf, legs, q, com, limits, given),
        hands={hand: _hand(chains[hand], q, com, limits, given) for hand in hands},
    )


def _run(tree: Tree, link: str, key: str, locked: dict[str, float]) -> list[str]:
    joint = tree.joint_before(link, key)
    run = [name for name in run_to(tree, joint) if name not in locked] if joint > 1 else []
    if len(run) < 2:
        raise RobotError(f"{key}: {link!r} is not at the end of a limb of two joints or more")
    return run


def _check_legs(legs: list[_Leg], mass: float) -> None:
    apart = abs(legs[0].hip - legs[1].hip)
    if min(leg.length for leg in legs) < max(apart) / 2 or apart[1] <= max(apart[0], apart[2]):
        raise RobotError(
            "its feet are not side by side below a base whose x axis points forwards and z axis up; "
            "check 'feet', or add a root link with a fixed joint that turns the base so"
        )
    plausibility.check_units(legs[0].length, mass)


def _stand(
    model: pin.Model, legs: list[_Leg], q: np.ndarray, height: float | None
) -> tuple[np.ndarray, float]:
    """The configuration, and the ground's height in the base's frame. `height` is the user's."""
    extension = EXTENSION_ON_SOLES if legs[0].sole.is_flat else EXTENSION_ON_POINTS
    ground = max(leg.hip[2] - extension * leg.length for leg in legs)
    data = model.createData()
    for _ in range(BALANCING):
        com = pin.centerOfMass(model, data, q).copy()
        ground = ground if height is None else com[2] - height
        for leg in legs:
            q = leg.chain.bent_towards(q, np.array([com[0], leg.hip[1], ground]))
    miss = max(np.linalg.norm(leg.chain.tip(q) - [com[0], leg.hip[1], ground]) for leg in legs)
    if miss > 0.01 * legs[0].length:
        problem = f"standing, a foot falls {1e3 * miss:.0f} mm short of its place"
        raise RobotError(f"{problem}; change 'com_height', or check 'angles'")
    return q, float(ground)


def _feet(
    urdf: Urdf, legs: dict[str, _Leg], q: np.ndarray, com: np.ndarray, limits: Limits, given: Overrides
) -> dict[str, centroidal.Effector]:
    weight = pin.computeTotalMass(urdf.model) * GRAVITY
    shares = sum(abs(leg.chain.jacobian(q)[2]) for leg in legs.values()) / limits.torque
    plausibility.remark_on_strength(urdf, list(urdf.model.names[2:]), shares * weight / 2)
    force = float(f"{min(FORCE_OVER_STRENGTH / shares.max(), FORCE_OVER_WEIGHT * weight):.3g}")
    force = float(chosen(urdf, "max_force", given.max_force, force))
    middle = np.mean([leg.hip[1] for leg in legs.values()])
    feet = {}
    for name, leg in legs.items():
        if given.sole is None:
            _remark_on_sole(urdf, name, leg)
        drop = leg.hip[2] - leg.chain.tip(q)[2]
        # The reach bounds a 1-norm. This one allows the leg's whole stride at the standing height.
        reach = round(drop + np.sqrt(max(leg.length**2 - drop**2, 0.0)), 3)
        feet[name] = centroidal.Effector(
            hip=(0.0, round(leg.hip[1] - middle, 5), round(leg.hip[2] - com[2], 5)),
            reach=float(chosen(urdf, "reach", given.reach, reach)),
            max_force=force,
            sole=given.sole or leg.sole.bounds,
        )
    return feet


def _remark_on_sole(urdf: Urdf, foot: str, leg: _Leg) -> None:
    length, width = np.ptp(leg.sole.bounds, axis=1)
    if len(leg.chain.indices) >= ANKLED and length <= width:
        remark(urdf.path, f"{foot} has a sole {length:.2g} m long and {width:.2g} m wide; set 'sole' if not")


def _hand(
    arm: Chain, q: np.ndarray, com: np.ndarray, limits: Limits, given: Overrides
) -> centroidal.Effector:
    """It reaches as far as the arm is long, and pushes as hard as its weakest joint allows in any pose."""
    origins = arm.origins(q)
    levers = np.cumsum(np.linalg.norm(np.diff(origins, axis=0), axis=1)[::-1])[::-1]
    force = 1 / max(float((levers / limits.torque[arm.indices]).max()), 1e-9)
    return centroidal.Effector(
        hip=tuple((origins[0] - com).round(5).tolist()),
        reach=round(arm.length(q), 3),
        max_force=given.max_hand_force or float(f"{force:.3g}"),
    )
