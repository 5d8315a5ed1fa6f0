"""A description with some joints chosen to move, and the others locked."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError, listed, remark, suggest
from solo12_sim.robot.formats.markup import end
from solo12_sim.robot.tree import LOOSE, Tree


@dataclass(frozen=True, eq=False)
class Urdf(Tree):
    """A robot's description, in the terms of a URDF whatever its file was.

    Attributes:
        model: free-floating, with the joints that move.
        rest: the position of every other joint with one degree of freedom, rad or m.
    """

    model: pin.Model
    rest: dict[str, float]

    @classmethod
    def moving(cls, tree: Tree, joints: Collection[str], locked: Mapping[str, float]) -> "Urdf":
        """The tree with only these `joints` free. `locked` has the user's positions for any others."""
        rest = {name: at for name, at in rest_positions(tree, locked).items() if name not in joints}
        model = tree.build(joints, rest)
        return cls(tree.path, tree.name, tree.links, tree.joints, tree.meshes, model, rest)

    def expand(self, q: np.ndarray, v: np.ndarray, torque: np.ndarray) -> tuple[np.ndarray, ...]:
        """Rows of q, v and torque in the layout of Pinocchio's own model of the file.

        That has the locked joints too, and a cosine and a sine for a continuous joint.
        """
        columns = [[q[:, :7]], [v[:, :6]], []]
        for name in self.movable:
            if name in self.rest:
                angle, rate, effort = np.outer([self.rest[name], 0.0, 0.0], np.ones(len(q)))
            else:
                index = self.model.getJointId(name) - 2
                angle, rate, effort = (rows[:, index] for rows in (q[:, 7:], v[:, 6:], torque))
            columns[0] += [np.cos(angle), np.sin(angle)] if self.kind(name) == "continuous" else [angle]
            columns[1].append(rate)
            columns[2].append(effort)
        return tuple(map(np.column_stack, columns))


def rest_positions(tree: Tree, locked: Mapping[str, float]) -> dict[str, float]:
    """Where each joint is held: as the user says, as the joint that it mimics, at zero, or else mid-range."""
    for name, position in locked.items():
        if name not in tree.movable:
            raise RobotError(f"locked: there is no moving joint {name!r}; {suggest(name, tree.movable)}")
        lower, upper = tree.bounds(name)
        if lower < upper and not lower <= position <= upper:
            unit = "m" if tree.kind(name) == "prismatic" else "rad"
            raise RobotError(f"locked: {name} moves from {lower:g} to {upper:g} {unit}, not to {position:g}")

    def position_of(name: str, followers: tuple[str, ...]) -> float:
        if name in locked:
            return locked[name]
        if (leader := mimicked(tree, name)) in tree.movable and leader not in followers:
            led = position_of(str(leader), (*followers, name))
            return tree.figure(name, "mimic", "multiplier", 1.0) * led + tree.figure(
                name, "mimic", "offset", 0.0
            )
        return _neutral(*tree.bounds(name))

    return {name: position_of(name, ()) for name in tree.movable}


def mimicked(tree: Tree, joint: str) -> str | None:
    """The joint that this one follows, if any."""
    mimic = tree.joints[joint].find("mimic")
    return None if mimic is None else mimic.get("joint", "")


def remark_on_locks(urdf: Urdf, locked: Collection[str]) -> None:
    """Warn of the joints that do not move as the file says, unless the user `locked` them."""
    held = {name: position for name, position in urdf.rest.items() if name not in locked}
    base = end(urdf.joints[urdf.model.names[2]], "parent")
    # A loose joint on the way to the base only says that the robot floats.
    above = _joints_above(urdf, base)
    held |= {name: 0.0 for name in urdf.joints if urdf.kind(name) in LOOSE and name not in above}
    if any(held.values()):
        places = [f"{name} at {held[name]:.3g}" for name in sorted(held, key=lambda name: not held[name])]
        remark(urdf.path, f"locked, being in no leg: {listed(places, 12)}; 'locked' sets their angles")
    elif held:
        remark(
            urdf.path,
            f"locked at zero, being in no leg: {listed(sorted(held), 12)}; 'locked' sets their angles",
        )
    remark_on_mimics(urdf, list(urdf.model.names[2:]))


def remark_on_mimics(tree: Tree, legs: list[str]) -> None:
    """Warn of each <mimic> that is not kept, since it has to do with a joint of the `legs`."""
    leaders = {name: leader for name in tree.movable if (leader := mimicked(tree, name)) is not None}
    pairs = [
        f"{name} on {leader}"
        for name, leader in leaders.items()
        if name in legs or leader in legs or leader not in tree.movable
    ]
    if pairs:
        remark(
            tree.path, f"the <mimic> of {listed(pairs)} is left out; each joint of a leg has its own motor"
        )


def _joints_above(tree: Tree, link: str) -> list[str]:
    joint_to = {end(joint, "child"): name for name, joint in tree.joints.items()}
    above = []
    while link in joint_to:
        above.append(joint_to[link])
        link = end(tree.joints[above[-1]], "parent")
    return above


def _neutral(lower: float, upper: float) -> float:
    if lower <= 0 <= upper or lower > upper:
        return 0.0
    return (lower + upper) / 2 if np.isfinite([lower, upper]).all() else float(np.clip(0.0, lower, upper))
