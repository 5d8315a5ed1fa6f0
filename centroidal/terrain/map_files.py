"""The grid of heights in an NPY, PNG or CSV file. Nothing is unpickled, and a size is checked first."""

import io
from pathlib import Path

import numpy as np

from centroidal.base.errors import ScenarioError
from centroidal.base.text import decode, read_bytes
from centroidal.terrain.map_shape import check_shape
from centroidal.terrain.map_table import read_table

MAX_BYTES = 128 * 2**20
_PNG_GREY = 0


def read_grid(path: Path, scaled: bool) -> np.ndarray:
    """The file's numbers, with NaN where unknown. `scaled` says whether the user has stated their unit."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"\x93NUMPY"):
        return _npy(data)
    if data.startswith(b"\x89PNG"):
        if not scaled:
            raise ScenarioError("a PNG has no unit; give 'scale', the height of one grey level in metres")
        return _png(data)
    if path.suffix.lower() in (".npy", ".png"):
        raise ScenarioError(f"this is not a valid {path.suffix[1:].upper()} file")
    if data.startswith((b"PK\x03\x04", b"\xff\xd8\xff", b"II*\0", b"MM\0*")):
        raise ScenarioError("this kind of file is not read; save the map as NPY, CSV or PNG")
    return read_table(decode(data)[0], scaled)


def _npy(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    form = np.lib.format
    try:
        first_version = form.read_magic(stream) == (1, 0)
        shape, _, kind = (form.read_array_header_1_0 if first_version else form.read_array_header_2_0)(stream)
        if kind.kind not in "fiu":
            raise ScenarioError(f"must hold real numbers, not {'Python objects' if kind.hasobject else kind}")
        check_shape(shape)
        return np.load(io.BytesIO(data), allow_pickle=False)
    except ScenarioError:
        raise
    except Exception:  # NumPy lets through whatever its parser of the header raises
        raise ScenarioError("this NPY file is cut short or damaged") from None


def _png(data: bytes) -> np.ndarray:
    """Grey levels, with NaN where the picture is transparent."""
    from PIL import Image

    try:
        check_shape((int.from_bytes(data[20:24]), int.from_bytes(data[16:20])))
        depth, kind = data[24:26]
        picture = Image.open(io.BytesIO(data), formats=["PNG"])
        if depth == 16 and kind == _PNG_GREY:
            levels = np.asarray(picture, float)
            return np.where(levels == picture.info.get("transparency", -1), np.nan, levels)
        pixels = np.asarray(picture.convert("RGBA"))
    except ScenarioError:
        raise
    except (OSError, SyntaxError, ValueError):
        raise ScenarioError("this PNG file is cut short or damaged") from None
    if depth == 16:
        raise ScenarioError("a PNG of 16 bits must be plain grey, with no colour or alpha channel")
    seen = pixels[..., 3] > 0
    if np.ptp(pixels[seen, :3], axis=1).any():
        raise ScenarioError("this picture is in colour; save the heights as grey levels")
    return np.where(seen, pixels[..., 0], np.nan)
