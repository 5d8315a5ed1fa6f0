"""The base of a scenario's parts: frozen, checked on construction, and with errors that name the key."""

import difflib
import re
import typing
import unicodedata
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from centroidal.base.errors import KeyPath, ScenarioError, shorten

# Products of a few numbers of this size are still finite.
LARGEST = 1e15
ZERO = (0.0, 0.0, 0.0)
# Invisible, but part of Persian words and of emoji.
JOINERS = dict.fromkeys((0x200C, 0x200D))


def _clean_name(name: str) -> str:
    letters = name.translate(JOINERS)
    if not letters.strip() or not letters.isprintable() or len(name) > 100:
        raise ScenarioError("a name must be one line of 1 to 100 printable characters")
    return unicodedata.normalize("NFC", name)


def _per_axis(axes: int) -> BeforeValidator:
    def spread(value: Any) -> Any:
        return (value,) * axes if isinstance(value, Real | str) else value

    return BeforeValidator(spread)


Number = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=-LARGEST, le=LARGEST)]
NonNegative = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=0, le=LARGEST)]
Positive = Annotated[float, Field(strict=True, allow_inf_nan=False, ge=1 / LARGEST, le=LARGEST)]
Flag = Annotated[bool, Field(strict=True)]
Name = Annotated[str, Field(coerce_numbers_to_str=True), AfterValidator(_clean_name)]
Pair = tuple[Number, Number]
Vector = tuple[Number, Number, Number]
Weight2 = Annotated[tuple[NonNegative, NonNegative], _per_axis(2)]
Weight3 = Annotated[tuple[NonNegative, NonNegative, NonNegative], _per_axis(3)]


class Record(BaseModel):
    """An immutable group of settings. Bad values and unknown keys raise `ScenarioError`."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _translate(error, type(self), values) from None

    # Without this mark pydantic would call `__init__` for each nested record too.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @classmethod
    def from_dict(cls, values: Any) -> Self:
        """Build from nested dictionaries and lists, laid out as in a scenario file."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise _translate(error, cls, values) from None

    def to_dict(self) -> dict[str, Any]:
        """Nested dictionaries and lists that `from_dict` reads back. Defaults are left out."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some values changed."""
        return self.from_dict(dict(self) | changes)

    def _settle(self, key: str, value: Any) -> None:
        """Put a value in its canonical form. For validators only."""
        self.__dict__[key] = value


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else all of them."""
    choices = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(word[:100].casefold(), choices, n=1)
    if nearest:
        return f"did you mean '{choices[nearest[0]]}'?"
    return f"expected one of {', '.join(choices.values())}"


def _translate(error: ValidationError, root: type[Record], values: Any) -> ScenarioError:
    """The most telling of pydantic's complaints, in our words."""
    faults = error.errors(include_url=False)
    # A mistyped key also shows as a missing one, and a decimal comma in braces as an unknown key.
    fault = next(
        (fault for fault in faults if fault["type"] in ("extra_forbidden", "invalid_key")), faults[0]
    )
    path: KeyPath = tuple(part for part in fault["loc"] if part != "[key]")
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, ScenarioError):
        return ScenarioError(cause.problem, path + cause.path)
    if fault["type"] in ("extra_forbidden", "invalid_key"):
        key = str(path[-1])
        hint = "write decimals with a point" if key.isdigit() else suggest(key, _keys_at(root, path[:-1]))
        return ScenarioError(f"unknown key; {hint}", (*path[:-1], key))
    if fault["type"] == "missing" and isinstance(path[-1], int):
        return ScenarioError(f"has too few entries ({path[-1]})", path[:-1])
    return ScenarioError(_describe(fault), _without_axes(path, values))


def _without_axes(path: KeyPath, node: Any) -> KeyPath:
    """The path less any index into a single value, which stood for a list."""
    for depth, part in enumerate(path):
        if isinstance(node, str | Real) and isinstance(part, int):
            return path[:depth]
        if isinstance(node, Mapping):
            node = node if isinstance(part, int) else node.get(part)
        elif isinstance(node, list | tuple) and isinstance(part, int) and part < len(node):
            node = node[part]
        else:
            break
    return path


def _describe(fault: Mapping[str, Any]) -> str:
    value, context = fault["input"], fault.get("ctx", {})
    shown = shorten(repr(value)) if isinstance(value, str | float | bool) else _kind(value)
    match fault["type"]:
        case "missing":
            return "is required"
        case "float_type" if isinstance(value, str) and re.fullmatch(r"[-+]?\d+,\d+(e[-+]?\d+)?", value):
            return f"{shown} has a decimal comma; write {shorten(value.replace(',', '.'))}"
        case "float_type" if isinstance(value, str) and re.fullmatch(r"[-+]?\d+(\.\d*)?(e[-+]?\d+)?", value):
            return f"must be a number, not the text {shown}; remove the quotes"
        case "float_type" | "finite_number":
            return f"must be a finite number, not {shown}"
        case "greater_than_equal" if context["ge"] >= 0:
            return f"must be {'positive' if context['ge'] else 'zero or more'}, not {shown}"
        case "greater_than_equal" | "less_than_equal":
            return f"must be a finite number no larger than {LARGEST:g} in size, not {shown}"
        case "too_long":
            hint = " (is there a decimal comma?)" if context["max_length"] <= 3 else ""
            return f"has more than {context['max_length']} entries{hint}"
        case "too_short":
            return f"has too few entries; the least is {context['min_length']}"
        case "tuple_type":
            return f"must be a list, not {shown}"
        case "model_type" | "dict_type":
            return f"must be a mapping of keys to values, not {shown}"
        case "literal_error" if isinstance(value, str) and "'" in context["expected"]:
            choices = re.findall("'(.*?)'", context["expected"])
            return f"{shown} is unknown; {suggest(value, choices)}"
        case "literal_error":
            return f"must be {context['expected']}, not {shown}"
    return f"{fault['msg'].replace('Input should', 'must').removeprefix('Value error, ')}, not {shown}"


def _kind(value: Any) -> str:
    """Name a value that may be too large to print."""
    if value is None:
        return "empty"
    if isinstance(value, int):
        return str(value) if abs(value) < 10**30 else "a number that large"
    return "a mapping" if isinstance(value, Mapping) else f"a {type(value).__name__}"


def _keys_at(record: type[Record], path: KeyPath) -> list[str]:
    """The keys of the record that `path` leads to."""
    while path:
        field = record.model_fields.get(str(path[0]))
        inner = _record_in(field.annotation) if field else None
        if field is None or inner is None:
            path = path[1:]
            continue
        # The next part of the path is then a user's name, not a key.
        path = path[2:] if typing.get_origin(field.annotation) is dict else path[1:]
        record = inner
    return [field.alias or key for key, field in record.model_fields.items()]


def _record_in(annotation: Any) -> type[Record] | None:
    if typing.get_origin(annotation) is None and isinstance(annotation, type):
        return annotation if issubclass(annotation, Record) else None
    return next(filter(None, map(_record_in, typing.get_args(annotation))), None)
