"""Bytes to text, however the file was saved."""

import codecs
import locale
import unicodedata
from pathlib import Path

from centroidal.base.errors import ScenarioError

MAX_BYTES = 16 * 1024 * 1024

# UTF-32's little-endian mark begins with UTF-16's, so it goes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What text pasted from a web page or a word processor brings along unseen.
_INVISIBLE = {"\u00a0": " ", "\u202f": " ", "\ufeff": "", "\u200b": ""}


def read_bytes(path: Path, limit: int = MAX_BYTES) -> bytes:
    """The file's contents. Reads no further than the limit, so a pipe or a device is safe too."""
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise ScenarioError(f"cannot be read: {error.strerror}") from None
    except ValueError:
        raise ScenarioError("this is not the name of a file") from None
    if len(data) > limit:
        raise ScenarioError(f"the file is larger than the limit of {limit // 2**20} MB")
    return data


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text in NFC with Unix line ends, and the name of the code page if that had to be guessed."""
    if data.startswith(b"PK\x03\x04"):
        raise ScenarioError("this is a plan or another zip archive; a scenario is a YAML text file")
    check_encoding(encoding)
    encoding = _marked_encoding(data) or encoding
    guess = None
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError:
        if encoding:
            raise ScenarioError(f"the file is cut short, or is not {encoding} text") from None
        guess = _code_page()
        text = data.decode(guess, errors="replace")
    # DOS tools end a file with Ctrl-Z.
    text = text.rstrip("\x1a\x00").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        for character, replacement in _INVISIBLE.items():
            text = text.replace(character, replacement)
        text = unicodedata.normalize("NFC", text)
    return text, guess


def check_encoding(encoding: str | None) -> None:
    """Refuse a name that is not a text encoding's."""
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise ScenarioError(f"unknown encoding {encoding!r}; examples are utf-8, cp1252 and cp932") from None


def _marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark gives, or the zero byte of a first ASCII character."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[:2].count(0) == 1 and len(data) > 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def _code_page() -> str:
    """This computer's Windows code page, or the Western European one where it has none."""
    own = locale.getencoding().lower()
    return own if own.startswith("cp") and own != "cp65001" else "cp1252"
