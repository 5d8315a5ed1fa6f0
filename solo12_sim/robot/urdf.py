"""Reading a URDF: its XML is checked here, so that a fault is named, and Pinocchio builds the model."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError, RobotWarning
from solo12_sim.base.native import captured_output

MAX_BYTES, MAX_LINKS = 10_000_000, 1000
_TURNING, _STILL = ("revolute", "continuous"), ("fixed", "floating")
_MOMENTS = ("ixx", "ixy", "ixz", "iyy", "iyz", "izz")


@dataclass(frozen=True, eq=False)
class Urdf:
    """A quadruped's URDF.

    Attributes:
        links, joints: the XML elements by name. `joints` has those that move, in Pinocchio's order.
        model: free-floating, with the legs' twelve joints. Any other joint is locked at zero.
    """

    path: Path
    name: str
    links: dict[str, Element]
    joints: dict[str, Element]
    model: pin.Model

    def limit(self, joint: str, key: str) -> float:
        """An attribute of the joint's <limit>, or NaN if it has none."""
        limit = self.joints[joint].find("limit")
        if limit is None or key not in limit.attrib:
            return np.nan
        return float(numbers(limit, key, 1, f"joint {joint!r}", finite=False)[0])

    def axis(self, joint: str) -> np.ndarray:
        """The joint's unit axis (3,), in its own frame."""
        axis = numbers(self.joints[joint].find("axis"), "xyz", 3, f"joint {joint!r}", "1 0 0")
        if not axis.any():
            raise RobotError(f"joint {joint!r} has an axis of zero length")
        return axis / np.linalg.norm(axis)

    def expand(self, q: np.ndarray, v: np.ndarray, torque: np.ndarray) -> tuple[np.ndarray, ...]:
        """Rows of q, v and torque in the layout of Pinocchio's own model of the file.

        That has the locked joints too, and a cosine and a sine for a continuous joint.
        """
        columns = [[q[:, :7]], [v[:, :6]], []]
        for name, joint in self.joints.items():
            index = self.model.getJointId(name) - 2
            locked = not self.model.existJointName(name)
            angle, rate, effort = (
                np.zeros(len(q)) if locked else rows[:, index] for rows in (q[:, 7:], v[:, 6:], torque)
            )
            columns[0] += [np.cos(angle), np.sin(angle)] if joint.get("type") == "continuous" else [angle]
            columns[1].append(rate)
            columns[2].append(effort)
        return tuple(map(np.column_stack, columns))


def read_urdf(path: Path) -> Urdf:
    """Read the file, and refuse it unless it describes four legs of three revolute joints."""
    root = _parse(path)
    links, joints = _by_name(root, "link"), _by_name(root, "joint")
    _check_tree(links, joints)
    moving = {name for name, joint in joints.items() if joint.get("type") not in _STILL}
    whole = _build(links, joints, moving)
    limbs = [[whole.names[joint] for joint in whole.subtrees[first]] for first in whole.children[1]]
    legs = [
        limb
        for limb in limbs
        if len(limb) == 3
        and whole.parents[whole.getJointId(limb[2])] == whole.getJointId(limb[1])
        and all(joints[name].get("type") in _TURNING for name in limb)
    ]
    if len(legs) != 4:
        found = ", ".join(f"{len(limb)} from {limb[0]!r}" for limb in limbs[:8])
        raise RobotError(
            "this is not a quadruped with four legs of three revolute joints: "
            + (
                f"its base has {len(limbs)} limb(s), with joints numbering {found}"
                if limbs
                else "no joint moves"
            )
        )
    driven = {name for leg in legs for name in leg}
    if others := sorted(moving - driven):
        warnings.warn(f"{path.name}: locked at zero, being in no leg: {', '.join(others)}", RobotWarning, 2)
    ordered = {name: joints[name] for name in whole.names[2:]}
    name = root.get("name") or path.stem
    return Urdf(path, name, links, ordered, _build(links, joints, driven) if others else whole)


