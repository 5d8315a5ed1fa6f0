"""A terrain from a grid of measured heights."""

import math
import os
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, PlainSerializer, PlainValidator, PrivateAttr, model_validator

from centroidal.base.errors import ScenarioError, shorten, under
from centroidal.base.polygons import upward_normal
from centroidal.base.record import NonNegative, Number, Pair, Positive, Record
from centroidal.scenario.parts import Patch
from centroidal.terrain.map_files import read_grid
from centroidal.terrain.map_shape import check_shape
from centroidal.terrain.named import Site

MAX_FACETS = 20_000
MAX_REGIONS = 2_000
# No ground is further from the sea's level, m. Such a value stands for "no data".
HIGHEST = 9_000.0
# Noise beyond this share of the standing height cannot be told from ground that would trip the robot.
NOISIEST = 0.1
# A notch in an edge is noise if it is no deeper than both of these: in cells, and in metres.
NOTCH_CELLS = 1.1
NOTCH = 0.03


def _as_grid(value: Any) -> np.ndarray:
    try:
        grid = np.ma.asarray(value)
        if grid.dtype.kind not in "fiuO":
            raise TypeError
        check_shape(grid.shape)
        heights = np.array(np.ma.filled(grid.astype(float), np.nan))
    except ScenarioError:
        raise
    except (TypeError, ValueError):
        raise ScenarioError("must be rows of numbers, all of one length") from None
    heights.flags.writeable = False
    return heights


def _as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


Grid = Annotated[Any, PlainValidator(_as_grid), PlainSerializer(np.ndarray.tolist)]


class HeightMap(Record):
    """Ground from a grid: entry [i, j] is the height at `origin` + `resolution` × (i, j), or NaN if unknown.

    Noise and small holes are smoothed over, and steps stay sharp. The part around the motion becomes the
    scenario's patches, so a saved scenario or plan has no need of the map.

    Attributes:
        file: an NPY, CSV or PNG file. In a scenario file, the path starts from that file's folder.
        heights: the grid itself, in place of `file`.
        resolution: the distance between entries, m.
        origin: the x and y of entry [0, 0], m.
        scale, offset: the height is `offset` + `scale` × the entry, m. A PNG needs a `scale`.
        max_hole: an unknown area up to this far across is filled in, m. No foot is put in a larger one.
    """

    type: Literal["height_map"] = "height_map"
    file: Annotated[str, BeforeValidator(_as_text)] | None = None
    heights: Grid | None = None
    resolution: Positive
    origin: Pair = (0.0, 0.0)
    scale: Positive | None = None
    offset: Number = 0.0
    max_hole: NonNegative = 0.05
    _metres: np.ndarray = PrivateAttr()

    @model_validator(mode="after")
    def _load(self) -> Self:
        if (self.file is None) == (self.heights is None):
            raise ScenarioError("give either a file or heights")
        with under("heights" if self.file is None else "file"):
            grid = self.heights if self.file is None else self._read(self.file)
            self._metres = self.offset + (self.scale or 1.0) * np.asarray(grid)
            _check_heights(self._metres)
        return self

    def _read(self, file: str) -> np.ndarray:
        try:
            return _as_grid(read_grid(Path(file).expanduser(), scaled=self.scale is not None))
        except ScenarioError as error:
            raise ScenarioError(
                str(ScenarioError(error.problem, (), shorten(file, 300), error.line))
            ) from None

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, HeightMap):
            return NotImplemented
        alike = all(getattr(self, key) == getattr(other, key) for key in ("resolution", "origin", "max_hole"))
        return alike and np.array_equal(self._metres, other._metres, equal_nan=True)

    def patches(self, site: Site) -> list[Patch]:
        """The part of the map that lies within the site, as patches."""
        # These bring SciPy, which explicit files have no need to wait for.
        from centroidal.terrain.denoising import clean, noise_of
        from centroidal.terrain.facets import facets
        from centroidal.terrain.seams import SLIVER

        heights, corner = self._window(site)
        noise = noise_of(heights)
        if noise > NOISIEST * site.legs.height:
            problem = f"the heights vary by {noise:.2g} m from one cell to the next, which is too rough"
            raise ScenarioError(f"{problem} for this robot; if they are not in metres, give a scale")
        relief = clean(heights, noise, min(self.max_hole / self.resolution, max(heights.shape)))
        _check_count(relief.regions.max(), MAX_REGIONS, "separate surfaces")
        notch = min(NOTCH_CELLS, NOTCH / self.resolution)
        tops = list(islice(facets(relief, notch, SLIVER / self.resolution), MAX_FACETS + 1))
        _check_count(len(tops), MAX_FACETS, "facets")
        placed = [top * [self.resolution, self.resolution, 1] + [*corner, 0] for top in tops]
        floor = min(top[:, 2].min() for top in placed) - 0.1 * site.legs.size
        return [_solid(top, floor, self.resolution / 2) for top in placed]

    def _window(self, site: Site) -> tuple[np.ndarray, np.ndarray]:
        """The heights within the site, and the x and y of the first."""
        shape = np.array(self._metres.shape)
        low, high = (np.transpose([site.x, site.y]) - self.origin) / self.resolution
        first = np.floor(low).clip(0, shape).astype(int)
        last = np.ceil(high + 1).clip(0, shape).astype(int)
        heights = self._metres[first[0] : last[0], first[1] : last[1]]
        if min(heights.shape) < 2 or np.isnan(heights).all():
            raise ScenarioError(f"has no ground near the robot; {self.extent}")
        return heights, self.origin + self.resolution * first

    @property
    def doubt(self) -> float:
        """How far an edge may be misplaced, since it lies anywhere between two entries, m."""
        return self.resolution / 2

    @property
    def extent(self) -> str:
        """What the map covers, in words."""
        x, y = self.origin + self.resolution * (np.array(self._metres.shape) - 1)
        return f"the map covers x from {self.origin[0]:g} to {x:g} m and y from {self.origin[1]:g} to {y:g} m"


def _check_heights(heights: np.ndarray) -> None:
    if np.isnan(heights).all():
        raise ScenarioError("every height is unknown")
    if (absurd := abs(heights) > HIGHEST).any():
        i, j = np.argwhere(absurd)[0]
        advice = "write NaN for a height that is unknown, or give a scale"
        raise ScenarioError(f"entry [{i}, {j}] is at {heights[i, j]:g} m; {advice}")


def _check_count(count: int, most: int, what: str) -> None:
    if count > most:
        problem = f"the ground around the motion has more {what} than the limit of {most:,}"
        raise ScenarioError(f"{problem}; smooth the map, or shorten the motion")


def _solid(top: np.ndarray, floor: float, overhang: float) -> Patch:
    """A patch that reaches down to the floor, unless its underside would lean out by more than `overhang`."""
    corners = (top.round(6) + 0.0).tolist()
    lean = math.hypot(*upward_normal(list(map(tuple, corners)))[:2])
    thickness = min(top[:, 2].min() - floor, overhang / max(lean, 1e-12))
    return Patch.from_dict({"corners": corners, "thickness": round(float(thickness), 6)})
