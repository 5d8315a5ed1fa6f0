"""MkDocs hooks: a line `<!-- help: COMMAND -->` becomes the `--help` of that command and its subcommands."""

import contextlib
import io
import os
import re
from unittest import mock

import centroidal.cli
import solo12_sim.cli

MAINS = {"centroidal": centroidal.cli.main, "solo12-sim": solo12_sim.cli.main}


def help_of(program: str, *arguments: str) -> str:
    """What the command prints, at a width that fits the page."""
    with (
        mock.patch.dict(os.environ, COLUMNS="78", NO_COLOR="1"),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        contextlib.suppress(SystemExit),
    ):
        MAINS[program]([*arguments, "--help"])
    return printed.getvalue()


def sections(program: str) -> str:
    overview = help_of(program)
    parts = [f"```text\n{overview}```"]
    for command in re.findall(r"^ {4}(\w+) ", overview, re.MULTILINE):
        parts.append(f"### {program} {command}\n\n```text\n{help_of(program, command)}```")
    return "\n\n".join(parts)


def on_page_markdown(markdown: str, **_: object) -> str:
    return re.sub(r"^<!-- help: (\S+) -->$", lambda found: sections(found[1]), markdown, flags=re.MULTILINE)
