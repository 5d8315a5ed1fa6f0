"""A robot's YAML file: which description it has, and what to use in place of the values derived from that."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

import centroidal
from solo12_sim.base.errors import RobotError, suggest


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def _as_text(value: Any) -> Any:
    return str(value).lower() if isinstance(value, bool) else str(value) if isinstance(value, Path) else value


Number = Annotated[float, BeforeValidator(_no_flag), Field(allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0, lt=1e9)]
NonNegative = Annotated[Number, Field(ge=0, lt=1e9)]
Text = Annotated[str, BeforeValidator(_as_text)]
Triple = tuple[Positive, Positive, Positive]
Pair = tuple[Number, Number]
Resistance = NonNegative | tuple[NonNegative, NonNegative, NonNegative] | dict[str, NonNegative]
_PER_JOINT = "three for hip, thigh and knee, or one for each joint by name"
_FORMS = {
    **dict.fromkeys(("max_torque", "max_speed"), f"a positive number, {_PER_JOINT}"),
    **dict.fromkeys(("damping", "friction", "rotor_inertia"), f"a number that is not negative, {_PER_JOINT}"),
    "angles": "[least, greatest] in radians, three such for hip, thigh and knee, or such pairs by joint name",
    "hips": "[x, y] of the front left foot about the centre of mass, or [x, y] for each of FL, FR, HL and HR",
    "inertia": "three positive moments",
    "feet": "the names of four links, or of a biped's two",
    "hands": "a list of links' names",
    "sole": "[[xmin, xmax], [ymin, ymax]]",
    "locked": "an angle for each joint by name, as in {neck: 0.3}",
    "arguments": "a value for each by name, as in {DEBUG: false}",
}
# Under these keys, `012` and `true` stay as they were typed.
_TEXT_KEYS = ("file", "urdf", "base", "name", "feet", "hands", "arguments")
_SYNONYMS = {"armature": "rotor_inertia", "frictionloss": "friction", "xacro": "file", "mjcf": "file"}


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
    """The keys of the file. It has either `file`, or `base` with the name of a built-in robot."""

    file: Text | None = None
    base: str | None = None
    arguments: dict[str, Text] | None = None
    name: str | None = None
    locked: dict[str, Number] | None = None
    feet: tuple[str, str, str, str] | tuple[str, str] | None = None
    hands: tuple[str, ...] | None = None
    sole: tuple[Pair, Pair] | None = None
    foot_radius: Positive | None = None
    hips: tuple[Positive, Positive] | dict[Literal["FL", "FR", "HL", "HR"], Pair] | None = None
    knees: Literal["inward", "backward", "forward", "outward"] | None = None
    com_height: Positive | None = None
    mass: Positive | None = None
    inertia: Triple | None = None
    reach: Positive | None = None
    max_force: Positive | None = None
    max_hand_force: Positive | None = None
    angles: Pair | tuple[Pair, Pair, Pair] | dict[str, Pair] | None = None
    max_speed: Positive | Triple | dict[str, Positive] | None = None
    max_torque: Positive | Triple | dict[str, Positive] | None = None
    damping: Resistance | None = None
    friction: Resistance | None = None
    rotor_inertia: Resistance | None = None
    gains: GainOverrides | None = None

    def per_joint(self, key: str, joints: tuple[str, ...], values: np.ndarray) -> np.ndarray:
        """`values` (n, ...), with those that the file gives under `key` in their place."""
        given = getattr(self, key)
        if given is None:
            return values
        if not isinstance(given, dict):
            figures = np.array(given, float)
            if figures.ndim < values.ndim:
                return np.broadcast_to(figures, values.shape).copy()
            if len(self.feet or range(4)) != 4:
                raise RobotError(f"{key}: give a biped one value for all joints, or values by joint name")
            return np.concatenate([figures] * 4)
        for name in given.keys() - set(joints):
            raise RobotError(f"{key}: no leg has a joint {name!r}; {suggest(name, joints)}")
        return np.array([given.get(name, value) for name, value in zip(joints, values, strict=True)], float)

    def refuse(self, keys: tuple[str, ...], robot: str) -> None:
        """Refuse those of the keys that are given, since they mean nothing for this kind of `robot`."""
        for key in keys:
            if getattr(self, key) is not None:
                raise RobotError(f"{key}: has no meaning for {robot}")

    def updated(self, other: "Overrides") -> "Overrides":
        """These, with the keys that the other gives in their place. Values by name are joined."""
        changes = {key: value for key, value in other if value is not None}
        for key, value in changes.items():
            if isinstance(value, dict) and isinstance(own := getattr(self, key), dict):
                changes[key] = own | value
        return self.model_copy(update=({"inertia": None} if other.mass else {}) | changes)


def read_overrides(path: Path) -> Overrides:
    """Read and check the file. An error gives the line and the key."""
    try:
        return centroidal.load_yaml(path, overrides_of, _TEXT_KEYS)
    except centroidal.ScenarioError as error:
        raise RobotError(str(centroidal.ScenarioError(error.problem, error.path, line=error.line))) from None


def overrides_of(values: Any, whole: bool = True) -> Overrides:
    """Check a file's keys, or raise `centroidal.ScenarioError`. If `whole`, they must name the robot."""
    if not isinstance(values, Mapping):
        raise centroidal.ScenarioError("expected keys and values, such as 'file: robot.urdf'")
    if whole and sum(values.get(key) is not None for key in ("urdf", "file", "base")) != 1:
        for key in values.keys() - {"urdf", *Overrides.model_fields}:
            raise centroidal.ScenarioError(_unknown(str(key), Overrides), (str(key),))
        problem = "give either 'urdf' or 'file' with a path, or 'base' with the name of a built-in robot"
        raise centroidal.ScenarioError(problem)
    try:
        return Overrides.model_validate(
            {"file" if key == "urdf" else key: each for key, each in values.items()}
        )
    except ValidationError as error:
        raise _complaint(error.errors()[0]) from None


def _complaint(fault: Any) -> centroidal.ScenarioError:
    path = tuple(str(key) for key in fault["loc"][: 2 if fault["loc"][0] == "gains" else 1])
    if fault["type"] == "extra_forbidden":
        problem = _unknown(path[-1], GainOverrides if len(path) > 1 else Overrides)
    else:
        message = fault["msg"].removeprefix("Input ").removeprefix("Value error, ")
        problem = f"must be {_FORMS[path[0]]}" if path[0] in _FORMS else message
    return centroidal.ScenarioError(problem, path)


def _unknown(key: str, known: type[_Keys]) -> str:
    return f"unknown key; {suggest(_SYNONYMS.get(key, key), tuple(known.model_fields))}"
