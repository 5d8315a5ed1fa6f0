"""Short trajectory problems. Each file's `build` returns its horizon and its problem."""

import importlib
import pkgutil
from collections.abc import Callable

NAMES = [each.name for each in pkgutil.iter_modules(__path__) if not each.name.startswith("_")]


def builder(name: str) -> Callable:
    """The `build` of the example with this name."""
    return importlib.import_module(f"{__name__}.{name}").build
