"""Finding the files that a robot's description names, with or without ROS."""

import os
from collections.abc import Iterator
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import unquote


def locate(name: str, folder: Path) -> Path | None:
    """The file that a path, or a `file://` or `package://` address, in a file of `folder` stands for."""
    return next(filter(os.path.isfile, _candidates(name.strip().replace("\\", "/"), folder.resolve())), None)


def _candidates(name: str, folder: Path) -> Iterator[Path]:
    scheme, _, address = name.rpartition("://")
    if scheme not in ("package", "model"):
        path = os.path.expanduser(unquote(address) if scheme else address)
        yield from (folder / path, folder.parent / path)
        return
    for root in (folder, *folder.parents, *_search_path()):
        yield root / address
    # The package's folder has often been renamed, or its contents copied out.
    for root in (folder, *folder.parents[:2]):
        yield root / address.partition("/")[2]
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
