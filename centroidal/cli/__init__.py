"""The `centroidal` command."""

import io
import sys
from collections.abc import Sequence

from centroidal.cli import commands
from centroidal.cli.options import build_parser
from centroidal.cli.terminal import plain_errors

__all__ = ["main"]


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. Any exit status but 0 is raised as `SystemExit`."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the console's code page lacks must not end a run.
        sys.stdout.reconfigure(errors="backslashreplace")
    arguments = sys.argv[1:] if arguments is None else arguments
    options = vars(build_parser().parse_args(arguments or ["--help"]))
    with plain_errors():
        getattr(commands, options.pop("command"))(**options)
        sys.stdout.flush()
