"""The kinds of terrain that a scenario may name."""

from pathlib import Path
from typing import Any

from centroidal.base.errors import ScenarioError, shorten
from centroidal.base.record import suggest
from centroidal.terrain.height_map import HeightMap
from centroidal.terrain.named import Flat, Slope, Stairs, Stones

Terrain = Flat | Stairs | Slope | Stones | HeightMap
_TYPES: dict[str, type[Terrain]] = {
    "flat": Flat,
    "stairs": Stairs,
    "slope": Slope,
    "stones": Stones,
    "height_map": HeightMap,
}


def read_terrain(value: Any, folder: Path = Path()) -> Terrain:
    """A terrain from its type alone, or from a mapping with a `type`. A `file` is found from `folder`."""
    if isinstance(value, Terrain):
        return value
    settings = value if isinstance(value, dict) else {"type": value}
    if not isinstance(kind := settings.get("type"), str):
        if hasattr(value, "shape"):
            raise ScenarioError("an array needs a resolution; give HeightMap(heights=..., resolution=...)")
        raise ScenarioError(f"must be a list of patches, or have a type: one of {', '.join(_TYPES)}")
    if kind not in _TYPES:
        raise ScenarioError(f"'{shorten(kind)}' is not a terrain; {suggest(kind, _TYPES)}", ("type",))
    if isinstance(file := settings.get("file"), str):
        settings = settings | {"file": folder / Path(file.replace("\\", "/")).expanduser()}
    return _TYPES[kind].from_dict(settings)
