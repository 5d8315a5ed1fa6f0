"""Finding the files that a robot's description names, with or without ROS."""

import os
import re
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import unquote
from xml.etree import ElementTree

PACKAGE_ADVICE = "; put its package beside the robot's, or on ROS_PACKAGE_PATH"


def locate(name: str, folder: Path) -> Path | None:
    """The file that a path, or a `file://` or `package://` address, in a file of `folder` stands for."""
    name = re.sub(r"\$\(find\s+([^\s)]+)\s*\)", r"package://\1", name.strip().replace("\\", "/"))
    return next(filter(os.path.isfile, _candidates(name, folder.resolve())), None)


def find_package(name: str, folder: Path) -> Path | None:
    """A ROS package's folder: one that `folder` lies in or beside, or one on ROS's search paths."""
    above = (folder, *folder.parents)
    for root in above:
        if _package_name(root) == name:
            return root
    for root in above:
        if os.path.isdir(root / name):
            return root / name
    for root in _search_path():
        # A workspace keeps its packages in repositories.
        for each in (root / name, root, *root.glob("*/"), *root.glob("*/*/")):
            if (_package_name(each) or each.name) == name and os.path.isdir(each):
                return each
    return next((share / name for share in _example_robot_data() if os.path.isdir(share / name)), None)


def _package_name(folder: Path) -> str | None:
    try:
        return ElementTree.parse(folder / "package.xml").findtext("name", "").strip()
    except (OSError, ElementTree.ParseError):
        return None


def _candidates(name: str, folder: Path) -> Iterator[Path]:
    scheme, _, address = name.rpartition("://")
    if not scheme.endswith(("package", "model")):
        path = os.path.expanduser(unquote(address) if scheme else address)
        yield from (folder / path, folder.parent / path)
        return
    address = address.lstrip("/")
    for root in (folder, *folder.parents, *_search_path()):
        yield root / address
    package, _, within = address.partition("/")
    # The package's folder has often been renamed, or its contents copied out.
    for root in (folder, *folder.parents[:2]):
        yield root / within
    if found := find_package(package, folder):
        yield found / within
    yield from (share / address for share in _example_robot_data())


def _search_path() -> Iterator[Path]:
    for variable, below in (("ROS_PACKAGE_PATH", ""), ("AMENT_PREFIX_PATH", "share")):
        yield from (Path(entry, below) for entry in os.environ.get(variable, "").split(os.pathsep) if entry)


@cache
def _example_robot_data() -> tuple[Path, ...]:
    """The folder that holds that package's own. It has no Python module to ask."""
    for package in distributions(name="example-robot-data"):
        for line in (package.read_text("RECORD") or "").splitlines():
            share, found, _ = line.partition("example-robot-data/robots/")
            if found:
                return (Path(str(package.locate_file(share))),)
    return ()
