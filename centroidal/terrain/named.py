"""Terrains by name. Each lies along +x, starts at height zero, and becomes patches that do not overlap."""

import math
from dataclasses import dataclass
from itertools import accumulate, product
from numbers import Real
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from centroidal.base.errors import ScenarioError
from centroidal.base.record import NonNegative, Number, Positive, Record
from centroidal.scenario.angles import in_radians
from centroidal.scenario.legs import Legs
from centroidal.scenario.parts import Patch

MAX_PIECES = 1000
STEEPEST = math.pi / 3


def _listed(value: Any) -> Any:
    return (value,) if isinstance(value, Real | str) else value


def _unwrapped(value: Any) -> Any:
    return value.item() if isinstance(value, np.integer) else value


Whole = Annotated[int, Field(strict=True, ge=0, le=2**32), BeforeValidator(_unwrapped)]
Count = Annotated[int, Field(strict=True), BeforeValidator(_unwrapped)]
Several = Field(min_length=1, max_length=MAX_PIECES)


@dataclass(frozen=True)
class Site:
    """The rectangle that a terrain has to cover, and the legs that will walk on it."""

    x: tuple[float, float]
    y: tuple[float, float]
    legs: Legs

    @property
    def start(self) -> float:
        """Where an obstacle begins by default: a little ahead of the front feet."""
        return float(f"{self.legs.feet[:, 0].max() + 0.205 * self.legs.size:.2g}")

    def slab(self, x: tuple[float, float], z: tuple[float, float], floor: float = 0.0) -> Patch:
        """A strip across the whole site, from height z[0] at x[0] to z[1] at x[1], solid below `floor`."""
        corners = [(round(x[end], 9), y, round(z[end], 9)) for end in (0, 1) for y in self.y]
        thickness = round(max(min(z) - floor, 0) + 0.1 * self.legs.size, 9)
        return Patch.from_dict({"corners": corners, "thickness": thickness})

    def before(self, x: float, floor: float = 0.0) -> Patch:
        """Level ground at height zero, up to `x`."""
        return self.slab((min(self.x[0], x - self.legs.size), x), (0.0, 0.0), floor)

    def after(self, x: float, z: float, floor: float = 0.0) -> Patch:
        """Level ground at height `z`, from `x` on."""
        return self.slab((x, max(self.x[1], x + self.legs.size)), (z, z), floor)


class Flat(Record):
    """Level ground."""

    type: Literal["flat"] = "flat"

    def patches(self, site: Site) -> list[Patch]:
        """The terrain as patches that cover the site."""
        return [site.slab(site.x, (0.0, 0.0))]


class Stairs(Record):
    """`steps` risers from x = `start`, each `height` high (negative: down) with treads `depth` deep.

    Lists give uneven steps. The last tread runs on as a landing, so `depth` has one entry fewer.
    """

    type: Literal["stairs"] = "stairs"
    steps: Count | None = None
    height: Annotated[tuple[Number, ...], Several, BeforeValidator(_listed)] | None = None
    depth: Annotated[tuple[Positive, ...], Several, BeforeValidator(_listed)] | None = None
    start: Number | None = None

    @property
    def _count(self) -> int:
        if self.steps is not None:
            return self.steps
        heights, depths = len(self.height or ()), len(self.depth or ())
        return heights if heights > 1 else depths + 1 if depths > 1 else 3

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = self._count
        _check_count(count, "steps")
        for key, wanted in (("height", count), ("depth", count - 1)):
            given = len(getattr(self, key) or (0,))
            if given not in (1, wanted):
                raise ScenarioError(f"has {given} entries, but {count} steps need one or {wanted}", (key,))
        return self

    def patches(self, site: Site) -> list[Patch]:
        """The terrain as patches that cover the site."""
        count, size = self._count, site.legs.size
        levels = list(accumulate(((self.height or (0.04 * size,)) * count)[:count]))
        start = site.start if self.start is None else self.start
        risers = list(accumulate(((self.depth or (0.3 * size,)) * count)[: count - 1], initial=start))
        floor = min(0.0, *levels)
        treads = [site.slab((risers[i], risers[i + 1]), (levels[i],) * 2, floor) for i in range(count - 1)]
        return [site.before(start, floor), *treads, site.after(risers[-1], levels[-1], floor)]


