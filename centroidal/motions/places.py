"""Errors that know where in the description they arose."""

from collections.abc import Iterator
from contextlib import contextmanager

from centroidal.errors import ScenarioError


@contextmanager
def under(*path: str | int) -> Iterator[None]:
    """Put `path` before the key of a `ScenarioError` raised inside."""
    try:
        yield
    except ScenarioError as error:
        raise ScenarioError(error.problem, (*path, *error.path)) from None
