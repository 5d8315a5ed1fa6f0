"""The grid of heights in a text file, as programs and spreadsheets write it.

A row or a column too many or too few would shift the ground, so whatever is in doubt is refused.
"""

import csv
import math
import re

import numpy as np

from centroidal.base.errors import ScenarioError, shorten
from centroidal.terrain.map_shape import check_shape

# Fewer numbers than this may be evenly spaced by chance.
FEWEST_LABELS = 4
# Labels are evenly spaced within this share of their step, since they may have been rounded.
EVENNESS = 0.1
# They are compared with this many rows or columns beside them, some of which may be unknown.
BESIDE = 3
_UNKNOWN = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.ASCII)
# What a spreadsheet shows in place of a number, such as #DIV/0!, begins as a comment does.
_ERROR = r'#(n/a|nv\b|¡?[^\W\d][\w/]*[!?]|#{2,}(?="?[,;\t|]))'
_NO_ROW = re.compile(rf'\s*"?((?!{_ERROR})#|sep=|```)')
_TITLE = re.compile(rf"(?!{_ERROR}).*[^\W\d]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_HUNDREDS = re.compile(r"[-+]?[1-9]\d\d\b")
_Rows = list[tuple[int, list[str]]]


def read_table(text: str, scaled: bool) -> np.ndarray:
    """The numbers (n, m), with NaN where unknown. Commas are decimal where something else parts the cells.

    `scaled` says whether the user has stated their unit.
    """
    lines = [
        (number, line)
        for number, line in enumerate(text.lower().replace("−", "-").split("\n"), start=1)
        if line.strip() and not _NO_ROW.match(line)
    ]
    if not lines:
        raise ScenarioError("the file is empty")
    middle = lines[len(lines) // 2][1]
    separator = _separator(middle)
    check_shape((max(len(lines) - 1, 2), max(len(_cells(middle, separator)) - 1, 2)))
    rows = _below_titles([(number, _cells(line, separator)) for number, line in lines])
    _check_rows(rows)
    rows = _without_labels(rows)
    if not any(cells[-1] for _, cells in rows):
        rows = [(number, cells[:-1]) for number, cells in rows]
    _check_thousands(rows, ",", scaled)
    _check_thousands(rows, ".", scaled and separator == ";")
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


def _below_titles(rows: _Rows) -> _Rows:
    """Less titles and columns' names above, and empty rows below."""
    while rows and not any(rows[-1][1]):
        rows.pop()
    start = 0
    for index, (number, cells) in enumerate(rows):
        words = [cell for cell in cells if cell not in _UNKNOWN]
        if any(map(_NUMBER.fullmatch, words)) or not all(map(_TITLE.match, words[:1])):
            break
        if words[:2] == ["x", "y"]:
            raise ScenarioError("this is a list of points; a height map is a grid of heights", line=number)
        if words:
            start = index + 1
    if start == len(rows):
        raise ScenarioError("there are no numbers in it")
    if start and not any(rows[start][1]):
        if _has_gaps(rows[start:]) and not all(rows[start - 1][1][1:]):
            raise _empty_row(rows[start][0])
        # Where no other cell is empty, this is no unknown ground but a space below the title.
        while not _has_gaps(rows[start:]) and not any(rows[start][1]):
            start += 1
    return rows[start:]


def _has_gaps(rows: _Rows) -> bool:
    """Whether the file leaves a cell empty where the ground is unknown."""
    return any("" in cells[:-1] for _, cells in rows if any(cells))


def _empty_row(line: int) -> ScenarioError:
    problem = "this row is empty; remove it, or write nan in each cell if the ground there is unknown"
    return ScenarioError(problem, line=line)


def _check_rows(rows: _Rows) -> None:
    """Refuse rows whose place or length is in doubt."""
    has_gaps = _has_gaps(rows)
    for number, cells in rows:
        if not any(cells) and not has_gaps:
            raise _empty_row(number)
        if len(cells) != len(rows[0][1]):
            problem = f"this row has {len(cells)} cells, and that on line {rows[0][0]} has {len(rows[0][1])}"
            raise ScenarioError(problem, line=number)


def _without_labels(rows: _Rows) -> _Rows:
    """Less the numbers that pandas, R or a person gives to the rows and the columns."""
    table = [cells for _, cells in rows]
    columns = [[cells[index] for cells in table] for index in range(min(BESIDE + 1, len(table[0])))]
    if not _NUMBER.fullmatch(table[0][0]) and _counts(table[0][1:]) and _counts(columns[0][1:]):
        return [(number, cells[1:]) for number, cells in rows[1:]]
    for name, lines in (("row", table[: BESIDE + 1]), ("column", columns)):
        if _are_labels(lines) and not _counts(lines[0]):
            problem = f"the first {name} is evenly spaced, unlike the ground beside it"
            advice = "if it holds coordinates, remove it and give origin and resolution; or else save as NPY"
            raise ScenarioError(f"{problem}; {advice}", line=rows[0][0])
    if _are_labels(columns):
        return [(number, cells[1:]) for number, cells in rows]
    return rows[1:] if _are_labels(table[: BESIDE + 1]) else rows


def _counts(cells: list[str]) -> bool:
    """Whether they count up from 0 or from 1."""
    return len(cells) > 1 and any(cells == list(map(str, range(n, n + len(cells)))) for n in (0, 1))


def _are_labels(lines: list[list[str]]) -> bool:
    """Whether the first of some rows or columns goes in even steps, which the others do not follow."""
    values = np.array([[_number_or_nan(cell) for cell in cells] for cells in lines])
    if not _counts(lines[0]):
        # The corner may hold anything.
        values = values[:, 1:]
        if values.shape[1] < FEWEST_LABELS:
            return False
    steps = np.diff(values)
    step = steps[0].mean()
    beside = steps[1:][np.isfinite(steps[1:])]
    if len(lines) < 2 or not (abs(steps[0] - step) < EVENNESS * abs(step)).all():
        return False
    return not beside.size or bool(abs(beside.mean() - step) > abs(step) / 2)


def _number_or_nan(cell: str) -> float:
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) and "inf" not in cell else math.nan


def _check_thousands(rows: _Rows, mark: str, likely: bool) -> None:
    """Refuse a mark that may always part thousands, if that is `likely` or other cells are hundreds."""
    marked = ((number, cell) for number, cells in rows for cell in cells if mark in cell)
    line, first = next(marked, (0, ""))
    if not (_THOUSANDS.fullmatch(first) and all(_THOUSANDS.fullmatch(cell) for _, cell in marked)):
        return
    if likely or any(_HUNDREDS.match(cell) for _, cells in rows for cell in cells if mark not in cell):
        problem = f"in '{first}', the '{mark}' may part thousands or decimals"
        raise ScenarioError(f"{problem}; write {first.replace(mark, '')} or {first}0", line=line)


def _numbers(line: int, cells: list[str]) -> list[float]:
    try:
        return [math.nan if cell in _UNKNOWN else float(cell.replace(",", ".")) for cell in cells]
    except ValueError:
        column = next(i for i, cell in enumerate(cells) if not (cell in _UNKNOWN or _NUMBER.fullmatch(cell)))
        problem = f"'{shorten(cells[column])}' in column {column + 1} is not a number"
        raise ScenarioError(problem, line=line) from None
