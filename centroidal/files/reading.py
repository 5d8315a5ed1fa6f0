"""From a file or a name to a scenario, or to an error that gives the key and the line."""

import os
import re
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from centroidal.base.errors import ScenarioError, ScenarioWarning, shorten
from centroidal.base.record import suggest
from centroidal.base.text import read_bytes
from centroidal.files import kino_dynamic_opt
from centroidal.files.limits import check_mapping, parse_within_limits
from centroidal.files.settings import GUESSED, read_yaml
from centroidal.gaits.expansion import expand
from centroidal.scenario.scenario import Scenario
from centroidal.shipped import shipped

Edit = Callable[[dict[str, Any]], dict[str, Any]]


def load_scenario(
    source: str | os.PathLike[str], *, encoding: str | None = None, edit: Edit | None = None
) -> Scenario:
    """Read a scenario file, explicit or shorthand, or a motion file of kino_dynamic_opt.

    Args:
        source: a path or, if there is no such file, the name of a shipped scenario such as "trot".
        encoding: the code page, such as "cp1251", of a file that is not Unicode.
        edit: given the file's top-level keys, returns those to build from, such as with another `robot`.
            It is not called for a file of kino_dynamic_opt.

    Raises:
        ScenarioError: the file is missing or malformed. The message gives the key and the line.

    Warns:
        ScenarioWarning: settings of the file were not used, names were read in a guessed code page, or
            the footholds are unlikely to work.
    """
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise ScenarioError(f"expected a path or a name, not a {kind}; build_scenario takes a file's keys")
    name = os.fspath(source)
    scenario, notes = parse_scenario(read_source(name), name, encoding, edit)
    for note in notes:
        warnings.warn(f"{name}: {note}", ScenarioWarning, stacklevel=2)
    return scenario


def read_source(source: str) -> bytes:
    """The contents of a file or of a shipped scenario."""
    try:
        return read_bytes(_locate(source))
    except ScenarioError as error:
        raise ScenarioError(error.problem, source=source) from None


def parse_scenario(
    data: bytes, source: str, encoding: str | None = None, edit: Edit | None = None
) -> tuple[Scenario, list[str]]:
    """The scenario in a file's contents, and what its user should be told. Errors name `source`."""
    interpret = partial(_interpret, edit=edit, folder=Path(source).parent)
    (scenario, notes), guess = read_yaml(data, source, encoding, parse_within_limits, interpret)
    names = [name for name in (scenario.name, *scenario.robot.effectors) if name and not name.isascii()]
    if guess and names:
        notes.append(f"check the name '{shorten(names[0])}': {GUESSED.format(guess)}")
    return scenario, notes


def may_name_a_file(data: bytes) -> bool:
    """Whether a scenario file's contents, in any encoding, may depend on a height map beside it."""
    return b"height_map" in data.replace(b"\0", b"")


def _locate(source: str) -> Path:
    if os.path.exists(source) and not os.path.isdir(source):
        return Path(source)
    names = shipped()
    if source in names:
        return names[source]
    if os.path.isdir(source):
        raise ScenarioError("this is a folder, not a scenario file")
    if re.fullmatch(r"[\w-]*", source):
        raise ScenarioError(f"there is no such file or shipped scenario; {suggest(source, names)}")
    raise ScenarioError("there is no such file")


def _interpret(values: Any, edit: Edit | None, folder: Path) -> tuple[Scenario, list[str]]:
    check_mapping(values)
    if kino_dynamic_opt.recognises(values):
        return kino_dynamic_opt.translate(values)
    return expand(values if edit is None else edit(dict(values)), folder)
