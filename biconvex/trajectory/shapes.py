"""What users type for ends, bounds, guesses and rates, brought to one form or refused by name."""

from collections.abc import Callable, Mapping
from itertools import groupby
from numbers import Integral
from typing import Any

import cvxpy as cp
import numpy as np

from biconvex.base.arrays import Array, dense
from biconvex.base.errors import OptionError
from biconvex.modelling.trees import is_complex

Shape = tuple[int, ...]


def is_symbolic(given: Any) -> bool:
    """Whether `given` is a CVXPY expression, or a list that holds one."""
    if isinstance(given, list | tuple) or (
        isinstance(given, np.ndarray) and given.dtype == object and given.ndim
    ):
        return any(map(is_symbolic, given))
    return isinstance(given, cp.Expression)


def numbers(given: Any, what: str) -> Array:
    """An array of real numbers, with NaN for None."""
    try:
        if np.iscomplexobj(given) or isinstance(given, str):
            raise TypeError
        return np.array(given, float)
    except (TypeError, ValueError):
        raise OptionError(f"{what} must be real numbers in a regular shape, not {given!r:.80}.") from None


def expression(given: Any, what: str) -> cp.Expression:
    """An expression as it is, a list with expressions as a vector, or finite numbers as a constant."""
    if isinstance(given, cp.Expression):
        return given
    if is_symbolic(given):
        return cp.hstack([cp.vec(expression(each, what), order="F") for each in given])
    if not np.isfinite(values := numbers(given, what)).all():
        raise OptionError(f"{what} must be finite, not {given!r:.80}.")
    return cp.Constant(values)


def broadcast(given: Any, shape: Shape, what: str) -> Any:
    """An array or an expression of this shape, from one value, one for each entry, or one for each row."""
    if given.shape == shape:
        return given
    symbolic = isinstance(given, cp.Expression)
    if given.size == 1:
        single = given if not given.shape else given.reshape((), order="F")
        return cp.promote(single, shape) if symbolic else np.full(shape, single)
    if len(shape) == 2 and given.shape in ((shape[1],), (1, shape[1])):
        row = given.reshape((1, shape[1]), order="F")
        return np.ones((shape[0], 1)) @ row if symbolic else np.tile(row, (shape[0], 1))
    if given.shape in ((shape[0],), (shape[0], 1)):
        column = given.reshape((shape[0], 1)[: len(shape)], order="F")
        if column.shape == shape:
            return column
        return column @ np.ones((1, shape[1])) if symbolic else np.tile(column, (1, shape[1]))
    each = f", {shape[1]} numbers" if len(shape) == 2 else ""
    raise OptionError(f"{what} has shape {given.shape}. Give one number{each}, or the shape {shape}.")


def fixed_entries(given: Any, width: int, what: str) -> tuple[Array, cp.Expression] | None:
    """The entries that an end condition fixes, and their values (k,). None and NaN leave an entry free."""
    if isinstance(given, Mapping):
        if wrong := [key for key in given if not (isinstance(key, Integral) and -width <= int(key) < width)]:
            raise OptionError(f"{what} names the entry {wrong[0]!r}, but the entries are 0 to {width - 1}.")
        given = [given.get(index, given.get(index - width)) for index in range(width)]
    if isinstance(given, cp.Expression):
        entries: Any = given
        free = np.zeros(given.size, bool)
    elif is_symbolic(given):
        parts = [each if is_symbolic(each) else numbers(each, what) for each in given]
        gaps = [np.isnan(each) if isinstance(each, np.ndarray) else np.zeros(each.size) for each in parts]
        free = np.concatenate([np.ravel(each) for each in gaps]).astype(bool)
        entries = [np.where(np.isnan(each), 0, each) if not is_symbolic(each) else each for each in parts]
    else:
        entries = numbers(given, what)
        free = np.isnan(entries).ravel()
        entries = np.where(np.isnan(entries), 0.0, entries)
    values = expression(entries, what)
    if values.shape != (width,):
        if values.shape and (values.size != width or max(values.shape) != width):
            raise OptionError(f"{what} has shape {values.shape}, but there are {width} entries.")
        values = cp.promote(values, (width,)) if values.size < width else cp.vec(values, order="F")
    chosen = np.flatnonzero(~np.broadcast_to(free, width))
    return (chosen, values if len(chosen) == width else values[chosen]) if len(chosen) else None


