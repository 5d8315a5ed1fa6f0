"""What the commands share: messages, progress, exit statuses and checks on an output's path."""

import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn, Self

from centroidal.base.errors import CentroidalError

NO_PLAN, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141
# Work that is over sooner than this shows no progress, s.
QUIET_SECONDS = 1.0
# The time between two lines of progress in a log, s. A terminal's one line is redrawn more often.
LOG_SECONDS = 5.0
_KNOWN_SUFFIXES = {".npz", ".csv", ".yaml", ".yml", ".json", ".png", ".svg", ".pdf", ".jpg", ".xlsx"}


def tell(message: str) -> None:
    """Write a line to standard error, with any control characters from a user's text spelt out."""
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), file=sys.stderr, flush=True)


def stop(status: int, message: str) -> NoReturn:
    """End the command."""
    tell(message)
    raise SystemExit(status)


@contextmanager
def plain_errors() -> Iterator[None]:
    """Turn bad input and Ctrl-C into one line and an exit status, and warnings into notes."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"note: {message}")
            yield
    except KeyboardInterrupt:
        stop(INTERRUPTED, "interrupted")
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Keep Python's last flush from failing too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise SystemExit(PIPE_CLOSED) from None
    except OSError as error:
        stop(BAD_INPUT, f"error: {error.filename}: {error.strerror}" if error.filename else f"error: {error}")
    except CentroidalError as error:
        stop(BAD_INPUT, f"error: {error}")
    except MemoryError:
        stop(NO_PLAN, "error: out of memory; try a longer dt or a shorter motion")
    except Exception as error:
        from biconvex import BiconvexError  # too slow to import for the errors above

        if not isinstance(error, BiconvexError):
            raise
        stop(BAD_INPUT, f"error: {error}")


def check_output(output: Path, source: str | Path, *suffixes: str) -> None:
    """Refuse, before any long work, a file that cannot be written or that would replace the input.

    With `suffixes`, also refuse a name that promises another kind of file.
    """
    if output.is_dir():
        raise CentroidalError(f"{output}: this is a folder; give the name of a file to write")
    if output.is_file() and os.path.isfile(source) and output.samefile(source):
        raise CentroidalError(f"{output}: this is the input; give another name, so that it is not lost")
    if suffixes and output.suffix.lower() in _KNOWN_SUFFIXES - {*suffixes}:
        raise CentroidalError(f"{output}: this command writes {' or '.join(suffixes)} files")
    if output.exists() and not output.is_file():
        return  # a device or a pipe
    folder = next(parent for parent in Path(os.path.realpath(output)).parents if parent.exists())
    if not folder.is_dir():
        raise CentroidalError(f"{output}: cannot be written, since {folder} is not a folder")
    if not os.access(folder, os.W_OK) or (output.exists() and not os.access(output, os.W_OK)):
        raise CentroidalError(f"{output}: cannot be written: permission denied")


class Progress:
    """Shows `text` and the time taken on standard error, for as long as the block runs."""

    def __init__(self, text: str) -> None:
        from rich.console import Console
        from rich.live import Live

        self.text = text
        self._live = Live(console=Console(stderr=True), auto_refresh=False, transient=True)
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        self._thread.join()
        self._live.stop()

    def _show(self) -> None:
        from rich.text import Text

        began, pause = time.monotonic(), QUIET_SECONDS
        while not self._finished.wait(pause):
            line = f"[{time.monotonic() - began:.0f} s] {self.text}"
            if self._live.console.is_interactive:
                self._live.start()
                self._live.update(Text(line), refresh=True)
                pause = 0.2
            else:
                tell(line)
                pause = LOG_SECONDS
