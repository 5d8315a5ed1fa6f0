"""Expanding a xacro file with no ROS. The package `xacro` does it, and we find its packages and files."""

import io
import threading
from collections.abc import Mapping
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any
from unittest.mock import patch
from xml.dom import minidom

import xacro
from xacro import substitution_args

from solo12_sim.base.errors import RobotError, remark
from solo12_sim.robot.formats.markup import read_xml
from solo12_sim.robot.paths import PACKAGE_ADVICE, find_package, locate

# xacro keeps its state in its module.
_LOCK = threading.Lock()


class _Arguments(dict[str, str]):
    """The user's arguments, which note the names that the file asks for."""

    def __init__(self, given: Mapping[str, str]) -> None:
        super().__init__(given)
        self.asked: set[str] = set()

    def __contains__(self, name: object) -> bool:
        self.asked.add(str(name))
        return super().__contains__(name)

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)


def expand(path: Path, arguments: Mapping[str, str]) -> str:
    """The URDF that a xacro file stands for. Its expressions are evaluated as Python."""
    folder = path.absolute().parent
    mappings = _Arguments(arguments)

    def find(package: str) -> str:
        # A package that is not here often holds only drawn meshes, or a simulator's settings.
        return str(find_package(package, folder) or f"package://{package}")

    def parse(_: Any, name: str) -> minidom.Document:
        return minidom.parseString(read_xml(_included(name, folder)))

    with (
        _LOCK,
        patch.object(substitution_args, "_eval_find", find),
        patch.dict(substitution_args._eval_dict, find=find),
        patch.object(xacro, "parse", parse),
        redirect_stderr(io.StringIO()) as printed,
    ):
        try:
            text = xacro.process_file(str(path.absolute()), mappings=mappings).toxml()
        except Exception as error:  # an expression may raise anything
            raise RobotError(_complaint(error, path)) from None
    if unknown := arguments.keys() - mappings.asked:
        known = ", ".join(sorted(mappings.asked)) or "none"
        raise RobotError(f"it takes no argument {min(unknown)!r}; it takes {known}")
    if lines := printed.getvalue().strip().splitlines():
        remark(path, f"xacro says: {lines[0]}")
    return text


def _included(name: str, folder: Path) -> Path:
    if found := locate(name, folder):
        return found
    xacro.filestack.pop()
    _, missing, address = name.rpartition("package://")
    raise RobotError(f"it includes {address!r}, which was not found{PACKAGE_ADVICE if missing else ''}")


def _complaint(error: Exception, path: Path) -> str:
    """What went wrong, and in which macro and file."""
    problem = " ".join(str(error).split())[:300] or type(error).__name__
    if "recursion depth" in problem:
        return "a macro or a file includes itself without end"
    if "Undefined substitution argument" in problem:
        problem += "; give it under 'arguments', or with --arg NAME:=VALUE"
    places = [f"macro {macro.body.getAttribute('name')!r}" for macro in xacro.macrostack[-1:]]
    places += [name for name in xacro.filestack[-1:] if name != str(path.absolute())]
    return f"in {', '.join(places)}: {problem}" if places else problem
