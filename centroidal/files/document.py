"""YAML text to plain values, with the line of each.

libyaml tokenises, and the values are built here from its events. That is several times faster than a
library's constructor, follows YAML 1.2 (`1e-2` is a number, `no` is text), and checks limits as it goes.
"""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml
from yaml import AliasEvent, MappingEndEvent, MappingStartEvent, ScalarEvent, SequenceEndEvent

from centroidal.base.errors import KeyPath, ScenarioError, shorten

MAX_DEPTH = 32
MAX_ALIASED = 1_000_000
# An entry is the value of a top-level key or, where that is a list, one of its items.
MAX_ENTRY = 200_000

_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NUMBER = re.compile(r"([-+−]?[0-9]{1,30})|[-+−]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    spelling: value
    for word, value in {
        "": None,
        "~": None,
        "null": None,
        "true": True,
        "false": False,
        ".nan": float("nan"),
        ".inf": float("inf"),
        "+.inf": float("inf"),
        "-.inf": float("-inf"),
    }.items()
    for spelling in (word, word.title(), word.upper(), word.replace("nan", "NaN"))
}
_TAGS = {
    "!",
    *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null", "seq", "map")),
}
_WATCH_EVERY = 10_000


@dataclass
class Document:
    """The values of a YAML file: dictionaries with text keys, lists, numbers, text, booleans and None."""

    root: Any = None
    text: str = ""
    # By the id of each list or dictionary: the line of each of its entries, and its span in the text.
    lines: dict[int, Any] = field(default_factory=dict)
    spans: dict[int, tuple[int, int]] = field(default_factory=dict)

    def line_of(self, path: KeyPath) -> int | None:
        """The line, from 1, of the deepest entry along `path` that the file has."""
        node, line = self.root, None
        for key in path:
            if isinstance(key, int) and isinstance(node, dict):
                continue
            try:
                node, line = node[key], self.lines[id(node)][key] + 1
            except (LookupError, TypeError):
                break
        return line

    def as_typed(self, error: ScenarioError) -> ScenarioError:
        """The error under the keys that the file has, not those that its shorthand stands for."""
        node, path = self.root, list[str | int]()
        for depth, key in enumerate(error.path if isinstance(node, dict) else ()):
            if isinstance(key, int) and not isinstance(node, list):
                # A single value stood for a list. A segment keeps its number all the same.
                path += [key] * isinstance(node, dict)
                continue
            try:
                node = node[key]
            except (LookupError, TypeError):
                if error.problem.startswith("is required"):
                    return ScenarioError(error.problem, (*path, *error.path[depth:]))
                derived = f"the {error.key} that follows from this file " * (not path)
                return ScenarioError(derived + error.problem, tuple(path))
            path.append(key)
        return ScenarioError(error.problem, tuple(path) or error.path, line=error.line)

    def bracketed_lists(self, path: KeyPath = (), node: Any = None) -> Iterator[tuple[KeyPath, str]]:
        """The path and the text of each `[a, b, …]` that holds no further list or mapping."""
        node = node if path else self.root
        if id(node) in self.spans:
            yield path, self.text[slice(*self.spans[id(node)])]
            return
        for key, value in node.items() if isinstance(node, dict) else enumerate(node):
            if isinstance(value, dict | list):
                yield from self.bracketed_lists((*path, key), value)


