"""The robot of a scenario: a mass, an inertia and limbs."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from centroidal.base.errors import KeyPath, ScenarioError, shorten
from centroidal.base.record import (
    Name,
    NonNegative,
    Pair,
    Positive,
    Record,
    Vector,
    Weight2,
    Weight3,
    suggest,
)

MAX_LIMBS = 64


def limb_index(name: str, names: tuple[str, ...], path: KeyPath = ()) -> int:
    """The place of a limb among the robot's `names`. An unknown one is an error at `path`."""
    if name not in names:
        raise ScenarioError(
            f"the robot has no limb '{shorten(str(name))}'; {suggest(str(name), names)}", path
        )
    return names.index(name)


def _ordered(interval: tuple[float, float]) -> tuple[float, float]:
    if interval[0] > interval[1]:
        raise ScenarioError(f"must be [least, greatest], not [{interval[0]:g}, {interval[1]:g}]")
    return interval


def _as_matrix(inertia: Any) -> Any:
    """Three numbers stand for a diagonal matrix."""
    match inertia.tolist() if isinstance(inertia, np.ndarray) else inertia:
        case [x, y, z] if not isinstance(x, list | tuple | np.ndarray):
            return ((x, 0, 0), (0, y, 0), (0, 0, z))
    return inertia


def _positive_definite(inertia: tuple[Vector, ...]) -> tuple[Vector, ...]:
    matrix = np.array(inertia)
    size = abs(matrix).max()
    if abs(matrix - matrix.T).max() > 1e-6 * size or np.linalg.eigvalsh(matrix)[0] <= 1e-12 * max(size, 1):
        raise ScenarioError("must be three positive moments, or a symmetric positive definite 3×3 matrix")
    return inertia


Interval = Annotated[Pair, AfterValidator(_ordered)]
Inertia = Annotated[
    tuple[Vector, Vector, Vector], BeforeValidator(_as_matrix), AfterValidator(_positive_definite)
]


class LimbWeights(Record):
    """Weights of one limb. Each that is given takes the place of the scenario's."""

    force: Weight3 | None = None
    force_rate: Weight3 | None = None
    force_switch: Weight3 | None = None
    cop: Weight2 | None = None
    torque: NonNegative | None = None
    foothold: Weight3 | None = None


class Effector(Record):
    """A limb: its hip about the centre of mass in body axes, and the limits of its foot or hand."""

    hip: Vector
    reach: Positive
    max_force: Positive | None = None
    sole: tuple[Interval, Interval] = ((0.0, 0.0), (0.0, 0.0))
    max_torque: NonNegative = 0.0
    torque_range: Interval | None = None
    weights: LimbWeights = LimbWeights()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.torque_range is not None and self.max_torque:
            raise ScenarioError("give either max_torque or torque_range", ("torque_range",))
        return self


class Robot(Record):
    """A mass with limbs. `inertia` is about the centre of mass in body axes, kg·m²."""

    name: Name | None = None
    mass: Positive
    inertia: Inertia | None = None
    reach_norm: Literal[1, 2] = 1
    reach_to: Literal["foothold", "cop"] = "foothold"
    effectors: dict[Name, Effector] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _limit_limbs(cls, values: Any) -> Any:
        limbs = values.get("effectors") if isinstance(values, dict) else None
        if isinstance(limbs, dict) and len(limbs) > MAX_LIMBS:
            raise ScenarioError(f"has {len(limbs)} limbs; the limit is {MAX_LIMBS}", ("effectors",))
        return values
