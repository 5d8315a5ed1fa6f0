"""Reading any YAML file of settings as people type it, with errors that give the key and the line."""

import os
import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from centroidal.base.errors import KeyPath, ScenarioError
from centroidal.base.text import decode, read_bytes
from centroidal.files.document import Document, decimal_comma, parse
from centroidal.files.spacing import with_spaces, without_idle_tabs

T = TypeVar("T")
# Settings other than a scenario's are short.
MAX_BYTES = 2**20
# Digits, a comma and digits, with no decimal point on either side.
_COMMA_NUMBER = re.compile(r"(?<![\w.])(?<![eE][-+])[-+]?\d+,\d+(?:[eE][-+]?\d+)?(?![\w.])")
GUESSED = (
    "the file is not Unicode and was read as {}; if that is wrong, save it as UTF-8 or give its encoding"
)


def load_yaml(path: str | os.PathLike[str], interpret: Callable[[Any], T], text: Collection[str] = ()) -> T:
    """Read a file of other settings, such as a robot's, by the rules for scenario files. It may have 1 MB.

    Args:
        path: the file.
        interpret: makes the result from the file's values. A `ScenarioError` that it raises is given the
            file's name and the line of its `path`.
        text: top-level keys under which every value stays as typed, even `012` or `true`.
    """
    source = os.fspath(path)
    try:
        data = read_bytes(Path(source), MAX_BYTES)
    except ScenarioError as error:
        raise ScenarioError(error.problem, source=source) from None
    # Such files are short and shallow, so a tab in them cannot be misread.
    return read_yaml(data, source, None, lambda typed: parse(typed.expandtabs(4), text_keys=text), interpret)[
        0
    ]


def read_yaml(
    data: bytes,
    source: str,
    encoding: str | None,
    parser: Callable[[str], Document],
    interpret: Callable[[Any], T],
) -> tuple[T, str | None]:
    """What `interpret` makes of a file's contents, and the code page if that was guessed."""
    guess = None
    try:
        text, guess = decode(data, encoding)
        return _leniently(without_idle_tabs(text), lambda mended: _located(parser(mended), interpret)), guess
    except ScenarioError as error:
        line = error.line
        garbled = guess and line and not "".join(text.split("\n", line)[line - 1 : line]).isascii()
        hint = f" ({GUESSED.format(guess)})" if garbled else ""
        raise ScenarioError(error.problem + hint, error.path, source, line) from None


def _leniently(text: str, read: Callable[[str], T]) -> T:
    try:
        return read(text)
    except ScenarioError:
        if (mended := with_spaces(text)) == text:
            raise
    return read(mended)


def _located(document: Document, interpret: Callable[[Any], T]) -> T:
    try:
        return _interpreted(document, interpret)
    except ScenarioError as error:
        typed = document.as_typed(error)
        raise ScenarioError(
            typed.problem, typed.path, line=error.line or document.line_of(typed.path)
        ) from None


def _interpreted(document: Document, interpret: Callable[[Any], T]) -> T:
    if document.root is None:
        raise ScenarioError("the file is empty")
    try:
        result = interpret(document.root)
    except ScenarioError as error:
        if isinstance(document.root, dict | list):
            _refuse_decimal_commas(document, error.path)
        raise
    _refuse_decimal_commas(document, None)
    return result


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
