"""The white space that YAML is strict about, and people are not. Mending it keeps every line's number."""

import re

_BLANK_WITH_TAB = re.compile(r"^ *+\t[ \t]*+(?=#|$)", re.MULTILINE)
_SUSPECT = re.compile(r"\w:\S|^ *+-[^ \d.\n-]", re.MULTILINE)
_TIGHT = re.compile(
    r"""
    (?P<kept> "[^"\n]*+" | '[^'\n]*+' | (?<!\S)\#.* )
    | (?P<dash> ^\ *+- ) (?: \t++ | (?=[{\[]|[^\W\d]) ) (?P<first> [^\W\d]\w*+: (?=\S) )?
    | (?: ^[ -]*+ | [{,]\ *+ ) [^\W\d]\w*+: (?=\S) (?! [^\s,{\[]*: \s )  # not a name with a colon in it
    """,
    re.MULTILINE | re.VERBOSE,
)


def without_idle_tabs(text: str) -> str:
    """The text less the tabs on lines that are blank or hold only a comment."""
    return _BLANK_WITH_TAB.sub("", text) if "\t" in text else text


def with_spaces(text: str) -> str:
    """The text with a space after each `key:` and each `-` of a list that lacks one.

    Valid YAML may have such text in a name, so this is only for a file that failed as it was.
    """
    return _TIGHT.sub(_spaced, text) if _SUSPECT.search(text) else text


def _spaced(match: re.Match[str]) -> str:
    if match["dash"]:
        return " ".join([match["dash"], f"{match['first']} " if match["first"] else ""])
    return match["kept"] or f"{match[0]} "
