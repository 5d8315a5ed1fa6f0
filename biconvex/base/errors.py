"""The errors that `biconvex` raises."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class BiconvexError(Exception):
    """Base of every error of this package."""


class NotBiconvexError(BiconvexError, ValueError):
    """The problem breaks a modelling rule.

    Attributes:
        term: the offending expression or constraint, if there is one.
        block: the name of the block in which it offends, if it depends on the block.
    """

    def __init__(self, message: str, term: object = None, block: str | None = None) -> None:
        super().__init__(message)
        self.term = term
        self.block = block


class OptionError(BiconvexError, ValueError, TypeError):
    """An option has an unknown name, or a value that it cannot take."""


def unknown(what: str, name: object, valid: Iterable[str]) -> OptionError:
    """The error for a `name` that is not among the `valid` ones."""
    valid = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), [each.lower() for each in valid], n=1)
    hint = "".join(f" Did you mean {each!r}?" for each in valid if each.lower() in nearest)
    return OptionError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(valid)}.")


def require_number(name: str, value: object, least: float = 0.0, *, strict: bool = False) -> None:
    """Refuse anything but a real number of at least `least`, or above it if `strict`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (number > least if strict else number >= least):
        bound = "above" if strict else "of at least"
        raise OptionError(f"{name} must be a number {bound} {least:g}, not {value!r}.")


def require_integer(name: str, value: object, least: int) -> None:
    """Refuse anything but a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise OptionError(f"{name} must be a whole number of at least {least}, not {value!r}.")