def numbers(
    element: Element | None, key: str, count: int, owner: str, default: str = "", finite: bool = True
) -> np.ndarray:
    """The `count` numbers in an attribute. `owner` names the link or joint, for the error."""
    text = default if element is None else element.get(key, default)
    try:
        values = np.array([float(word) for word in text.split()])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or np.isnan(values).any() or (finite and np.abs(values).max() > 1e9):
        place = key if element is None else f"{key} of <{element.tag}>"
        wanted = "a number" if count == 1 else f"{count} numbers"
        hint = "; run xacro on the file first" if "$" in text else ""
        raise RobotError(f"{owner}: {place} must be {wanted}, not {text[:60]!r}{hint}")
    return values


def placement(parent: Element, owner: str) -> pin.SE3:
    """The <origin> in an element."""
    xyz, rpy = (numbers(parent.find("origin"), key, 3, owner, "0 0 0") for key in ("xyz", "rpy"))
    return pin.SE3(pin.rpy.rpyToMatrix(rpy), xyz)


def end(joint: Element, which: str) -> str:
    """The name of a joint's "parent" or "child" link."""
    element = joint.find(which)
    return "" if element is None else element.get("link", "")


def _parse(path: Path) -> Element:
    if path.stat().st_size > MAX_BYTES:
        raise RobotError(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    data = path.read_bytes()
    if not data.strip():
        raise RobotError("the file is empty")
    try:
        # Editors leave blank lines above the declaration, and write comments in their own code page.
        data = re.sub(rb"\A(?:\xef\xbb\xbf)?(\s+)(<\?xml.*?\?>)", rb"\2\1", data)
        data = re.sub(rb"(?s)<!--.*?(-->|\Z)", lambda comment: b"\n" * comment[0].count(b"\n"), data)
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise RobotError(f"this is not valid XML: {error}") from None
    for element in root.iter():
        namespace, _, element.tag = element.tag.rpartition("}")
        if "xacro" in namespace:
            raise RobotError("this is a xacro file; make a URDF of it with: xacro FILE > robot.urdf")
    if root.tag != "robot":
        raise RobotError(f"this is not a URDF: its outermost element is <{root.tag[:40]}>, not <robot>")
    return root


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
        if joint.get("type") not in (*_TURNING, *_STILL, "prismatic"):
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


def _build(links: dict[str, Element], joints: dict[str, Element], moving: set[str]) -> pin.Model:
    """The model of the bare tree, in which the joints in `moving` are revolute and the others fixed."""
    tree = Element("robot", name="robot")
    for name, link in links.items():
        bare, inertial, owner = SubElement(tree, "link", name=name), link.find("inertial"), f"link {name!r}"
        if inertial is not None:
            if numbers(inertial.find("mass"), "value", 1, f"{owner}, mass")[0] < 0:
                raise RobotError(f"{owner} has a negative mass")
            copy = SubElement(bare, "inertial")
            _copy(inertial, copy, "origin", {"xyz": "0 0 0", "rpy": "0 0 0"}, owner)
            _copy(inertial, copy, "mass", {"value": "0"}, owner)
            _copy(inertial, copy, "inertia", dict.fromkeys(_MOMENTS, "0"), owner)
    for name, joint in joints.items():
        bare = SubElement(tree, "joint", name=name, type="revolute" if name in moving else "fixed")
        for which in ("parent", "child"):
            SubElement(bare, which, link=end(joint, which))
        _copy(joint, bare, "origin", {"xyz": "0 0 0", "rpy": "0 0 0"}, f"joint {name!r}")
        _copy(joint, bare, "axis", {"xyz": "1 0 0"}, f"joint {name!r}")
        SubElement(bare, "limit", effort="1", velocity="1", lower="-1", upper="1")
    try:
        with captured_output() as output:
            return pin.buildModelFromXML(ElementTree.tostring(tree, "unicode"), pin.JointModelFreeFlyer())
    except (ValueError, RuntimeError) as error:
        reason = (output.getvalue().strip() or str(error)).splitlines()[0]
        raise RobotError(f"Pinocchio cannot read it: {reason}") from None


def _copy(source: Element, target: Element, tag: str, defaults: dict[str, str], owner: str) -> None:
    """Copy a child's numeric attributes, once checked."""
    copy = SubElement(target, tag)
    for key, default in defaults.items():
        values = numbers(source.find(tag), key, len(default.split()), owner, default)
        copy.set(key, " ".join(map(repr, values.tolist())))
