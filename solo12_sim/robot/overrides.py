"""A robot's YAML file: which URDF it has, and what to use in place of the values derived from that."""

from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from solo12_sim.base.errors import RobotError

MAX_BYTES = 100_000


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_no_flag), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0, lt=1e9)]
Triple = tuple[Positive, Positive, Positive]
Pair = tuple[Number, Number]
_FORMS = {
    "max_torque": "a positive number, three for hip, thigh and knee, or one for each joint by name",
    "angles": "[least, greatest] in radians, three such for hip, thigh and knee, or such pairs by joint name",
    "hips": "[x, y] of the front left foot about the centre of mass, or [x, y] for each of FL, FR, HL and HR",
    "inertia": "three positive moments",
    "feet": "the names of four links",
}
_FORMS["max_speed"] = _FORMS["max_torque"]


class _Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)


class GainOverrides(_Keys):
    """Any of `Gains`."""

    com: Positive | None = None
    linear_momentum: Positive | None = None
    orientation: Positive | Triple | None = None
    angular_momentum: Positive | Triple | None = None
    foot: Positive | None = None
    foot_damping: Positive | None = None
    joint: Positive | None = None
    joint_damping: Positive | None = None


class Overrides(_Keys):
    """The keys of the file. It has either `urdf`, or `base` with the name of a built-in robot."""

    urdf: str | None = None
    base: str | None = None
    name: str | None = None
    feet: tuple[str, str, str, str] | None = None
    foot_radius: Positive | None = None
    hips: tuple[Positive, Positive] | dict[Literal["FL", "FR", "HL", "HR"], Pair] | None = None
    knees: Literal["inward", "backward", "forward", "outward"] | None = None
    com_height: Positive | None = None
    mass: Positive | None = None
    inertia: Triple | None = None
    reach: Positive | None = None
    max_force: Positive | None = None
    angles: Pair | tuple[Pair, Pair, Pair] | dict[str, Pair] | None = None
    max_speed: Positive | Triple | dict[str, Positive] | None = None
    max_torque: Positive | Triple | dict[str, Positive] | None = None
    gains: GainOverrides = GainOverrides()

    def per_joint(self, key: str, joints: tuple[str, ...], values: np.ndarray) -> np.ndarray:
        """`values` (12, ...), with those that the file gives under `key` in their place."""
        given = getattr(self, key)
        if given is None:
            return values
        if not isinstance(given, dict):
            return np.broadcast_to(given, (4, 3, *values.shape[1:])).reshape(values.shape).astype(float)
        for name in given.keys() - set(joints):
            raise RobotError(f"{key}: no leg has a joint {name!r}; {suggest(name, joints)}")
        return np.array([given.get(name, value) for name, value in zip(joints, values, strict=True)], float)


def suggest(word: str, known: tuple[str, ...]) -> str:
    """The nearest of the known words as a question, or else all of them."""
    near = get_close_matches(word, known, n=1)
    return f"did you mean {near[0]}?" if near else f"there are {', '.join(known)}"


def read_overrides(path: Path) -> Overrides:
    """Read and check the file. An error gives the line and the key."""
    if path.stat().st_size > MAX_BYTES:
        raise RobotError(f"the file is larger than the limit of {MAX_BYTES // 1000} kB")
    data = path.read_bytes()
    encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    lines = [line.rstrip() for line in data.decode(encoding, "replace").replace("\xa0", " ").splitlines()]
    text = "\n".join(lines).expandtabs(4).replace("−", "-")
    try:
        if any(isinstance(event, yaml.AliasEvent) for event in yaml.parse(text)):
            raise RobotError("aliases (*name) are not allowed here; write the value out")
        places = _lines(yaml.compose(text, yaml.SafeLoader))
        values = yaml.safe_load(text)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise RobotError(f"line {line}: this is not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError):
        raise RobotError("this is not a YAML file") from None
    if not isinstance(values, dict):
        raise RobotError("expected keys and values, such as 'urdf: robot.urdf'")
    try:
        overrides = Overrides.model_validate(values)
    except ValidationError as error:
        raise RobotError(_complaint(error.errors()[0], places)) from None
    if (overrides.urdf is None) == (overrides.base is None):
        raise RobotError("give either 'urdf' with a path, or 'base' with the name of a built-in robot")
    return overrides


def _lines(node: yaml.Node | None) -> dict[str, int]:
    """The line of each key.

    One that is given twice is refused, since YAML would drop the first in silence.
    """
    lines: dict[str, int] = {}
    for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
        name, line = str(key.value), key.start_mark.line + 1
        if name in lines:
            raise RobotError(f"line {line}: {name} is also given on line {lines[name]}")
        lines[name] = line
        _lines(value)
    return lines


def _complaint(fault: Any, lines: dict[str, int]) -> str:
    path = [str(key) for key in fault["loc"][: 2 if fault["loc"][0] == "gains" else 1]]
    if fault["type"] == "extra_forbidden":
        known = GainOverrides if len(path) > 1 else Overrides
        problem = f"unknown key; {suggest(path[-1], tuple(known.model_fields))}"
    else:
        problem = f"must be {_FORMS[path[0]]}" if path[0] in _FORMS else fault["msg"].removeprefix("Input ")
    return f"line {lines.get(path[0], 1)}: {'.'.join(path)}: {problem}"
