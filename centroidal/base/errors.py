"""The errors that `centroidal` raises for bad input. This imports nothing heavy, so it loads at once."""

from collections.abc import Iterator
from contextlib import contextmanager

KeyPath = tuple[str | int, ...]


class CentroidalError(Exception):
    """Base of every error that `centroidal` raises on purpose."""


class ScenarioError(CentroidalError, ValueError):
    """A scenario is malformed.

    Attributes:
        problem: what is wrong, without the place.
        path: the keys and list positions that lead to the value at fault, such as `("contacts", 3, "end")`.
        source: the file, where one was read.
        line: the line in that file, counted from 1.
    """

    def __init__(
        self, problem: str, path: KeyPath = (), source: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(problem, path, source, line)
        self.problem, self.path, self.source, self.line = problem, tuple(path), source, line

    @property
    def key(self) -> str:
        """The path as text, such as `contacts[3].end`."""
        parts = (f"[{part}]" if isinstance(part, int) else f".{shorten(part)}" for part in self.path)
        return "".join(parts).removeprefix(".")

    def __str__(self) -> str:
        place = ", ".join(filter(None, (self.source, f"line {self.line}" if self.line else None)))
        return ": ".join(filter(None, (place, self.key, self.problem)))


class ScenarioWarning(UserWarning):
    """A scenario was read, but some of it was not used, was guessed, or is unlikely to work."""


class PlanError(CentroidalError, ValueError):
    """A plan file cannot be read, or a plan does not suit the use it was given."""


def shorten(text: str, limit: int = 60) -> str:
    """A user's text, made fit for a one-line message."""
    cut = text if len(text) <= limit else text[: limit - 1] + "…"
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in cut)


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Put `path` before the key of a `ScenarioError` raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(error.problem, (*path, *error.path)) from None
