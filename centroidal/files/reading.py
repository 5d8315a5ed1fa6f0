"""From a file or a name to a scenario, or to an error that gives the key and the line."""

import os
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from centroidal.base.errors import KeyPath, ScenarioError, ScenarioWarning, shorten
from centroidal.base.record import suggest
from centroidal.files import kino_dynamic_opt
from centroidal.files.document import Document, decimal_comma
from centroidal.files.limits import check_mapping, parse_within_limits
from centroidal.files.spacing import with_spaces, without_idle_tabs
from centroidal.files.text import decode, read_bytes
from centroidal.gaits.expansion import expand
from centroidal.scenario.scenario import Scenario
from centroidal.shipped import shipped

Edit = Callable[[dict[str, Any]], dict[str, Any]]
# Digits, a comma and digits, with no decimal point on either side.
_COMMA_NUMBER = re.compile(r"(?<![\w.])(?<![eE][-+])[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?![\w.])")
_GUESSED = (
    "the file is not Unicode and was read as {}; if that is wrong, save it as UTF-8 or give its encoding"
)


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
    guess = None
    try:
        text, guess = decode(data, encoding)
        scenario, notes = _read_leniently(without_idle_tabs(text), edit)
    except ScenarioError as error:
        line = error.line
        garbled = guess and line and not "".join(text.split("\n", line)[line - 1 : line]).isascii()
        hint = f" ({_GUESSED.format(guess)})" if garbled else ""
        raise ScenarioError(error.problem + hint, error.path, source, line) from None
    names = [name for name in (scenario.name, *scenario.robot.effectors) if name and not name.isascii()]
    if guess and names:
        notes.append(f"check the name '{shorten(names[0])}': {_GUESSED.format(guess)}")
    return scenario, notes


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


def _read_leniently(text: str, edit: Edit | None) -> tuple[Scenario, list[str]]:
    try:
        return _read(text, edit)
    except ScenarioError:
        if (mended := with_spaces(text)) == text:
            raise
    return _read(mended, edit)


def _read(text: str, edit: Edit | None) -> tuple[Scenario, list[str]]:
    document = parse_within_limits(text)
    try:
        return _interpret(document, edit)
    except ScenarioError as error:
        typed = document.as_typed(error)
        raise ScenarioError(
            typed.problem, typed.path, line=error.line or document.line_of(typed.path)
        ) from None


def _interpret(document: Document, edit: Edit | None) -> tuple[Scenario, list[str]]:
    if document.root is None:
        raise ScenarioError("the file is empty")
    check_mapping(document.root)
    try:
        if kino_dynamic_opt.recognises(document.root):
            return kino_dynamic_opt.translate(document.root)
        scenario, notes = expand(document.root if edit is None else edit(dict(document.root)))
    except ScenarioError as error:
        _refuse_decimal_commas(document, error.path)
        raise
    _refuse_decimal_commas(document, None)
    return scenario, notes


def _refuse_decimal_commas(document: Document, fault: KeyPath | None) -> None:
    """`[0,5, 1]` is valid YAML with three entries, and `[0,0,1]` is a fair way to write a vector.

    So the comma is blamed only where the other commas of the list are followed by a space and it has no
    decimal point, or where the list is too long for its key. With a `fault`, only that list is looked at.
    """
    if not re.search(r"\d,\d", document.text):
        return
    for path, text in document.bracketed_lists():
        if fault is not None and path != fault[: len(path)]:
            continue
        numbers = _COMMA_NUMBER.findall(text)
        telling = [number for number in numbers if not number.endswith(",0")]
        spaced = re.search(r"[,;]\s", text) and not re.search(r"\d,\d+,\d", text)
        if numbers and spaced and (fault is not None or (telling and "." not in text)):
            advice = "or put a space after the comma if these are two numbers"
            raise ScenarioError(f"{decimal_comma((telling or numbers)[0])}, {advice}", path)
