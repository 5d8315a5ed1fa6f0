"""A scenario as a file in the explicit form."""

import json
import os
import re
from collections.abc import Iterator
from typing import Any

from centroidal.base.arguments import expect
from centroidal.base.atomic import atomic_write
from centroidal.base.errors import ScenarioError
from centroidal.base.text import MAX_BYTES
from centroidal.scenario.scenario import Scenario

# Text that YAML 1.1 and 1.2 both read as text without quotes.
_PLAIN = re.compile(r"(?!(?:y|n|yes|no|on|off|true|false|null)$)[^\W\d]\w*", re.IGNORECASE)


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write the explicit form, which `load_scenario` reads back equal. A failure leaves `path` as it was."""
    expect(scenario, Scenario)
    data = explicit_form(scenario).encode()
    if len(data) > MAX_BYTES:
        problem = f"the explicit form would be larger than the limit of {MAX_BYTES // 2**20} MB for a file"
        raise ScenarioError(problem, source=os.fspath(path))
    with atomic_write(path) as stream:
        stream.write(data)


def explicit_form(scenario: Scenario) -> str:
    """The text of the file."""
    values = scenario.to_dict()
    ordered = {key: values[key] for key in Scenario.model_fields if key in values}
    return "".join(f"{line}\n" for line in _lines(ordered))


def _lines(values: dict[str, Any], indent: str = "") -> Iterator[str]:
    """One line for each setting, limb, waypoint, contact and patch."""
    for key, value in values.items():
        head = f"{indent}{_inline(key)}:"
        if isinstance(value, dict) and value and len(indent) < 4:
            yield head
            yield from _lines(value, indent + "  ")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield head
            yield from (f"{indent}  - {_inline(item)}" for item in value)
        else:
            yield f"{head} {_inline(value)}"


def _inline(value: Any) -> str:
    if isinstance(value, float):
        # YAML 1.1 takes 1e-05 for text, and 1.0e-05 for a number.
        text = repr(value)
        return text if "." in text else text.replace("e", ".0e")
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_inline(key)}: {_inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=False)