def bounds_of(given: Any, shape: Shape, name: str) -> list[Any] | None:
    """The lower and the upper bound, each an array or an expression in parameters, of this shape."""
    if given is None:
        return None
    if not isinstance(given, list | tuple | np.ndarray) or getattr(given, "ndim", 1) == 0 or len(given) != 2:
        raise OptionError(
            f"The bounds of {name} must be a pair [lower, upper], each one number or one for each entry."
        )
    lower, upper = (
        _bound(side, none, shape, f"The {word} bound of {name}")
        for side, none, word in zip(given, (-np.inf, np.inf), ("lower", "upper"), strict=True)
    )
    if not is_symbolic([lower, upper]) and ((lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        raise OptionError(f"The bounds of {name} leave no value. Give them as [lower, upper].")
    return [lower, upper]


def _bound(side: Any, none: float, shape: Shape, what: str) -> Any:
    if not is_symbolic(side):
        values = numbers(side, what)
        return broadcast(np.where(np.isnan(values), none, values), shape, what)
    if not isinstance(side, cp.Expression) and any(
        not is_symbolic(each) and not np.isfinite(numbers(each, what)).all() for each in side
    ):
        raise OptionError(f"{what} mixes parameters and open entries. Write it as a constraint.")
    if (bound := expression(side, what)).variables():
        raise OptionError(f"{what} has a variable in it. Write it as a constraint.")
    return broadcast(bound, shape, what)


def guess_of(given: Any, shape: Shape, time: Callable[[], Array], name: str) -> Array:
    """The values (shape) of a constant, an array or a function of time."""
    what = f"The guess of {name}"
    if callable(given):
        try:
            given = [np.squeeze(given(instant)) for instant in time()]
        except (TypeError, IndexError):  # it wants all the times at once
            given = given(time())
    elif is_symbolic(given) and (given := expression(given, what).value) is None:
        raise OptionError(f"{what} has no value yet.")
    return broadcast(dense(expression(numbers(given, what), what).value), shape, what)


def columns_of(given: Any, shape: Shape, steps: int, what: str) -> list[cp.Expression]:
    """A rate as blocks of columns side by side, each with a row for each time or for each step."""
    rows = shape[0]
    width = int(np.prod(shape[1:]))
    listed = is_symbolic(given) or (isinstance(given, list | tuple) and len(given) == width)
    if isinstance(given, cp.Expression) or not listed:
        return [_block(expression(given, what), shape, steps, what)]
    parts = [expression(each, what) for each in given]
    widths = [each.shape[1] if each.ndim == 2 else 1 for each in parts]
    if sum(widths) != width:
        raise OptionError(f"{what} lists {sum(widths)} columns, but the state has {width}.")
    blocks = [
        _block(part, (rows, count)[: len(shape)], steps, f"{what}, in item {index},")
        for index, (part, count) in enumerate(zip(parts, widths, strict=True))
    ]
    runs = [list(run) for _, run in groupby(blocks, key=lambda block: block.shape[0])]
    return [cp.hstack(run) if len(run) > 1 else run[0] for run in runs]


def _block(given: cp.Expression, shape: Shape, steps: int, what: str) -> cp.Expression:
    if is_complex(given):
        raise OptionError(f"{what} is complex. Give its real and imaginary parts entries of their own.")
    width = int(np.prod(shape[1:]))
    for count in (shape[0], steps):
        if given.shape == (count, *shape[1:]):
            return given
        if width == 1 and given.shape in ((count,), (count, 1)):
            return cp.reshape(given, (count, *shape[1:]), order="F")
    if given.size == 1 or given.shape in ((width,), (1, width)):
        return broadcast(given, shape, what)
    hint = " Transpose it, or pass a list of columns." if given.shape[::-1] == shape else ""
    raise OptionError(
        f"{what} has shape {given.shape}, but needs {shape}: a row for each time, or else each step.{hint}"
    )
