"""From a name, a description or a YAML file to a robot."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import centroidal
from solo12_sim.base.errors import RobotError, suggest
from solo12_sim.base.options import ROBOTS
from solo12_sim.robot.biped import Biped, describe_biped
from solo12_sim.robot.description import Robot
from solo12_sim.robot.formats.reading import read_document
from solo12_sim.robot.overrides import Overrides, overrides_of, read_overrides
from solo12_sim.robot.paths import locate
from solo12_sim.robot.quadruped import describe_quadruped
from solo12_sim.robot.tree import Tree

RobotSource = str | os.PathLike[str] | Robot | Biped
_BUILT_IN = Path(__file__).parent / "builtin"
# The keys that may give a value for each joint, and the shape of one.
_PER_JOINT = {"angles": (2,)} | dict.fromkeys(
    ("max_speed", "max_torque", "damping", "friction", "rotor_inertia"), ()
)


def load_robot(source: RobotSource = "solo12", **overrides: Any) -> Robot | Biped:
    """A robot, from one of `ROBOTS`, or the path of a URDF, xacro or MJCF file, or of a YAML file.

    It is a `Robot`, which is a quadruped, unless it is given two `feet`. A xacro file's expressions are
    evaluated as Python, so load only one that you trust.

    Args:
        source: the name or the path.
        overrides: any keys of the YAML file, such as `arguments={"DEBUG": False}` or `locked={"neck": 0.3}`.

    Raises:
        RobotError: a file is missing or malformed, lacks something, or describes no such robot.

    Warns:
        RobotWarning: something in the files was assumed, was left out, or looks wrong.
    """
    if isinstance(source, Robot | Biped):
        if overrides:
            raise RobotError("a robot that is loaded cannot be changed; give its name or its file")
        return source
    if not isinstance(source, str | os.PathLike):
        raise RobotError(f"a robot is a name or the path of its file, not {type(source).__name__}")
    try:
        given = overrides_of(overrides, whole=False)
    except centroidal.ScenarioError as error:
        raise RobotError(str(error)) from None
    given.refuse(("file", "base"), "load_robot, whose first argument names the robot")
    if isinstance(source, str) and source.lower() in ROBOTS:
        name = source.lower()
        return robot_of(given.updated(Overrides(base=name)), Path(), name) if overrides else _built_in(name)
    return _from_file(_existing(source), given)


def load_quadruped(source: RobotSource) -> Robot:
    """As `load_robot`, for what only a quadruped can do."""
    robot = load_robot(source)
    if isinstance(robot, Biped):
        raise RobotError(
            f"{robot.name} is a biped, and this is only for quadrupeds; "
            "'solo12-sim plan' plans a scenario file for it"
        )
    return robot


def robot_of(given: Overrides, folder: Path, name: str) -> Robot | Biped:
    """The robot that keys describe. Their path starts at `folder`, and a variant takes `name` by default."""
    if given.base is not None:
        given = _on_its_base(given, name)
    if (path := locate(given.file or "", folder)) is None:
        hint = "; install it with: pip install example-robot-data" if given.base else ""
        raise RobotError(f"there is no file {given.file!r}{hint}")
    try:
        tree = Tree.of(read_document(path, given.arguments or {}))
    except RobotError as error:
        raise RobotError(f"{path}: {error}") from None
    return _describe(tree, given)


def _existing(source: str | os.PathLike[str]) -> Path:
    path = Path(source)
    if os.path.isdir(path):
        raise RobotError(f"{path}: this is a folder; give the robot's URDF, xacro or MJCF file")
    if not os.path.isfile(path):
        hint = "" if path.suffix else f", nor a built-in robot of that name; {suggest(str(source), ROBOTS)}"
        raise RobotError(f"{source}: there is no such file{hint}")
    return path


def _from_file(path: Path, given: Overrides) -> Robot | Biped:
    try:
        if path.suffix.lower() in (".yaml", ".yml"):
            return robot_of(read_overrides(path).updated(given), path.parent, path.stem)
        return _describe(Tree.of(read_document(path, given.arguments or {})), given)
    except RobotError as error:
        raise RobotError(f"{path}: {error}") from None
    except OSError as error:
        raise RobotError(f"{error.filename or path}: {error.strerror}") from None


@cache
def _built_in(name: str) -> Robot | Biped:
    return robot_of(Overrides(base=name), _BUILT_IN, name)


def _on_its_base(given: Overrides, name: str) -> Overrides:
    """A built-in robot's keys, with the user's in their place."""
    if given.base not in ROBOTS:
        raise RobotError(
            f"base: there is no built-in robot {given.base!r}; {suggest(str(given.base), ROBOTS)}"
        )
    base = read_overrides(_BUILT_IN / f"{given.base}.yaml")
    for key, shape in _PER_JOINT.items():
        # Joints that the user does not name keep the built-in robot's values, not the URDF's.
        if isinstance(getattr(given, key), dict) and getattr(base, key) is not None:
            joints = load_quadruped(given.base).joints
            values = base.per_joint(key, joints, np.zeros((len(joints), *shape))).tolist()
            base = base.model_copy(update={key: dict(zip(joints, values, strict=True))})
    return base.updated(given).model_copy(update={"name": given.name or name})


def _describe(tree: Tree, given: Overrides) -> Robot | Biped:
    name = "".join(filter(str.isprintable, given.name or tree.name)).strip()[:100] or "robot"
    describe = describe_biped if len(given.feet or ()) == 2 else describe_quadruped
    return describe(tree, given, name)
