"""Telling a description's format by its contents."""

from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path

from solo12_sim.base.errors import RobotError, needs_extra
from solo12_sim.robot.formats.markup import Document, parse, read_xml
from solo12_sim.robot.formats.specification import remark_on_elements


def read_document(path: Path, arguments: Mapping[str, str]) -> Document:
    """A URDF, xacro or MJCF file. The `arguments` are a xacro file's."""
    root = parse(read_xml(path))
    has_macros = path.suffix.lower() == ".xacro" or any(each.tag.startswith("xacro:") for each in root.iter())
    if root.tag not in ("robot", "mujoco"):
        raise RobotError(
            f"this is not a URDF, xacro or MJCF file: its outermost element is <{root.tag[:40]}>, "
            "not <robot> or <mujoco>"
        )
    if arguments and not has_macros:
        raise RobotError("only a xacro file takes arguments")
    if root.tag == "mujoco":
        if has_macros:
            raise RobotError("this MJCF file has xacro's macros; expand them with: xacro FILE > robot.xml")
        if find_spec("mujoco") is None:
            raise RobotError(needs_extra("an MJCF file", "mujoco"))
        from solo12_sim.robot.formats.mjcf import translate

        return translate(path)
    if has_macros:
        if find_spec("xacro") is None:
            raise RobotError(needs_extra("a xacro file", "mujoco"))
        from solo12_sim.robot.formats.macros import expand

        root = parse(expand(path, arguments))
    remark_on_elements(path, root)
    return Document(path, root)