class Slope(Record):
    """A ramp from x = `start` at `angle` (rad; negative: down). It levels off after any `length` in x."""

    type: Literal["slope"] = "slope"
    angle: Number = 0.2
    start: Number | None = None
    length: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_angle(self.angle, "angle")
        return self

    def patches(self, site: Site) -> list[Patch]:
        """The terrain as patches that cover the site."""
        start = site.start if self.start is None else self.start
        end = start + (self.length or max(site.x[1] - start, site.legs.size))
        top = (end - start) * math.tan(self.angle)
        ramp = site.slab((start, end), (0.0, top), floor=math.inf)
        return [site.before(start), ramp, *([site.after(end, top, math.inf)] if self.length else [])]


class Stones(Record):
    """A lane of `count` square stones for each side of the robot, between two platforms, from x = `start`.

    Each is `size` wide, `gap` from the next, centred at height zero, and tilted by between half of `tilt`
    (rad) and all of it. The directions differ from stone to stone, and with `seed`.
    """

    type: Literal["stones"] = "stones"
    count: Count = 5
    size: Positive | None = None
    gap: NonNegative | None = None
    tilt: NonNegative = 0.26
    start: Number | None = None
    seed: Whole = 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_count(self.count, "count")
        _check_angle(self.tilt, "tilt")
        return self

    def patches(self, site: Site) -> list[Patch]:
        """The terrain as patches that cover the site."""
        legs = site.legs
        size = self.size or max(min(0.16 * legs.size, legs.spacing), 0.08 * legs.size, 3 * legs.sole_radius)
        gap = size / 8 if self.gap is None else self.gap
        start = site.start if self.start is None else self.start
        side = float(abs(legs.feet[:, 1]).mean())
        lanes = [sign * max(side, (size + gap) / 2) for sign in (1, -1)] if side else [0.0]
        centres = [start + gap + size / 2 + index * (size + gap) for index in range(self.count)]
        stones = [
            self._stone(index + 1009 * self.seed, x, y, size, gap)
            for index, (x, y) in enumerate(product(centres, lanes))
        ]
        return [site.before(start), *stones, site.after(centres[-1] + size / 2 + gap, 0.0)]

    def _stone(self, index: int, x: float, y: float, size: float, gap: float) -> Patch:
        # Multiples of irrational numbers spread evenly, and are the same with every version of every library.
        direction = 2 * math.pi * (index * (math.sqrt(5) - 1) / 2 % 1)
        tilt = self.tilt * (1 - index * math.sqrt(2) % 1 / 2)
        gx, gy = math.tan(tilt) * math.cos(direction), math.tan(tilt) * math.sin(direction)
        offsets = product((-size / 2, size / 2), repeat=2)
        corners = [[round(value, 9) for value in (x + u, y + v, gx * u + gy * v)] for u, v in offsets]
        # The underside leans out sideways; this thin, it stays within its half of the gap.
        thickness = min(size / 4, gap / 2 / math.sin(tilt)) if tilt and gap else size / 4
        return Patch.from_dict({"corners": corners, "thickness": thickness})


def _check_count(count: int, key: str) -> None:
    if not 1 <= count <= MAX_PIECES:
        raise ScenarioError(f"must be from 1 to {MAX_PIECES}, not {count}", (key,))


def _check_angle(angle: float, key: str) -> None:
    if abs(angle) >= STEEPEST:
        raise ScenarioError(f"is in radians and must be less than π/3; {in_radians(angle)}", (key,))
