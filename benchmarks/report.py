"""Markdown tables, and the machine that they were measured on."""

import os
import platform
import re
import sys
from collections.abc import Iterable, Sequence
from importlib import metadata
from pathlib import Path

import numpy as np

PACKAGES = ("cvxpy", "piqp", "osqp", "clarabel", "numpy", "scipy", "casadi", "dbcp")


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table whose columns also line up as plain text."""
    lines = [[str(cell).replace("|", r"\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in lines)


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def spread(values: Sequence[float]) -> str:
    """The median and the range."""
    return f"{figure(np.median(values))} ({figure(min(values))} to {figure(max(values))})"


def progress(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def machine() -> str:
    """The processor, the system and the versions of the solvers."""
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = named[1] if named else platform.processor() or platform.machine()
    versions = [
        f"{each.name} {each.version}" for name in PACKAGES for each in metadata.distributions(name=name)
    ]
    return (
        f"{processor}, {os.cpu_count()} cores, one thread used. "
        f"{platform.system()}, Python {platform.python_version()}, {', '.join(versions)}."
    )
