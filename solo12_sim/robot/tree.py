"""The links and joints of a description, checked here so that a fault is named, and built by Pinocchio."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError, suggest
from solo12_sim.base.native import captured_output
from solo12_sim.robot.formats.markup import Document, Mesh, end, numbers, origin_of, placement, words

MAX_LINKS = 1000
TURNING = ("revolute", "continuous")
MOVABLE = (*TURNING, "prismatic")
# These have several degrees of freedom, and are held at their origin.
LOOSE = ("floating", "planar")
_MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


@dataclass(frozen=True, eq=False)
class Tree:
    """A description's XML elements by name, and the `meshes` that came with it."""

    path: Path
    name: str
    links: dict[str, Element]
    joints: dict[str, Element]
    meshes: dict[str, Mesh]

    @classmethod
    def of(cls, document: Document) -> "Tree":
        """Refuses what is no tree."""
        links, joints = (_by_name(document.root, tag) for tag in ("link", "joint"))
        _check_tree(links, joints)
        name = document.root.get("name") or document.path.stem
        return cls(document.path, name, links, joints, document.meshes)

    def kind(self, joint: str) -> str:
        """The joint's type."""
        return self.joints[joint].get("type", "")

    @cached_property
    def whole(self) -> pin.Model:
        """The model in which every joint with one degree of freedom moves."""
        return self.build([name for name in self.joints if self.kind(name) in MOVABLE], {})

    @property
    def movable(self) -> list[str]:
        """The names of those joints, in Pinocchio's order."""
        return list(self.whole.names[2:])

    @cached_property
    def span(self) -> float:
        """How far apart the joints are at most along any axis, at zero, m."""
        data = self.whole.createData()
        pin.forwardKinematics(self.whole, data, pin.neutral(self.whole))
        return float(np.ptp([pose.translation for pose in data.oMi[2:]], axis=0).max())

    def figure(self, joint: str, tag: str, key: str, default: float = np.nan) -> float:
        """An attribute of one of the joint's elements, or the default if it has none."""
        element = self.joints[joint].find(tag)
        if element is None or key not in element.attrib:
            return default
        return float(numbers(element, key, 1, f"joint {joint!r}", finite=tag == "dynamics")[0])

    def bounds(self, joint: str) -> tuple[float, float]:
        """The least and the greatest position. A <safety_controller> narrows them to its soft limits."""
        if self.kind(joint) == "continuous":
            return -np.inf, np.inf
        lower, upper = (self.figure(joint, "limit", key, 0.0) for key in ("lower", "upper"))
        low, high = (
            self.figure(joint, "safety_controller", f"soft_{key}_limit", 0.0) for key in ("lower", "upper")
        )
        return (max(lower, low), min(upper, high)) if low < high else (lower, upper)

    def axis(self, joint: str) -> np.ndarray:
        """The joint's unit axis (3,), in its own frame."""
        axis = numbers(self.joints[joint].find("axis"), "xyz", 3, f"joint {joint!r}", "1 0 0")
        if not axis.any():
            raise RobotError(f"joint {joint!r} has an axis of zero length")
        return axis / np.linalg.norm(axis)

    def joint_before(self, link: str, key: str) -> int:
        """The index in `whole` of the last joint that moves a link, which the user gave under `key`."""
        if link not in self.links:
            raise RobotError(f"{key}: there is no link {link!r}; {suggest(link, list(self.links))}")
        return self.whole.frames[self.whole.getFrameId(link, pin.BODY)].parentJoint

    def build(self, moving: Collection[str], locked: Mapping[str, float]) -> pin.Model:
        """The free-floating model in which only the `moving` joints move. Others may be `locked` off zero."""
        tree = Element("robot", name="robot")
        tree.extend([_bare_link(name, link) for name, link in self.links.items()])
        tree.extend([self._bare_joint(name, name in moving, locked.get(name, 0.0)) for name in self.joints])
        try:
            with captured_output() as output:
                return pin.buildModelFromXML(ElementTree.tostring(tree, "unicode"), pin.JointModelFreeFlyer())
        except (ValueError, RuntimeError) as error:
            reason = (output.getvalue().strip() or str(error)).splitlines()[0]
            raise RobotError(f"Pinocchio cannot read it: {reason}") from None

    def _bare_joint(self, name: str, moves: bool, position: float) -> Element:
        joint = self.joints[name]
        slides = self.kind(name) == "prismatic"
        pose = placement(joint, f"joint {name!r}")
        bare = Element("joint", name=name, type="fixed")
        if moves:
            bare.set("type", "prismatic" if slides else "revolute")
            SubElement(bare, "axis", xyz=words(self.axis(name)))
            SubElement(bare, "limit", effort="1", velocity="1", lower="-1", upper="1")
        elif position:
            move = position * self.axis(name)
            pose = pose * (pin.SE3(np.eye(3), move) if slides else pin.SE3(pin.exp3(move), np.zeros(3)))
        bare.extend([origin_of(pose), *(Element(tag, link=end(joint, tag)) for tag in ("parent", "child"))])
        return bare


def _bare_link(name: str, link: Element) -> Element:
    bare, inertial = Element("link", name=name), link.find("inertial")
    if inertial is None:
        return bare
    owner = f"link {name!r}"
    mass = numbers(inertial.find("mass"), "value", 1, f"{owner}, mass")
    if mass[0] < 0:
        raise RobotError(f"{owner} has a negative mass")
    copy = SubElement(bare, "inertial")
    copy.append(origin_of(placement(inertial, owner)))
    SubElement(copy, "mass", value=words(mass))
    moments = {key: words(numbers(inertial.find("inertia"), key, 1, owner, "0")) for key in _MOMENTS}
    SubElement(copy, "inertia", moments)
    return bare


def _by_name(root: Element, tag: str) -> dict[str, Element]:
    names = [element.get("name", "") for element in root.findall(tag)]
    if len(names) > MAX_LINKS:
        raise RobotError(f"it has {len(names)} {tag}s; the limit is {MAX_LINKS}")
    for name, count in Counter(names).items():
        if not name or count > 1:
            raise RobotError(f"{count} {tag}s are named {name!r}" if name else f"a <{tag}> has no name")
    return dict(zip(names, root.findall(tag), strict=True))


def _check_tree(links: dict[str, Element], joints: dict[str, Element]) -> None:
    parents: dict[str, str] = {}
    for name, joint in joints.items():
        if joint.get("type") not in (*MOVABLE, *LOOSE, "fixed"):
            raise RobotError(f"joint {name!r} has the type {joint.get('type')!r}, which is not supported")
        for which in ("parent", "child"):
            if end(joint, which) not in links:
                raise RobotError(f"joint {name!r} has the {which} {end(joint, which)!r}, which is no link")
        if end(joint, "child") in parents:
            raise RobotError(f"link {end(joint, 'child')!r} is the child of two joints")
        parents[end(joint, "child")] = end(joint, "parent")
    reached = links.keys() - parents.keys()
    if len(reached) != 1:
        roots = ", ".join(sorted(reached)[:5]) or "none"
        raise RobotError(f"exactly one link, the base, must have no parent joint; it has: {roots}")
    while more := {child for child, parent in parents.items() if parent in reached} - reached:
        reached |= more
    if loop := links.keys() - reached:
        raise RobotError(f"link {min(loop)!r} hangs from a closed loop of joints")
