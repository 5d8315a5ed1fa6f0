"""The grid of heights in an NPY, PNG or CSV file. Nothing is unpickled, and a size is checked first."""

import csv
import io
import math
import re
from pathlib import Path

import numpy as np

from centroidal.base.errors import ScenarioError, shorten
from centroidal.base.text import decode, read_bytes

MAX_CELLS = 4_000_000
MAX_BYTES = 128 * 2**20
_UNKNOWN = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.ASCII)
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
    return _table(decode(data)[0])


def check_shape(shape: tuple[int, ...]) -> None:
    """Refuse what is no grid, or too large a one."""
    if len(shape) != 2 or min(shape) < 2:
        raise ScenarioError(f"must be a grid of at least 2 × 2 heights, not one of shape {shape}")
    if math.prod(shape) > MAX_CELLS:
        raise ScenarioError(f"has {shape[0]:,} × {shape[1]:,} cells; the limit is {MAX_CELLS:,}")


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


def _table(text: str) -> np.ndarray:
    """Rows of numbers, below any titles. Commas are decimal where something else parts the cells."""
    lines = [
        (number, line)
        for number, line in enumerate(text.lower().replace("−", "-").split("\n"), start=1)
        if line.strip() and not re.match(r'\s*"?(#(?!n/a)|sep=)', line)
    ]
    if not lines:
        raise ScenarioError("the file is empty")
    separator = _separator(lines[len(lines) // 2][1])
    check_shape((max(len(lines) - 1, 2), max(len(_cells(lines[len(lines) // 2][1], separator)) - 1, 2)))
    rows = _without_labels([(number, _cells(line, separator)) for number, line in lines])
    _check_rows(rows)
    return np.array([_numbers(number, cells) for number, cells in rows])


def _separator(line: str) -> str | None:
    """None stands for white space."""
    for separator in ";\t|":
        if separator in line.strip(" ").rstrip("\t") and not re.search(r",\s|\s,", line):
            return separator
    spaced = re.search(r'[\w"] +[-+\w".]', line)
    return "," if "," in line and not spaced else ";" if ";" in line else None


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise ScenarioError("this is not a table of numbers") from None
    return [cell.strip() for cell in cells]


_Rows = list[tuple[int, list[str]]]


def _without_labels(rows: _Rows) -> _Rows:
    """Less titles above, empty rows below, and the numbers that pandas gives to rows and columns."""
    while rows and not any(rows[-1][1]):
        rows.pop()
    start = 0
    for index, (number, cells) in enumerate(rows):
        words = [cell for cell in cells if cell not in _UNKNOWN]
        if any(map(_NUMBER.fullmatch, words)):
            break
        if words[:2] == ["x", "y"]:
            raise ScenarioError("this is a list of points; a height map is a grid of heights", line=number)
        if words:
            start = index + 1
    rows = rows[start:]
    if not rows:
        raise ScenarioError("there are no numbers in it")
    header = rows[0][1]
    if header[0] == "" and _counts(header[1:]):
        return [(number, cells[1:]) for number, cells in rows[1:]]
    return rows[1:] if _counts(header) and not all(_counts(cells) for _, cells in rows[1:2]) else rows


def _counts(cells: list[str]) -> bool:
    return len(cells) > 1 and cells == [str(index) for index in range(len(cells))]


def _check_rows(rows: _Rows) -> None:
    """Refuse rows whose place or length is in doubt, since that would shift the ground."""
    has_gaps = any("" in cells[:-1] for _, cells in rows if any(cells))
    for number, cells in rows:
        if not any(cells) and not has_gaps:
            problem = "this row is empty; remove it, or write nan in each cell if the ground there is unknown"
            raise ScenarioError(problem, line=number)
        if len(cells) != len(rows[0][1]):
            problem = f"this row has {len(cells)} cells, and that on line {rows[0][0]} has {len(rows[0][1])}"
            raise ScenarioError(problem, line=number)


def _numbers(line: int, cells: list[str]) -> list[float]:
    try:
        return [math.nan if cell in _UNKNOWN else float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        column = next(i for i, cell in enumerate(cells) if not (cell in _UNKNOWN or _NUMBER.fullmatch(cell)))
        problem = f"'{shorten(cells[column])}' in column {column + 1} is not a number"
        raise ScenarioError(problem, line=line) from None
