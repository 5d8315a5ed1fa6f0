"""Refusing a long file before the whole of it has been parsed, which may take many seconds."""

import json
import re
from typing import Any

from centroidal.base.errors import ScenarioError, under
from centroidal.base.record import Record
from centroidal.files import kino_dynamic_opt
from centroidal.files.document import Document, parse
from centroidal.gaits.expansion import check_known_keys
from centroidal.gaits.segments import Segment, check_segment_count
from centroidal.scenario.parts import Contact, ExternalForce, Patch, ViaPoint, Waypoint
from centroidal.scenario.robot import MAX_LIMBS
from centroidal.scenario.scenario import MAX_STEPS

# A file of this many characters is read in about a fifth of a second.
_LONG = 200_000
# JSON is built in one go only with fewer characters than this or, for a skim, fewer lists and mappings.
_SAFE_JSON = 1_000_000
_LIMITED_KEYS = re.compile(r"\n(?:dt|duration|robot):.*(?:\n .*)*+")
# The only lists that can be long, and what they hold.
_LISTS: dict[str, type[Record]] = {
    "contacts": Contact,
    "external_forces": ExternalForce,
    "motion": Segment,
    "reference": Waypoint,
    "terrain": Patch,
    "via_points": ViaPoint,
}
# More than any other list has, or any file has of top-level keys.
_MANY = 1_000


def parse_within_limits(text: str) -> Document:
    """Parse a scenario file, but stop at a limit that it passes or at a part that is plainly wrong."""
    if len(text) < _LONG:
        return parse(text, watch=_check_limits)
    _check_limits(_skim(text))
    return parse(text, watch=_check_so_far)


def load_json_within_limits(text: str) -> Any:
    """The values of a scenario in JSON, which are not built until they are known to be within the limits."""
    if len(text) >= _SAFE_JSON:
        # JSON writes rare characters as two halves, which YAML refuses.
        parse(text.replace("\\ud", "\\ub"), watch=_check_so_far)
    return json.loads(text)


def check_mapping(root: Any) -> None:
    """Refuse a file that is a list, a table or prose."""
    if not isinstance(root, dict):
        raise ScenarioError("this is not a scenario: expected lines such as 'robot: solo12'", line=1)


def _skim(text: str) -> dict[str, Any]:
    """The top-level keys that limits apply to. They may come after megabytes of contacts."""
    try:
        if text.startswith("{"):
            few = text.count("{") + text.count("[") < _SAFE_JSON
            return json.loads(text, parse_int=float) if few else {}
        return parse("".join(_LIMITED_KEYS.findall("\n" + text))[:_LONG]).root or {}
    except (ValueError, RecursionError):
        return {}


def _check_limits(root: Any) -> None:
    match root:
        case {"dt": float(dt) | int(dt), "duration": float(duration) | int(duration)} if dt > 0:
            if duration / dt > MAX_STEPS + 0.5:
                problem = f"makes {duration / dt:,.0f} steps; the limit is {MAX_STEPS:,}"
                raise ScenarioError(problem, ("duration",))
    match root:
        case {"robot": {"effectors": dict(limbs)}} if len(limbs) > MAX_LIMBS:
            raise ScenarioError(f"has more limbs than the limit of {MAX_LIMBS}", ("robot", "effectors"))
    match root:
        case {"motion": list(segments)}:
            with under("motion"):
                check_segment_count(segments)


def _check_so_far(root: Any) -> None:
    """Check a document whose last entry is still being filled."""
    check_mapping(root)
    _check_limits(root)
    if len(root) > _MANY or not kino_dynamic_opt.recognises(root):
        check_known_keys(root)
    for key, value in root.items():
        if isinstance(value, list) and key in _LISTS:
            with under(key):
                _sample(value, _LISTS[key])
        elif isinstance(value, list) and len(value) > _MANY:
            raise ScenarioError("cannot be a list this long", (key,))


def _sample(entries: list[Any], record: type[Record]) -> None:
    """Check the newest whole entry alone. If it is wrong, name the first that is."""
    try:
        for entry in entries[-2:-1]:
            record.from_dict(entry)
    except ScenarioError:
        for index, entry in enumerate(entries):
            with under(index):
                record.from_dict(entry)
