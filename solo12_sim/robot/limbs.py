"""Which joints of a description are a quadruped's legs."""

from collections.abc import Collection, Sequence

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError, listed
from solo12_sim.robot.tree import TURNING, Tree

# Two limbs are a pair if their first joints mirror each other within this share of the joints' span.
MIRRORED = 0.02
Limb = list[str]


def find_legs(tree: Tree, locked: Collection[str], feet: Sequence[str]) -> list[str]:
    """The twelve joints of the four legs, which lead to the `feet` if the user named those.

    A leg is three revolute joints in a row, and perhaps a fourth such as a wheel's, which is left out.
    """
    limbs = [[name for name in limb if name not in locked] for limb in _limbs(tree)]
    legs = [
        limb for limb in limbs if len(limb) in (3, 4) and all(tree.kind(name) in TURNING for name in limb[:3])
    ]
    if feet:
        legs = [_leg_of(tree, foot, legs) for foot in feet]
    elif len(legs) > 4:
        legs = _lowest_pairs(tree, legs)
    if len({leg[0] for leg in legs}) != 4:
        raise RobotError(_complaint([limb for limb in limbs if limb], len(legs)))
    return [name for leg in legs for name in leg[:3]]


def _limbs(tree: Tree) -> list[Limb]:
    """Each run of joints from the base, or from a fork, to the end of a limb."""
    whole = tree.whole
    return [run_to(tree, joint) for joint in range(2, whole.njoints) if not len(whole.children[joint])]


def run_to(tree: Tree, joint: int) -> Limb:
    """The joints from the last fork down to the one with this index in `tree.whole`."""
    whole, run = tree.whole, [joint]
    while (parent := whole.parents[run[0]]) > 1 and len(whole.children[parent]) == 1:
        run.insert(0, parent)
    return [whole.names[each] for each in run]


def _leg_of(tree: Tree, foot: str, legs: list[Limb]) -> Limb:
    joint = tree.whole.names[tree.joint_before(foot, "feet")]
    for leg in legs:
        if joint in (tree.whole.names[each] for each in tree.whole.subtrees[tree.whole.getJointId(leg[2])]):
            return leg
    raise RobotError(f"feet: {foot!r} is not at the end of a leg of three revolute joints")


def _lowest_pairs(tree: Tree, limbs: list[Limb]) -> list[Limb]:
    """Less the arms: a limb with no mirror image, or one that is mounted above two other pairs."""
    whole, data = tree.whole, tree.whole.createData()
    pin.forwardKinematics(whole, data, pin.neutral(whole))
    mounts = np.array([data.oMi[whole.getJointId(limb[0])].translation for limb in limbs])
    near = MIRRORED * tree.span
    mirrored = np.linalg.norm(mounts[:, None] - mounts * [1, -1, 1], axis=2) < near
    paired = np.flatnonzero((mirrored & ~np.eye(len(limbs), dtype=bool)).any(axis=1))
    if len(paired) < 4:
        return limbs
    highest = np.sort(mounts[paired, 2])[3] + near
    return [limbs[each] for each in paired if mounts[each, 2] <= highest]


def _complaint(limbs: list[Limb], legs: int) -> str:
    problem = "this is not a quadruped with four legs of three revolute joints"
    if not limbs:
        return f"{problem}: no joint moves"
    found = listed([f"{len(limb)} from {limb[0]!r}" for limb in limbs], 8)
    advice = "name the four 'feet'" if legs > 4 else "to plan for a biped, name its two 'feet'"
    return f"{problem}: it has {len(limbs)} limb(s), with joints numbering {found}; {advice} in a YAML file"
