"""XML as editors save it, and the numbers in a URDF's attributes."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pinocchio as pin

from solo12_sim.base.errors import RobotError

MAX_BYTES = 10_000_000
Mesh = tuple[np.ndarray, np.ndarray]
"""Vertices (n, 3), m, and the indices (m, 3) of their triangles."""


@dataclass(frozen=True, eq=False)
class Document:
    """A file as a URDF's <robot>. `meshes` has those that are read already, by their `filename`."""

    path: Path
    root: Element
    meshes: dict[str, Mesh] = field(default_factory=dict)


def read_xml(path: Path) -> bytes:
    """A file's contents, less what editors add and XML forbids. Every line keeps its number."""
    if path.stat().st_size > MAX_BYTES:
        raise RobotError(f"the file is larger than the limit of {MAX_BYTES // 10**6} MB")
    data = path.read_bytes()
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        # An editor that saves as UTF-16 leaves the declaration as it was.
        text = data.decode("utf-16", "replace")
        data = re.sub(r"""(<\?xml[^>]*?)\sencoding=["'][\w-]*["']""", r"\1", text).encode()
    data = data.removeprefix(b"\xef\xbb\xbf").rstrip(b"\x1a\0")
    if not data.strip():
        raise RobotError("the file is empty")
    # There may be blank lines above the declaration, and comments in any code page.
    data = re.sub(rb"(?s)<!--.*?(-->|\Z)", lambda comment: b"\n" * comment[0].count(b"\n"), data)
    return re.sub(rb"\A(\s+)(<\?xml.*?\?>)", rb"\2\1", data)


def parse(data: bytes | str) -> Element:
    """The outermost element. Tags keep only xacro's namespace, as the prefix `xacro:`."""
    try:
        root = ElementTree.fromstring(data)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise RobotError(f"this is not valid XML: {error}") from None
    for element in root.iter():
        namespace, _, tag = element.tag.rpartition("}")
        element.tag = f"xacro:{tag}" if "xacro" in namespace else tag
    return root


def numbers(
    element: Element | None, key: str, count: int, owner: str, default: str = "", finite: bool = True
) -> np.ndarray:
    """The `count` numbers in an attribute. `owner` names the link or joint, for the error."""
    text = default if element is None else element.get(key, default)
    try:
        values = np.array([float(word) for word in text.replace("−", "-").split()])
    except ValueError:
        values = np.empty(0)
    if len(values) != count or np.isnan(values).any() or (finite and np.abs(values).max() > 1e9):
        place = key if element is None else f"{key} of <{element.tag}>"
        wanted = "a number" if count == 1 else f"{count} numbers"
        hint = "; if this is a xacro file, end its name with .xacro" if "$" in text else ""
        raise RobotError(f"{owner}: {place} must be {wanted}, not {text[:60]!r}{hint}")
    return values


def placement(parent: Element, owner: str) -> pin.SE3:
    """The <origin> in an element."""
    origin = parent.find("origin")
    xyz, rpy = (numbers(origin, key, 3, owner, "0 0 0") for key in ("xyz", "rpy"))
    if origin is None or "quat_xyzw" not in origin.attrib:
        return pin.SE3(pin.rpy.rpyToMatrix(rpy), xyz)
    quaternion = numbers(origin, "quat_xyzw", 4, owner)
    if rpy.any() or not quaternion.any():
        raise RobotError(f"{owner}: an <origin> takes either rpy, or a quat_xyzw that is not zero")
    return pin.SE3(pin.Quaternion(quaternion / np.linalg.norm(quaternion)).matrix(), xyz)


def origin_of(pose: pin.SE3) -> Element:
    """The <origin> that `placement` reads back."""
    return Element("origin", xyz=words(pose.translation), rpy=words(pin.rpy.matrixToRpy(pose.rotation)))


def end(joint: Element, which: str) -> str:
    """The name of a joint's "parent" or "child" link."""
    element = joint.find(which)
    return "" if element is None else element.get("link", "")


def words(values: object) -> str:
    """Numbers as the text of an attribute."""
    return " ".join(map(repr, np.ravel(np.asarray(values, float)).tolist()))
