"""The `centroidal` command."""

from centroidal.cli.commands import main

__all__ = ["main"]