def parse(
    text: str, watch: Callable[[Any], None] = lambda root: None, text_keys: Collection[str] = ()
) -> Document:
    """Read one YAML document. `watch` sees a long one grow, and may raise to refuse it early.

    Values under the top-level `text_keys` stay as typed.
    """
    builder = _Builder(text, watch, text_keys)
    try:
        return builder.build()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, tuple(builder.path)) from None
    except yaml.YAMLError:
        control = re.search(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else None
        raise ScenarioError("this is not a text file: it has a control character", line=line) from None
    except ScenarioError as error:
        line = error.line or builder.document.line_of(error.path)
        raise ScenarioError(error.problem, error.path, line=line) from None


def _syntax_error(error: yaml.MarkedYAMLError, text: str, path: KeyPath) -> ScenarioError:
    line = error.problem_mark.line if error.problem_mark else 0
    problem = f"not valid YAML: {error.problem}"
    if error.context_mark and error.context_mark.line != line:
        problem += f" ({error.context} from line {error.context_mark.line + 1})"
    if re.match(r" *\t", (text.split("\n", line + 1) + [""] * 2)[line]):
        problem = "is indented with a tab; YAML needs spaces"
    elif error.problem_mark and text.startswith("```", error.problem_mark.index):
        problem = "this line is the fence of a Markdown block, not YAML; remove it"
    elif setting := re.search(r"^[ -]*+(\w++) *+[=：].*", text, re.MULTILINE):
        line, path = text.count("\n", 0, setting.start()), ()
        problem = f"write a key with a colon and a space, as in '{shorten(setting[1])}: '"
    return ScenarioError(problem, path, line=line + 1)


def _resolve(text: str) -> Any:
    """The value of an unquoted scalar."""
    if number := _NUMBER.fullmatch(text):
        text = text.replace("−", "-")
        return int(text) if number[1] else float(text)
    return _WORDS.get(text, text)


def _holds_names(path: list[str | int]) -> bool:
    """Whether the value at `path` is a name or a list of names. Those stay as typed, even `1.0` or `true`."""
    match path:
        case ["name" | "legs"] | ["robot", "name"] | ["contacts", _, "effector"]:
            return True
        case ["motion", *_, "stance" | "swing"]:
            return True
    return False


class _Builder:
    def __init__(self, text: str, watch: Callable[[Any], None], text_keys: Collection[str]) -> None:
        self._text_keys = text_keys
        self.document = Document(text=text)
        self.path: list[str | int] = []
        self._text, self._watch = text, watch
        self._anchors: dict[str, tuple[Any, int]] = {}
        # Values so far, as if aliases were written out, and how many of those came from aliases.
        self._count = self._aliased = 0
        self._next_watch = _WATCH_EVERY
        # The path of the entry being read, and the values written out before it.
        self._entry: tuple[KeyPath, int] = (), 0

    def build(self) -> Document:
        self._next = _Parser(self._text).get_event
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if not isinstance(event, yaml.NodeEvent) or getattr(event, "value", None) == "":
                continue
            if self.document.root is not None:
                raise self._error("a second YAML document begins here; a file holds only one", event)
            self._read(event, lambda root: setattr(self.document, "root", root))
        return self.document

    def _error(self, problem: str, event: Any) -> ScenarioError:
        return ScenarioError(problem, tuple(self.path), line=event.start_mark.line + 1)

    def _read(self, event: Any, store: Callable[[Any], None], verbatim: bool = False) -> None:
        """Build the value that `event` opens. It is stored before it is filled, so `watch` can see it."""
        kind, before = type(event), self._count
        if kind is AliasEvent:
            store(self._alias(event))
            return
        if event.tag is not None and event.tag not in _TAGS:
            raise self._error(f"the tag {shorten(event.tag)} is not allowed", event)
        if len(self.path) == 1 or (len(self.path) == 2 and type(self.path[1]) is int):
            self._entry = tuple(self.path), before - self._aliased
        self._count += 1
        if self._count > self._next_watch:
            self._look()
        value: Any
        if kind is ScalarEvent:
            plain = event.implicit[0] if event.tag is None else not event.tag.endswith((":str", "!"))
            store(value := _resolve(event.value) if plain and not verbatim else event.value)
        elif len(self.path) >= MAX_DEPTH:
            self.path[3:] = []
            raise self._error(f"is nested more deeply than the limit of {MAX_DEPTH} levels", event)
        elif kind is MappingStartEvent:
            store(value := {})
            self._fill_mapping(value)
        else:
            store(value := [])
            self._fill_list(value, event)
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._count - before

    def _is_text(self) -> bool:
        return _holds_names(self.path) or (bool(self.path) and self.path[0] in self._text_keys)

    def _look(self) -> None:
        self._next_watch = self._count + _WATCH_EVERY
        self._watch(self.document.root)
        path, before = self._entry
        if self._count - self._aliased - before > MAX_ENTRY:
            raise ScenarioError(f"holds more values than the limit of {MAX_ENTRY:,}", path)

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(f"the alias *{shorten(event.anchor)} has no finished anchor above it", event)
        value, size = self._anchors[event.anchor]
        self._count += size
        self._aliased += size
        if self._aliased > MAX_ALIASED:
            raise self._error(f"aliases expand past the limit of {MAX_ALIASED:,} values", event)
        return value

    def _fill_list(self, values: list[Any], opening: Any) -> None:
        lines = self.document.lines[id(values)] = []
        verbatim = self._is_text()
        simple = opening.flow_style and not verbatim
        self.path.append(0)
        while type(event := self._next()) is not SequenceEndEvent:
            self.path[-1] = len(values)
            lines.append(event.start_mark.line)
            simple = simple and type(event) is ScalarEvent
            self._read(event, values.append, verbatim)
        self.path.pop()
        if simple:
            self.document.spans[id(values)] = opening.start_mark.index, event.end_mark.index

    def _fill_mapping(self, values: dict[str, Any]) -> None:
        lines = self.document.lines[id(values)] = {}
        merged: list[Any] = []
        while type(event := self._next()) is not MappingEndEvent:
            if type(event) is not ScalarEvent:
                raise self._error("a key must be a word or a number", event)
            key, content = event.value, self._next()
            if key[:1].isdigit() and getattr(content, "value", None) == "":
                self._refuse_comma_in_braces(values, event)
            self.path.append(key)
            if key in lines:
                raise self._error(f"duplicate key; it is also on line {lines[key] + 1}", event)
            lines[key] = event.start_mark.line
            if key == "<<" and event.implicit[0]:
                self._read(content, merged.append)
                self._merge(values, merged[0], event)
            else:
                self._read(content, lambda value: values.__setitem__(key, value), self._is_text())  # noqa: B023
            self.path.pop()

    def _merge(self, values: dict[str, Any], sources: Any, event: Any) -> None:
        for source in sources if isinstance(sources, list) else [sources]:
            if not isinstance(source, dict):
                raise self._error("only mappings can be merged", event)
            values.update({key: value for key, value in source.items() if key not in values})

    def _refuse_comma_in_braces(self, values: dict[str, Any], event: Any) -> None:
        """`{start: 0,5}` is valid YAML: a start of 0, and a key 5 with no value."""
        at = event.start_mark.index
        if values and (whole := re.search(r"([-+]?\d+),$", self._text[max(0, at - 40) : at])):
            self.path.append(next(reversed(values)))
            raise self._error(decimal_comma(f"{whole[1]},{event.value}"), event)


def decimal_comma(number: str) -> str:
    """The complaint about a number such as `0,5`."""
    return f"{shorten(number)} has a decimal comma; write {shorten(number.replace(',', '.'))}"
